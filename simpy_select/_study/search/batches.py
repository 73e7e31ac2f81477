"""Which candidates get the next replications: those that remove the most doubt, by its worth, for their number."""

from __future__ import annotations

import math

import numpy as np

from ..._stats.economics.lookahead import best_lookahead, continuation_width, log_knowledge_gradient
from ..._stats.numerics.arrays import Array
from ..._stats.surface.lattice import Point
from ..._stats.surface.process import Runs
from .candidates import Candidates, log_gain, log_threat

_RIVALS, _TRIED = 150, 80
_MOST_PICKS = 32
_RUN_LENGTHS = np.array([1, 4, 16])
_LEAST_GROWTH = 8  # a point's replications grow by at least one part in this many


class _Leads:
    """Each rival's lead has a stake, and a run is worth the share of every lead's variance that it would remove.

    So a run counts for what it says of other points, and one at seeds that its neighbors have met counts for little.
    """

    def __init__(self, candidates: Candidates, size: int, slack: float) -> None:
        order = np.argsort(-candidates.promise)
        rivals = order[order != candidates.choice][:_RIVALS]
        tried = np.array([*rivals[:_TRIED], *([] if candidates.choice is None else [candidates.choice])], int)
        self.row = np.repeat(tried, len(_RUN_LENGTHS))
        start, lengths = candidates.counts[self.row], np.tile(max(size // _MOST_PICKS, 1) * _RUN_LENGTHS, len(tried))
        steps = np.maximum(lengths, start // _LEAST_GROWTH)
        self.steps = np.minimum(steps, np.maximum(size, start // _LEAST_GROWTH))
        with_leads, self._among = candidates.preview(rivals, Runs(self.row, start, start + steps))
        self._with_leads = (
            with_leads * np.sqrt(_stakes(candidates, rivals, slack) / candidates.variance[rivals])[:, None]
        )
        self._dust = 1e-6 * np.abs(self._among.diagonal())
        # The leader must meet the same new seeds, at a price that its rivals share.
        beyond = np.maximum(start + steps - candidates.counts.max(), 0) * (self.row != candidates.choice)
        self._weight = np.exp(candidates.log_on_scale[self.row]) / (steps + beyond / 2)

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


def _stakes(candidates: Candidates, rivals: Array, slack: float) -> Array:
    """The worth of knowing each lead; with a ``slack``, its threat. Rivals that move together share one stake."""
    ahead, sd = candidates.ahead[rivals], np.sqrt(candidates.variance[rivals])
    gap = np.abs(ahead) + slack * (ahead < 0)
    alone = log_threat(gap, sd) + math.log(slack) if slack else log_gain(-gap, sd)
    alone = np.exp(np.maximum(alone + candidates.log_on_scale[rivals], -300))
    alike = np.clip(candidates.covariance(rivals) / np.outer(sd, sd), 0, 1) ** 2
    np.fill_diagonal(alike, 1)
    return alone * alone / (alike @ alone)


class _Standard:
    """Whether the leader beats the standard: Chick and Frazier's problem of one alternative, inside their boundary."""

    def __init__(self, candidates: Candidates, leader: int, cost: float | None, slack: float) -> None:
        self.row = row = np.array([leader])
        self.steps = np.maximum(candidates.counts[row] // 4, 1)
        gap, noise = np.abs(candidates.ahead[row]) + slack, candidates.noise_of(row)
        weight = noise / candidates.variance[row]
        worth = np.exp(log_knowledge_gradient(gap, noise, weight, None, best_lookahead(gap, noise, weight)))
        self._worth = worth if cost is None else worth * (gap < continuation_width(noise, weight, np.array([cost])))

    def worth(self) -> Array:
        return self._worth

    def take(self, at: int) -> None:
        self._worth[at] = 0


def next_batch(candidates: Candidates, size: int, cost: float | None, slack: float) -> dict[Point, int]:
    """Up to about ``size`` replications; none if nothing is worth its ``cost``. Leads within ``slack`` do not count."""
    batch: dict[Point, int] = {}
    if not candidates.is_rival.any():
        return batch
    # Each kind of question, with the worth below which it is dropped. The standard's has weighed the cost already.
    questions: list[tuple[_Leads | _Standard, float]] = [(_Leads(candidates, size, slack), cost or 0.0)]
    if candidates.standard > -math.inf:
        questions.append((_Standard(candidates, candidates.leader, cost, slack), 0.0))
    # Only a point that has been run can lead.
    gains = np.where(candidates.counts == 0, candidates.ahead * np.exp(candidates.log_on_scale), 0)
    if gains.max() > (cost or slack / 4):
        batch[candidates.points[int(gains.argmax())]] = 1
    while sum(batch.values()) < size:
        offers = [(worth, kind) for kind, least in questions if (worth := kind.worth()).max(initial=0) > least]
        if not offers:
            break
        worth, kind = max(offers, key=lambda offer: offer[0].max())
        point = candidates.points[kind.row[at := int(worth.argmax())]]
        batch[point] = max(int(kind.steps[at]), batch.get(point, 0))
        kind.take(at)
    return batch
