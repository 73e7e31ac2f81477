"""All that a result is computed from. A live study and a stored one both come down to this."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen

from ..beliefs.tally import Tally
from ..beliefs.terms import Terms
from ..models.roster import Contender
from ..numerics.arrays import Array
from ..replication.outputs import Outputs, Valuation


class Replication(NamedTuple):
    value: float  # larger is better
    constrained: Sequence[float]
    outputs: Outputs
    seconds: float


def replication_of(valuation: Valuation, sign: float, outputs: Outputs, seconds: float) -> Replication:
    """Raises Unusable if the outputs in use are missing or not finite."""
    constrained = valuation.others(outputs) if valuation.constrained else ()
    return Replication(
        sign * (valuation.shift + valuation.scale * valuation.raw(outputs)), constrained, outputs, seconds
    )


@frozen(eq=False, kw_only=True)
class Evidence:
    contenders: Sequence[Contender]
    used: Sequence[Sequence[Replication]]
    terms: Terms
    minimize: bool
    tolerance: float | None
    seed: int | None  # None for replications made elsewhere
    crn: bool
    rules: dict[str, str]
    stop_reason: str | None  # None while unfinished
    capped: bool
    void: bool = False  # the replications are copies, and say nothing of the noise
    promised: float | None = None  # the confidence that a sequential test has established
    survivors: list[bool] | None  # of a guaranteed procedure, the standard last
    snapshots: list[Array]  # the counts at some of the decisions
    warnings: list[str]

    @property
    def sign(self) -> float:
        return -1.0 if self.minimize else 1.0


def tally_of(terms: Terms, used: Sequence[Sequence[Replication]]) -> Tally:
    tally = Tally(terms, keep_history=True)
    cell, index = tally.upcoming(np.array([len(replications) for replications in used]))
    flat = [replication for replications in used for replication in replications]
    constrained = [np.array([r.constrained[c] for r in flat]) for c in range(len(terms.constraints))]
    tally.add_many(cell, index, np.array([replication.value for replication in flat]), constrained)
    return tally
