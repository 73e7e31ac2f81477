"""What a search measured, apart from what rests on smoothness."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from attrs import evolve

from .._stats.surface.field import ROUGH
from .._study.evidence import counts_of
from .._study.search.cleanup import FINALIST
from .numbers import amount, percent
from .summary import Summary
from .view import view


class Measured(NamedTuple):
    finalists: list[str]
    p_good: float  # among them alone


def measured_in(result: Summary) -> Measured:
    """The finalists are the points run at least five times, judged as a plain study of them would be."""
    evidence, found = result.evidence, result.evidence.search
    assert found is not None
    counts = counts_of(evidence.used)
    keep = counts >= FINALIST
    names = [contender.name for contender, kept in zip(evidence.contenders, keep, strict=True) if kept]
    if result.best not in names or len(names) < 2 or evidence.void:
        return Measured(names, math.nan)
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
    return Measured(names, evolve(seen, chosen=np.array(names) == result.best).assessment(result.tolerance).p_good)


def assurance(result: Summary) -> list[tuple[str, str]]:
    """One figure, and what it rests on."""
    found = result.evidence.search
    assert found is not None
    simulated, size = (
        sum(map(bool, result.counts.values())),
        f"{found.size:,.0f}" if found.size < 1e12 else f"{found.size:.1e}",
    )
    lines = [("Searched", f"{simulated:,} of {'about ' * found.is_estimate}{size} points were simulated")]
    if found.confirmed is not None and result.best in result.means:
        passed = "it passed the test that it meets the bounds"
        lines.append(
            (
                "Feasible",
                passed if found.confirmed else "not confirmed: no point has passed the test, and this one came nearest",
            )
        )
    if not math.isnan(result.p_good):
        near = f"within {amount(result.tolerance)} of the best" if result.tolerance > 0 else "the best"
        basis = "the surface is as smooth between the points simulated as it seems"
        if found.is_local:
            basis = "there is no better region that local steps cannot reach"
        elif found.roughness > ROUGH:
            basis = "the points not simulated are like those that were"
        claim = "no point is feasible" if result.best is None else f"the choice is {near} of all points"
        lines.append(("How sure", f"{percent(result.p_good)} that {claim}, if {basis}"))
    return lines
