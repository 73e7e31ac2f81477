"""Which prospects get the next replications."""

from __future__ import annotations

import numpy as np

from ..economics.lookahead import best_lookahead, continuation_width, log_knowledge_gradient
from ..numerics.arrays import Array
from .lattice import Point
from .prospects import Prospects, log_gain, log_threat

_SHORTLIST = 120
_FEWEST_PICKS, _MOST_PICKS = 16, 48
# Near points vie for the same gain, which each one's own boundary would count in full.
_DEARER = 8.0


def _worth(gap: Array, variance: Array, noise: Array, log_chance: Array, cost: float | None) -> Array:
    """The log of KG*'s value for one replication of each duel; −∞ outside Chick and Frazier's boundary for ``cost``."""
    weight = noise / variance
    worth = log_knowledge_gradient(gap, noise, weight, None, best_lookahead(gap, noise, weight)) + log_chance
    if cost is None:
        return worth
    price = _DEARER * cost * np.exp(np.minimum(-log_chance, 50))
    # The boundary lets a fraction of a replication be bought, which overrates a point that one would settle.
    pays = (gap < continuation_width(noise, weight, price)) & (log_gain(-gap, np.sqrt(variance)) > np.log(price / 2))
    return np.where(pays, worth, -np.inf)


def _verdict_worth(prospects: Prospects, cost: float | None, level: float) -> Array:
    """The same for learning whether a point that would be a gain is feasible."""
    if not prospects.bounds:
        return np.full(len(prospects.points), -np.inf)
    doubt = np.minimum(
        prospects.log_surely_feasible,
        np.log(np.maximum(-np.expm1(prospects.log_feasible), 1e-300) + (prospects.counts < 4) * 0.5),
    )
    worth = (
        prospects.log_gain
        + np.where(prospects.eligible, doubt, prospects.log_surely_feasible)
        - np.log(prospects.counts + 1)
    )
    if prospects.choice is not None:
        worth[prospects.choice] = -np.inf
    if cost is None:
        return worth
    likely = prospects.log_surely_feasible > np.log((1 - level) / 5)
    return np.where(likely & (prospects.open_ended | (worth > np.log(cost))), worth, -np.inf)


def next_batch(prospects: Prospects, size: int, cost: float | None, slack: float, level: float) -> dict[Point, int]:
    """Up to about ``size`` replications; none if no duel is worth its ``cost``. Leads within ``slack`` do not count.

    After each pick the beliefs are narrowed as if it had been run, so that the picks do not crowd together.
    """
    gap = np.abs(prospects.ahead) + slack * (prospects.ahead < 0)
    chance = np.where(prospects.is_rival, prospects.log_feasible, -np.inf)

    def value(gap: Array, variance: Array, noise: Array, chance: Array) -> Array:
        if slack and prospects.crowded:
            # Late on the way to a confidence, what counts is the doubt removed by each replication.
            return log_threat(gap, np.sqrt(variance)) + np.log(slack * variance / (variance + noise)) + chance
        return _worth(gap, variance, noise, chance, cost)

    duels, verdicts = value(gap, prospects.variance, prospects.noise, chance), _verdict_worth(prospects, cost, level)
    either = np.maximum(duels, verdicts)
    rows = np.argsort(-either)[: min(_SHORTLIST, np.count_nonzero(either > -np.inf))]
    gap, chance, noise, counts, verdicts = (a[rows] for a in (gap, chance, prospects.noise, prospects.counts, verdicts))
    beliefs = [(prospects.covariance(rows), noise)]
    beliefs += [
        (b.field.covariance(s, rows, rows), s.white[rows])
        for b, s in zip(prospects.bounds, prospects.slacks, strict=True)
    ]
    at_first = [np.maximum(covariance.diagonal(), 1e-300) for covariance, _ in beliefs]
    batch: dict[Point, int] = {}
    worth, left = either[rows], np.ones(len(rows), bool)
    while len(rows) and worth.max() > -np.inf and sum(batch.values()) < size:
        at = int(worth.argmax())
        steps = max(int(counts[at] // 2), 1, min(size // _MOST_PICKS, 1 + 3 * counts[at]))
        if prospects.crowded:
            # The first seeds are known everywhere by now, so only a run long enough to halve the doubt says more.
            steps = max(steps, int(min(noise[at] / prospects.variance[rows[at]], size // _FEWEST_PICKS)))
        batch[prospects.points[rows[at]]], left[at] = steps, False
        for covariance, white in beliefs:
            covariance -= np.outer(covariance[at], covariance[at] / (abs(covariance[at, at]) + white[at] / steps))
        shares = [np.clip(c.diagonal() / first, 1e-6, 1) for (c, _), first in zip(beliefs, at_first, strict=True)]
        duels = value(gap, shares[0] * prospects.variance[rows], noise, chance)
        worth = np.where(left, np.maximum(duels, verdicts + 3 * np.log(np.min(shares[1:], axis=0, initial=1))), -np.inf)
    return batch
