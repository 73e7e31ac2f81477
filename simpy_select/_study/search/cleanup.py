"""Settle the choice by real replications: its own, its neighbors' and the finalists', on the same seeds."""

from __future__ import annotations

import math

import numpy as np
import scipy  # its submodules load on first use

from ..._stats.beliefs.feasibility import feasibility
from ..._stats.beliefs.history import History
from ..._stats.beliefs.knowledge import Knowledge
from ..._stats.beliefs.terms import Terms
from ..._stats.economics.sequential_test import RAREST_BREACH, RAREST_EVENT
from ..._stats.surface.lattice import Lattice, Point
from .candidates import Candidates
from .record import Goal, Record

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


def unconfirmed(record: Record, goal: Goal, choice: Point) -> int:
    """Further replications before the sequential test of a study of few alternatives would call it feasible."""
    if not goal.constraints:
        return 0
    counts = record.counts
    tested = max(int((counts >= CHOICE).sum()), 1)
    rows = list(dict.fromkeys([record.number[choice], *np.argsort(-counts, kind="stable")[: min(tested, 8)].tolist()]))
    count, zeros = counts[rows], np.zeros(len(rows))
    value, *others = (History(np.concatenate([series[i] for i in rows]), count) for series in record.series)
    terms = Terms(zeros, zeros, zeros, zeros, zeros + math.nan, zeros + 1, zeros, constraints=goal.constraints)
    constrained = tuple((*history.moments, history) for history in others)
    found = feasibility(Knowledge(terms, *value.moments, count * 1.0, count, count - 1.0, 0.0, constrained, value))
    least = math.ceil(-math.log(1 - goal.confidence) * (RAREST_BREACH + RAREST_EVENT * found.irregularity[0]))
    passes = found.log_error[0] + math.log(tested) <= math.log(1 - goal.confidence)
    return int(min(least - count[0], count[0]) if count[0] < least else 0 if passes else count[0] // 3)


def owed(candidates: Candidates, lattice: Lattice, record: Record, goal: Goal, level: float | None) -> dict[Point, int]:
    """The replications that must still be run before the leader may be named."""
    if candidates.leader is None:
        return {}
    choice = candidates.points[candidates.leader]
    due, have = {choice: CHOICE}, record.count(choice)
    if candidates.choice is not None:
        gaining = np.where(candidates.is_rival & candidates.eligible, candidates.log_gain, -np.inf)
        finalists = [candidates.points[at] for at in np.argsort(-gaining)[:_FINALISTS] if gaining[at] > -np.inf]
        neighbors = lattice.neighbors(choice)
        if goal.known is not None:
            finalists, neighbors = [], [point for point in neighbors if goal.known(point) > goal.known(choice)]
        due = dict.fromkeys(neighbors, NEIGHBOR) | dict.fromkeys(finalists, FINALIST) | due
        eligible = {point for point, fine in zip(candidates.points, candidates.eligible, strict=True) if fine}
        for point in due.keys() & eligible - {choice}:
            n = record.count(point)
            if due[point] <= n and _unsettled(record, point, choice, candidates.tolerance, level):
                due[point] = min(2 * n, have) if level is None else max(n, math.ceil(1.5 * min(n, have)))
        if level is not None:
            due[choice] = max(due.values())
        if have >= CHOICE:
            due[choice] = max(due[choice], have + unconfirmed(record, goal, choice))
    return {point: n - record.count(point) for point, n in due.items() if n > record.count(point)}
