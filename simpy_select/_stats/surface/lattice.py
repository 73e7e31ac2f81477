"""The points of a space, each a tuple of positions along the axes. They are drawn and stepped to, never listed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..._base.errors import InputError
from ..numerics.arrays import Array
from .kernel import distances

Point = tuple[int, ...]

_LISTED = 600  # a space this small is all considered at every step
_MOST_TRIES = 300_000
_LEAST_FOUND = 10
_POOL = 400
_MOST_NEIGHBORS = 24


class Lattice:
    def __init__(
        self,
        sizes: Sequence[int],
        ordered: Sequence[bool],
        where: Callable[[Point], bool] | None,
        totals: Sequence[tuple[slice, int]] = (),
    ) -> None:
        """``totals`` are the runs of axes whose positions have a fixed sum, with that sum."""
        self.sizes, self.ordered, self.totals = np.array(sizes, np.int64), np.array(ordered, bool), totals
        self.group = np.full(len(sizes), -1)
        """The number of each axis's total, or −1."""
        for number, (axes, _) in enumerate(totals):
            self.group[axes] = number
        self.size = math.prod(self.sizes[self.group < 0].tolist())
        self.size *= math.prod(math.comb(total + axes.stop - axes.start - 1, total) for axes, total in totals)
        self.axes = sum(size > 1 for size in sizes)
        """How many have more than one value."""
        self.steps = np.where(self.ordered, 1 / np.maximum(self.sizes - 1, 1), 1)
        """The distance between neighbors along each axis."""
        self._where = where
        self._verdicts: dict[Point, bool] = {}
        self.everything: list[Point] | None = None
        """The allowed points, if they are few."""
        self.allowed: float = self.size
        """How many are, or an estimate."""
        self.example = self.along_diagonal(0.0)
        """One that is allowed."""
        self._survey()

    def _survey(self) -> None:
        if (self.size > _LISTED or self.totals) and self._where is not None:
            rng, tries, found = np.random.default_rng(0), 0, 0
            while found < 100 and tries < min(_MOST_TRIES, self.size):
                passed = list(filter(self._where, self._uniform(rng, 1000)))
                tries, found, self.example = tries + 1000, found + len(passed), next(iter(passed), self.example)
            self.allowed = round(self.size * found / tries)
            if (found < _LEAST_FOUND and self.size > _MOST_TRIES) or (self.totals and not found):
                raise InputError(
                    f"where allowed only {found} of {tries:,} points drawn from the space, too few to search. "
                    "Narrow the axes; and if some must add up to a total, give them as a Split."
                )
        if self.allowed <= _LISTED and self.size <= _MOST_TRIES and not self.totals:
            self.everything = list(
                filter(self._where, itertools.product(*map(range, self.sizes)))
                if self._where
                else itertools.product(*map(range, self.sizes))
            )
            self.allowed = len(self.everything)
            if not self.everything:
                raise InputError(f"The space is empty: where is false at every one of its {self.size:,} points.")
            self.example = self.everything[0]

    def _uniform(self, rng: np.random.Generator, n: int) -> Iterable[Point]:
        points = rng.integers(self.sizes, size=(n, len(self.sizes)))
        for axes, total in self.totals:
            points[:, axes] = rng.multinomial(total, rng.dirichlet(np.ones(axes.stop - axes.start), n))
        return map(tuple, points.tolist())

    def along_diagonal(self, share: float) -> Point:
        """With each axis at that share of its range, and each total shared evenly. ``where`` may forbid it."""
        point = np.round(share * (self.sizes - 1)).astype(np.int64)
        for axes, total in self.totals:
            point[axes] = (total + np.arange(axes.stop - axes.start)) // (axes.stop - axes.start)
        return tuple(point.tolist())

    def allows(self, point: Point) -> bool:
        if self.totals and any(sum(point[axes]) != total for axes, total in self.totals):
            return False
        if self._where is None:
            return True
        if point not in self._verdicts:
            if len(self._verdicts) > _MOST_TRIES:
                self._verdicts.clear()
            self._verdicts[point] = self._where(point)
        return self._verdicts[point]

    def coordinates(self, points: Sequence[Point]) -> Array:
        """From 0 to 1 along an ordered axis, by position, so that values in a geometric series are evenly spaced."""
        return np.array(points, float).reshape(-1, len(self.sizes)) * self.steps

    def draw(self, rng: np.random.Generator, n: int) -> list[Point]:
        """About ``n`` allowed points at random; fewer where they are hard to come by."""
        if self.everything is not None:
            return [self.everything[at] for at in rng.permutation(len(self.everything))[:n]]
        tries = int(min(n * self.size / self.allowed, max(20 * n, 50 * self.size / self.allowed)))
        return list(
            dict.fromkeys(filter(self._where, self._uniform(rng, tries)) if self._where else self._uniform(rng, n))
        )

    def spread_out(self, rng: np.random.Generator, n: int, taken: Sequence[Point]) -> list[Point]:
        """New points, each the farthest of a few from all before it. The farthest of many would all be corners."""
        seen = set(taken)
        pool = [point for point in self.draw(rng, max(6 * n, _POOL if self.everything else 0)) if point not in seen]
        if len(pool) <= n:
            return pool
        places, chosen = self.coordinates(pool), []
        nearest = self.distances(places, self.coordinates(taken[-2000:])).min(1, initial=np.inf)
        for group in np.array_split(np.arange(len(pool)), n):
            chosen.append(best := int(group[nearest[group].argmax()]))
            nearest = np.minimum(nearest, self.distances(places, places[[best]])[:, 0])
        return [pool[at] for at in chosen]

    def distances(self, first: Array, second: Array) -> Array:
        return distances(first, second, self.ordered)

    def near(self, rng: np.random.Generator, centers: Sequence[Point], n: int) -> list[Point]:
        """Allowed points around the centers, at every scale from one step to the whole range."""
        tries, d = int(n * min(self.size / self.allowed, 8)), len(self.sizes)
        start = np.array(centers, float)[rng.integers(len(centers), size=tries)]
        moves = rng.random((tries, d)) < rng.uniform(1 / d, 1, (tries, 1))
        scale = np.maximum(self.sizes * np.exp(rng.uniform(-math.log(max(self.sizes.max(), 4)), -1, (tries, 1))), 0.8)
        moved = np.clip(np.round(start + scale * rng.normal(size=(tries, d))), 0, self.sizes - 1)
        moved = np.where(
            self.ordered,
            moved,
            np.where(rng.random((tries, d)) < 0.5, start, rng.integers(self.sizes, size=(tries, d))),
        )
        points = dict.fromkeys(map(tuple, np.where(moves, moved, start).astype(np.int64).tolist()))
        return list(itertools.islice(filter(self.allows, points), n))

    def _moved(self, point: Point, *moves: tuple[int, int]) -> Point | None:
        moved = list(point)
        for axis, position in moves:
            if not 0 <= position < self.sizes[axis]:
                return None
            moved[axis] = position
        return tuple(moved) if self.allows(tuple(moved)) else None

    def star(self, point: Point, reach: float) -> list[Point]:
        """Both ways along each ordered axis, by a share of its range."""
        steps = np.maximum(np.round(reach * self.sizes), 1).astype(int).tolist()
        moves = (
            (axis, point[axis] + sign * steps[axis])
            for axis in np.flatnonzero(self.ordered).tolist()
            for sign in (-1, 1)
        )
        return [found for move in moves if (found := self._moved(point, move))]

    def swaps(self, point: Point, axes: Iterable[int] | None = None) -> list[Point]:
        """One step up along one ordered axis, and one down along another."""
        ordered = np.flatnonzero(self.ordered).tolist()
        among = set(ordered if axes is None else axes)
        pairs = (pair for pair in itertools.permutations(ordered, 2) if among & {*pair})
        return [
            found for up, down in pairs if (found := self._moved(point, (up, point[up] + 1), (down, point[down] - 1)))
        ]

    def neighbors(self, point: Point) -> list[Point]:
        """One step along one axis, or another category. If ``where`` forbids both steps, a swap with another axis."""
        found, stuck = [], []
        for axis, size in enumerate(self.sizes.tolist()):
            positions = (point[axis] - 1, point[axis] + 1) if self.ordered[axis] else range(min(size, _MOST_NEIGHBORS))
            steps = [moved for at in positions if at != point[axis] and (moved := self._moved(point, (axis, at)))]
            found += steps
            stuck += [axis] * (not steps and size > 1)
        return found + (self.swaps(point, stuck)[:_MOST_NEIGHBORS] if stuck else [])
