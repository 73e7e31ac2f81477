"""Settle the choice by real replications: its own, its neighbors' and the finalists', on the same seeds."""

from __future__ import annotations

import math

import numpy as np
import scipy  # its submodules load on first use

from ..._stats.surface.lattice import Lattice, Point
from .candidates import Candidates
from .record import Batch, Record

CHOICE, FINALIST, NEIGHBOR = 10, 5, 2
"""The least replications of each."""

_FINALISTS = 3
_CONTRADICTION = 1.5  # standard errors


def _unsettled(record: Record, rival: Point, choice: Point, tolerance: float, level: float | None) -> bool:
    """Whether their own paired replications put the rival ahead, or fail to rule that out at a ``level``."""
    n = min(record.count(rival), record.count(choice))
    own, chosen = (record.series[0][record.number[point]][:n] for point in (rival, choice))
    errors = _CONTRADICTION if level is None else -scipy.special.stdtrit(n - 1, level)
    return n > 1 and bool((own - chosen).mean() - tolerance > errors * (own - chosen).std(ddof=1) / math.sqrt(n))


def owed(candidates: Candidates, lattice: Lattice, record: Record, tolerance: float, level: float | None) -> Batch:
    """The replications that must still be run before the leader may be named."""
    choice = candidates.points[candidates.leader]
    due, have = {choice: CHOICE}, record.count(choice)
    if candidates.choice is not None:
        gaining = np.where(candidates.is_rival & candidates.eligible, candidates.log_gain, -np.inf)
        finalists = [candidates.points[at] for at in np.argsort(-gaining)[:_FINALISTS] if gaining[at] > -np.inf]
        due = dict.fromkeys(lattice.neighbors(choice), NEIGHBOR) | dict.fromkeys(finalists, FINALIST) | due
        eligible = {point for point, fine in zip(candidates.points, candidates.eligible, strict=True) if fine}
        for point in due.keys() & eligible - {choice}:
            n = record.count(point)
            if due[point] <= n and _unsettled(record, point, choice, tolerance, level):
                due[point] = min(2 * n, have) if level is None else max(n, math.ceil(1.5 * min(n, have)))
        if level is not None:
            due[choice] = max(due.values())
    return {point: n - record.count(point) for point, n in due.items() if n > record.count(point)}
