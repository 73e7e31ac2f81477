"""Which prospects get the next replications: those that remove the most doubt, by its worth, for their number."""

from __future__ import annotations

import math

import numpy as np

from ..._stats.economics.lookahead import best_lookahead, continuation_width, log_knowledge_gradient
from ..._stats.numerics.arrays import Array
from ..._stats.surface.lattice import Point
from ..._stats.surface.process import Runs
from .prospects import Prospects, log_gain, log_threat

_RIVALS, _TRIED = 150, 80
_MOST_PICKS = 32
_RUN_LENGTHS = np.array([1, 4, 16])
_LEAST_GROWTH = 8  # a point's replications grow by at least one part in this many


class _Duels:
    """Each rival's lead has a stake, and a run is worth the share of every lead's variance that it would remove.

    So a run counts for what it says of other points, and one at seeds that its neighbors have met counts for little.
    """

    def __init__(self, prospects: Prospects, size: int, slack: float) -> None:
        order = np.argsort(-prospects.promise)
        rivals = order[order != prospects.choice][:_RIVALS]
        tried = np.array([*rivals[:_TRIED], *([] if prospects.choice is None else [prospects.choice])], int)
        self.row = np.repeat(tried, len(_RUN_LENGTHS))
        start, lengths = prospects.counts[self.row], np.tile(max(size // _MOST_PICKS, 1) * _RUN_LENGTHS, len(tried))
        steps = np.maximum(lengths, start // _LEAST_GROWTH)
        self.steps = np.minimum(steps, np.maximum(size, start // _LEAST_GROWTH))
        with_leads, self._among = prospects.preview(rivals, Runs(self.row, start, start + steps))
        self._with_leads = with_leads * np.sqrt(_stakes(prospects, rivals, slack) / prospects.variance[rivals])[:, None]
        self._dust = 1e-6 * np.abs(self._among.diagonal())
        # The leader must meet the same new seeds, at a price that its rivals share.
        beyond = np.maximum(start + steps - prospects.counts.max(), 0) * (self.row != prospects.choice)
        self._weight = np.exp(prospects.log_on_scale[self.row]) / (steps + beyond / 2)

    def worth(self) -> Array:
        """Of one replication of each run."""
        variance = self._among.diagonal()
        removed = np.einsum("ij,ij->j", self._with_leads, self._with_leads)
        return self._weight * removed / np.where(variance > self._dust, variance, np.inf)

    def take(self, at: int) -> None:
        """Narrow the beliefs as if it had been run, so that the picks do not crowd together."""
        self._weight[self.row == self.row[at]] = 0
        gain = self._among[at] / self._among[at, at]
        self._with_leads -= np.outer(self._with_leads[:, at], gain)
        self._among -= np.outer(self._among[at], gain)


def _stakes(prospects: Prospects, rivals: Array, slack: float) -> Array:
    """The worth of knowing each lead; with a ``slack``, its threat. Rivals that move together share one stake."""
    ahead, sd = prospects.ahead[rivals], np.sqrt(prospects.variance[rivals])
    gap = np.abs(ahead) + slack * (ahead < 0)
    alone = log_threat(gap, sd) + math.log(slack) if slack else log_gain(-gap, sd)
    alone = np.exp(np.maximum(alone + prospects.log_feasible[rivals], -300))
    alike = np.clip(prospects.covariance(rivals) / np.outer(sd, sd), 0, 1) ** 2
    np.fill_diagonal(alike, 1)
    return alone * alone / (alike @ alone)


class _Verdicts:
    """Whether a point that would be a gain is feasible."""

    def __init__(self, prospects: Prospects, size: int, cost: float | None, level: float) -> None:
        log_worth = _log_verdict_worth(prospects, cost, level)
        self.row = rows = np.argsort(-log_worth)[: min(_RIVALS, np.count_nonzero(log_worth > -np.inf))]
        self._worth, counts = np.exp(np.maximum(log_worth[rows], -300)), prospects.counts[rows]
        self.steps = np.maximum(counts // 2, np.clip(size // _MOST_PICKS, 1, 1 + 3 * counts))
        sides = list(zip(prospects.bounds, prospects.slacks, strict=True))
        self._covariance = np.array([bound.field.covariance(slack, rows, rows) for bound, slack in sides])
        self._noise = np.array([slack.white[rows] / self.steps for slack in prospects.slacks])
        self._at_first = np.maximum(self._covariance.diagonal(0, 1, 2), 1e-300)

    def worth(self) -> Array:
        return self._worth * np.clip(self._covariance.diagonal(0, 1, 2) / self._at_first, 1e-6, 1).min(0) ** 3

    def take(self, at: int) -> None:
        self._worth[at] = 0
        for covariance, noise in zip(self._covariance, self._noise, strict=True):
            covariance -= np.outer(covariance[at], covariance[at] / (abs(covariance[at, at]) + noise[at]))


def _log_verdict_worth(prospects: Prospects, cost: float | None, level: float) -> Array:
    """Of one replication; −∞ where it does not pay."""
    doubt = np.minimum(
        prospects.log_surely_feasible,
        np.log(np.maximum(-np.expm1(prospects.log_feasible), 1e-300) + (prospects.counts < 4) * 0.5),
    )
    chance = np.where(prospects.eligible, doubt, prospects.log_surely_feasible)
    worth = prospects.log_gain + chance - np.log(prospects.counts + 1)
    if prospects.choice is not None:
        worth[prospects.choice] = -np.inf
    if cost is None:
        return worth
    likely = prospects.log_surely_feasible > np.log((1 - level) / 5)
    return np.where(likely & (prospects.open_ended | (worth > np.log(cost))), worth, -np.inf)


class _Standard:
    """Whether the leader beats the standard: Chick and Frazier's problem of one alternative, inside their boundary."""

    def __init__(self, prospects: Prospects, leader: int, cost: float | None, slack: float) -> None:
        self.row = row = np.array([leader])
        self.steps = np.maximum(prospects.counts[row] // 4, 1)
        gap, noise = np.abs(prospects.ahead[row]) + slack, prospects.noise_of(row)
        weight = noise / prospects.variance[row]
        worth = np.exp(log_knowledge_gradient(gap, noise, weight, None, best_lookahead(gap, noise, weight)))
        self._worth = worth if cost is None else worth * (gap < continuation_width(noise, weight, np.array([cost])))

    def worth(self) -> Array:
        return self._worth

    def take(self, at: int) -> None:
        self._worth[at] = 0


def next_batch(prospects: Prospects, size: int, cost: float | None, slack: float, level: float) -> dict[Point, int]:
    """Up to about ``size`` replications; none if nothing is worth its ``cost``. Leads within ``slack`` do not count."""
    batch: dict[Point, int] = {}
    # Each kind of question, with the worth below which it is dropped. Two have weighed the cost already.
    questions: list[tuple[_Duels | _Verdicts | _Standard, float]] = []
    if prospects.bounds:
        questions.append((_Verdicts(prospects, size, cost, level), 0.0))
    if prospects.leads_are_uncertain:
        questions.append((_Duels(prospects, size, slack), cost or 0.0))
        if prospects.leader is not None and prospects.standard > -math.inf:
            questions.append((_Standard(prospects, prospects.leader, cost, slack), 0.0))
        # Only a point that has been run can lead.
        gains = np.where(prospects.counts == 0, prospects.ahead * np.exp(prospects.log_feasible), 0)
        if gains.max() > (cost or slack / 4):
            batch[prospects.points[int(gains.argmax())]] = 1
    while sum(batch.values()) < size:
        offers = [(worth, kind) for kind, least in questions if (worth := kind.worth()).max(initial=0) > least]
        if not offers:
            break
        worth, kind = max(offers, key=lambda offer: offer[0].max())
        point = prospects.points[kind.row[at := int(worth.argmax())]]
        batch[point] = max(int(kind.steps[at]), batch.get(point, 0))
        kind.take(at)
    return batch
