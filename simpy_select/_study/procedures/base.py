"""What the guaranteed procedures share."""

from __future__ import annotations

import numpy as np
from attrs import field, frozen

from ..._base import checks
from ..._stats.beliefs.tally import Tally
from ..._stats.beliefs.terms import Terms
from ..._stats.beliefs.traits import Rule, Traits
from ..._stats.numerics.arrays import Array

State = dict[str, Array]
"""What a procedure remembers between rounds. Every array begins with the axes of the studies.

``"alive"``, if there, says which of the options, the standard last, may still be chosen.
"""


@frozen
class Procedure(Rule):
    """If the best leads by at least ``delta``, it is chosen with probability at least 1 − ``alpha``.

    A standard takes part as one more option, with no variance.
    """

    _traits = Traits(pairs=True)

    delta: float = field(validator=checks.field_is(checks.positive))
    alpha: float = field(default=0.05, validator=checks.field_is(checks.probability))

    def _advance(self, state: State, tally: Tally, first_stage: int) -> Array:
        """Update ``state`` and return the next replications, all zero in the studies that are done."""
        raise NotImplementedError


def with_standard(terms: Terms, values: Array) -> Array:
    if not terms.has_standard:
        return values
    return np.concatenate((values, np.full((*values.shape[:-1], 1), terms.standard)), axis=-1)
