"""Keep the surface up with the record, and find the points worth a thought among the many."""

from __future__ import annotations

import numpy as np

from ..._stats.surface.field import ROUGH, Field
from ..._stats.surface.lattice import Lattice, Point
from .candidates import Candidates
from .record import Record

_NEAR, _DRAWN, _CARRIED, _REVISITED = 150, 80, 40, 400


class Survey:
    def __init__(self, lattice: Lattice, floor: float, record: Record, rng: np.random.Generator) -> None:
        self._lattice, self._floor, self._record, self._rng = lattice, floor, record, rng
        self.value = Field(lattice.ordered, lattice.steps)
        self.drawn: list[Point] = []
        """The latest points that were taken at random."""

    def _worth_revisiting(self) -> list[Point]:
        visited, value = self._record.points, self.value
        if len(visited) <= _REVISITED:
            return visited
        hope = value.sample.averages + 3 * np.sqrt(value.noise.at(value.sample.places) / value.sample.counts)
        return [visited[at] for at in np.argsort(-hope)[: max(_REVISITED, len(visited) // 3)]] + visited[-100:]

    def candidates(self, last: Candidates | None, held: Point | None) -> Candidates:
        """Of the points visited and of others around the most promising, in two rounds that close in on them."""
        lattice, record, rng = self._lattice, self._record, self._rng
        self.value.learn(lattice.coordinates(record.points), record.series[0])

        def among(*groups: list[Point]) -> Candidates:
            points = list(dict.fromkeys(point for group in groups for point in group))
            return Candidates(points, lattice, record, self.value, self._floor)

        if lattice.everything is not None:
            return among(lattice.everything)
        self.drawn = lattice.draw(rng, _DRAWN)
        carried = record.points[-8:] if last is None else _best(last, _CARRIED)
        first = among(self._worth_revisiting(), carried, self.drawn, lattice.near(rng, carried[:20], _NEAR))
        centers = _best(first, 10)
        around = [*lattice.neighbors(centers[0]), *lattice.swaps(centers[0]), *lattice.neighbors(centers[:2][-1])]
        kept = _best(first, 2 * _NEAR if self.value.roughness < ROUGH else len(first.points))
        return among(kept, [] if held is None else [held], around, lattice.near(rng, centers[:1] * 3 + centers, _NEAR))


def _best(found: Candidates, n: int) -> list[Point]:
    return [found.points[at] for at in (found.leader, *np.argsort(-found.promise)[:n])]
