"""What a search measured, apart from what rests on smoothness."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from attrs import evolve

from .._stats.surface.field import ROUGH
from .._study.evidence import counts_of
from .._study.search.cleanup import FINALIST, NEIGHBOR
from .numbers import amount, percent
from .summary import Summary
from .view import view


class Measured(NamedTuple):
    finalists: list[str]
    p_good: float  # among them alone
    neighbors: int


def measured_in(result: Summary) -> Measured:
    """The finalists are the points run at least five times, judged as a plain study of them would be."""
    evidence, found = result.evidence, result.evidence.search
    assert found is not None
    counts = counts_of(evidence.used)
    neighbors = sum(
        point in found.neighbors and n >= NEIGHBOR for point, n in zip(found.points, counts.tolist(), strict=True)
    )
    keep = counts >= FINALIST
    names = [contender.name for contender, kept in zip(evidence.contenders, keep, strict=True) if kept]
    if result.best not in names or len(names) < 2 or evidence.void:
        return Measured(names, math.nan, neighbors)
    rows = np.flatnonzero(keep).tolist()
    among = evolve(
        evidence,
        contenders=[evidence.contenders[i] for i in rows],
        used=[evidence.used[i] for i in rows],
        terms=evidence.terms.of_alternatives(keep),
        search=None,
    )
    seen = view(among)
    assert seen is not None
    return Measured(
        names, evolve(seen, chosen=np.array(names) == result.best).assessment(result.tolerance).p_good, neighbors
    )


def assurance(result: Summary) -> list[tuple[str, str]]:
    found, own = result.evidence.search, measured_in(result)
    assert found is not None
    simulated = sum(map(bool, result.counts.values()))
    lines = [("Searched", f"{simulated:,} of {'about ' * found.is_estimate}{found.size:,.0f} points were simulated")]
    near = f"within {amount(result.tolerance)} of the best" if result.tolerance > 0 else "the best"
    if not math.isnan(own.p_good):
        sentence = (
            f"{percent(own.p_good)} that the choice is {near} of {len(own.finalists):,} finalists, by paired "
            f"replications alone; {own.neighbors} of its {len(found.neighbors)} neighbors were run too"
        )
        lines.append(("Measured", sentence))
    elif own.finalists == [result.best]:
        lines.append(("Measured", "only the choice itself; no rival was run often enough to compare"))
    if not math.isnan(result.p_good):
        claim = "no point is feasible" if result.best is None else f"the choice is {near} of all points"
        basis = (
            "the points not simulated are like those that were"
            if found.roughness > ROUGH
            else "the surface is as smooth between the points simulated as it seems"
        )
        lines.append(("Inferred", f"{percent(result.p_good)} that {claim}, if {basis}"))
    return lines
