"""Replications as few observations. Each is the average of one point over a block of consecutive seeds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

from ..numerics.arrays import Array
from .kernel import distances
from .warp import Warp

_MOST_DETAILED = 25  # points that keep all their blocks when room is short
_GOLDEN = 0.6180339887


def overlap(start: Array, stop: Array, other_start: Array, other_stop: Array) -> Array:
    """The covariance of two blocks' averages of one effect with variance 1."""
    shared = np.minimum.outer(stop, other_stop) - np.maximum.outer(start, other_start)
    return np.maximum(shared, 0) / np.outer(stop - start, other_stop - other_start)


@frozen(eq=False, slots=False)
class Blocks:
    """Sorted by point. Block b is of ``point[b]``, over the seeds from ``start[b]`` up to ``stop[b]``."""

    places: Array  # (points, axes)
    ordered: Array
    white: Array  # of each point
    point: Array
    start: Array
    stop: Array

    @cached_property
    def overlap(self) -> Array:
        return overlap(self.start, self.stop, self.start, self.stop)

    def by_block(self, by_point: Array) -> Array:
        return by_point.take(self.point, 0).take(self.point, 1)

    def gathered(self, by_block: Array) -> Array:
        firsts = np.searchsorted(self.point, np.arange(len(self.places)))
        return np.add.reduceat(np.add.reduceat(by_block, firsts, 0), firsts, 1)


@frozen(eq=False)
class Averages:
    """Of each block, in three parts that add up to it."""

    of_point: Array
    luck: Array  # of its seeds
    rest: Array

    def warped(self, warp: Warp) -> Array:
        """A point's average is warped, and not its single replications, whose rare extremes belong in the mean."""
        return warp(self.of_point) + warp.slope(self.of_point) * self.rest + self.luck


def _edges(n: int) -> list[int]:
    """Blocks that grow fourfold, so that they are few."""
    return [0, *(edge for edge in (1, 2, *(4**power for power in range(1, 12))) if edge < n), n]


class Sample:
    """The replications of one output at the points visited."""

    def __init__(self, places: Array, ordered: Array, series: Sequence[Array]) -> None:
        self.places, self.ordered, self.series = places, ordered, series
        self.counts = np.array([len(values) for values in series])
        longest = series[int(self.counts.argmax())]
        self._luck = np.append(0, (longest - longest.mean()).cumsum())
        self.averages = np.array([values.mean() for values in series]) - self._luck[self.counts] / self.counts
        """Less the luck of each point's seeds, as the longest series shows it."""

    def _most_run(self, among: Array, enough: float = np.inf) -> Array:
        # Equals are taken evenly by age, which unlike their values does not bias a fit.
        order = np.lexsort((np.arange(len(among)) * _GOLDEN % 1, -np.minimum(self.counts, enough)))
        return order[among[order]]

    def _in_full(self, points: Array) -> dict[int, list[int]]:
        return {i: _edges(n) for i, n in zip(points.tolist(), self.counts[points].tolist(), strict=True)}

    def fitting_plan(self, among: Array, most: int) -> dict[int, list[int]]:
        """The edges of at most ``most`` blocks, by point."""
        return _cut_to(most, self._in_full(self._most_run(among, 16)))

    def covering_plan(self, among: Array, most: int, lengths: Array) -> dict[int, list[int]]:
        """The same, and if room is short: half of it for the points run most, and half for the farthest from them.

        A region left out would look unexplored, and be explored again without end.
        """
        order = self._most_run(among)
        plan = self._in_full(order)
        if len(_cut_to(most, plan)) == len(plan):
            return plan
        plan |= {i: [0, plan[i][-1]] for i in order[_MOST_DETAILED:].tolist()}
        places, taken = self.places[order], list(range(min(most // 2, len(order))))
        apart = distances(places, places[taken], self.ordered, lengths).min(1)
        while len(taken) < min(most, len(order)):
            apart[taken] = -1
            taken.append(at := int(apart.argmax()))
            apart = np.minimum(apart, distances(places, places[[at]], self.ordered, lengths)[:, 0])
        return _cut_to(most, {i: plan[i] for i in order[taken].tolist()})

    def in_blocks(self, plan: Mapping[int, list[int]], white: Array) -> tuple[Blocks, Averages]:
        """``white`` is the noise of the plan's points."""
        kept = list(plan)
        point = np.repeat(np.arange(len(kept)), [len(edges) - 1 for edges in plan.values()])
        start = np.array([edge for edges in plan.values() for edge in edges[:-1]])
        stop = np.array([edge for edges in plan.values() for edge in edges[1:]])
        firsts = self.counts[kept].cumsum() - self.counts[kept]
        sums = np.add.reduceat(np.concatenate([self.series[i] - self.averages[i] for i in kept]), firsts[point] + start)
        luck = (self._luck[stop] - self._luck[start]) / (stop - start)
        return (
            Blocks(self.places[kept], self.ordered, white, point, start, stop),
            Averages(self.averages[kept][point], luck, sums / (stop - start) - luck),
        )


def _cut_to(most: int, plan: Mapping[int, list[int]]) -> dict[int, list[int]]:
    totals = np.cumsum([len(edges) - 1 for edges in plan.values()])
    return {i: edges for (i, edges), total in zip(plan.items(), totals, strict=True) if total <= most}
