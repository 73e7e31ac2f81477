"""A front, and what each step along it costs and buys."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .._study.estimator import Estimator
from .._study.evidence import Evidence, counts_of
from .._study.front import Front
from .measures import Measures
from .numbers import measured

_MOST_STEPS = 10


def front_of(evidence: Evidence) -> Front | None:
    if not evidence.aim.criteria or counts_of(evidence.used).min() < 2:
        return None
    estimator = Estimator(evidence.contenders, evidence.used, evidence.aim)
    return Front(estimator, evidence.aim, evidence.terms, range(len(evidence.contenders)))


def members_in_order(front: Front) -> list[int]:
    members = np.flatnonzero(front.members)
    return members[np.argsort(-front.means[members, 0], kind="stable")].tolist()


def steps(evidence: Evidence, measures: Measures, members: Sequence[int], titles: Sequence[str]) -> Iterator[str]:
    for before, after in itertools.islice(itertools.pairwise(members), _MOST_STEPS):
        costs: list[str] = []
        buys: list[str] = []
        for name, sign, _ in evidence.aim.criteria:
            old, new = (measures.intervals(name)[i] for i in (before, after))
            change, margin = new.mean - old.mean, max(new.high - new.low, old.high - old.low) / 2
            if change:
                words = f"{measured(abs(change), margin)} {'more' if change > 0 else 'less'} {measures.label(name)}"
                (buys if sign * change > 0 else costs).append(words)
        trade = f"costs {' and '.join(costs)}, and buys {' and '.join(buys)}" if costs and buys else "changes nothing"
        yield f"From {titles[before]} to {titles[after]} {trade}."
    if len(members) - 1 > _MOST_STEPS:
        yield f"{len(members) - 1 - _MOST_STEPS:,} more steps follow."
