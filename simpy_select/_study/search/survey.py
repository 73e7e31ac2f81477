"""Keep the surfaces up with the record, and find the points worth a thought among the many."""

from __future__ import annotations

import math

import numpy as np

from ..._stats.beliefs.knowledge import DEFAULT_TOLERANCE_SHARE
from ..._stats.numerics.arrays import Array
from ..._stats.surface.field import ROUGH, Field
from ..._stats.surface.lattice import Lattice, Point
from .candidates import Bound, Candidates
from .record import Goal, Record

_NEAR, _DRAWN, _CARRIED, _REVISITED = 150, 80, 40, 400


class Survey:
    def __init__(self, lattice: Lattice, goal: Goal, record: Record, rng: np.random.Generator) -> None:
        self._lattice, self._goal, self._record, self._rng = lattice, goal, record, rng
        self.value = None if goal.known else Field(lattice.ordered, lattice.steps)
        self._sides = [
            (Field(lattice.ordered, lattice.steps), sign, limit, number)
            for number, constraint in enumerate(goal.constraints, 1)
            for sign, limit in zip((1.0, -1.0), constraint.bounds, strict=True)
            if math.isfinite(limit)
        ]
        self.constraint_fields = [field for field, *_ in self._sides]
        self.drawn: list[Point] = []
        """The latest points that were taken at random."""

    def first_ranking(self) -> list[Point]:
        """By one replication each: the least in breach of the bounds first, and then the best."""
        firsts: Array = np.array(self._record.series)[..., 0]
        breach = np.zeros(len(firsts[0]))
        for _, sign, limit, number in self._sides:
            breach += np.maximum(sign * (limit - firsts[number]), 0) / (np.ptp(firsts[number]) or 1)
        return [self._record.points[at] for at in np.lexsort((-firsts[0], breach))]

    def _learn(self) -> list[Bound]:
        record, bounds = self._record, []
        places, counts = self._lattice.coordinates(record.points), record.counts
        feasible = np.ones(len(places), bool)
        for field, sign, limit, number in self._sides:
            field.learn(places, record.series[number], limit)
            feasible &= sign * (field.sample.averages - limit) >= 0
            leeway = self._goal.constraints[number - 1].tolerance
            usual = DEFAULT_TOLERANCE_SHARE * record.series[number][counts.argmax()].std()
            bounds.append(Bound(field, sign, limit, float(usual) if leeway is None else leeway, number))
        if self.value is not None:
            self.value.learn(places, record.series[0], None, feasible)
        return bounds

    def _worth_revisiting(self) -> list[Point]:
        visited, value = self._record.points, self.value
        if len(visited) <= _REVISITED or value is None:
            return visited
        hope = value.sample.averages + 3 * np.sqrt(value.noise.at(value.sample.places) / value.sample.counts)
        return [visited[at] for at in np.argsort(-hope)[: max(_REVISITED, len(visited) // 3)]] + visited[-100:]

    def candidates(self, last: Candidates | None, held: Point | None) -> Candidates:
        """Of the points visited and of others around the most promising, in two rounds that close in on them."""
        lattice, record, rng, bounds = self._lattice, self._record, self._rng, self._learn()

        def among(*groups: list[Point]) -> Candidates:
            points = list(dict.fromkeys(point for group in groups for point in group))
            return Candidates(points, lattice, record, self._goal, self.value, bounds)

        if lattice.everything is not None:
            return among(lattice.everything)
        self.drawn = lattice.draw(rng, _DRAWN)
        carried = record.points[-8:] if last is None else _best(last, _CARRIED)
        first = among(self._worth_revisiting(), carried, self.drawn, lattice.near(rng, carried[:20], _NEAR))
        centers = _best(first, 10)
        around = [*lattice.neighbors(centers[0]), *lattice.swaps(centers[0]), *lattice.neighbors(centers[:2][-1])]
        kept = _best(first, 2 * _NEAR if self.value is None or self.value.roughness < ROUGH else len(first.points))
        return among(kept, [] if held is None else [held], around, lattice.near(rng, centers[:1] * 3 + centers, _NEAR))


def _best(found: Candidates, n: int) -> list[Point]:
    leader = [] if found.leader is None else [found.points[found.leader]]
    return leader + [found.points[at] for at in np.argsort(-found.promise)[:n]]
