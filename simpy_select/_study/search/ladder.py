"""From the edge of the feasible set, the best point whose feasibility the replications left can establish."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator

import numpy as np
import scipy  # its submodules load on first use

from ..._stats.numerics.arrays import Array
from ..._stats.surface.lattice import Lattice, Point
from .record import Batch, Record

_HEIGHTS = np.concatenate((np.arange(-3, -1, 1 / 8), np.arange(-1, 2, 1 / 24), np.geomspace(2, 40, 50)))  # in steps
_SCANNED = -1.5, 0, 1.5, 4
_EVIDENCE = 5.0  # the log of the likelihood ratio at which the test of feasibility about passes
_PROBES = 0.05, 0.12  # of the room: runs that only find how high the edge lies
_FIRST_TRY = 0.55  # of the room; the rest is for a safer rung


def rungs(lattice: Lattice, center: Point, steps: Array, efficiency: Array) -> dict[Point, float]:
    """With their heights, from bolder than the center to far safer. ``efficiency`` is the slack that each axis buys."""
    direction = np.sign(efficiency) * (lattice.group < 0)
    # The axes take turns, and those that buy the most go up first and down last.
    phase = 1 - (np.argsort(np.argsort(-np.abs(efficiency))) + 0.5) / len(center)
    places = np.array(center) + direction * np.floor(_HEIGHTS[:, None] * steps + phase)
    found: dict[Point, float] = {}
    for place, height in zip(np.clip(places, 0, lattice.sizes - 1).astype(int).tolist(), _HEIGHTS, strict=True):
        if lattice.allows(point := tuple(place)):
            found.setdefault(point, float(height))
    return found


def _rates_of_a_chance(heights: Array, series: dict[int, Array], caution: float) -> Array:
    """For a yes-or-no output: a probit curve in the height, on a grid of its two numbers."""
    bound, run = max(own.max() for own in series.values()), list(series)
    failures, counts = np.array([[np.sum(own < 0), len(own)] for own in series.values()]).T
    longest = run[int(counts.argmax())]
    level, log_slope = (part.ravel() for part in np.meshgrid(np.linspace(-4.5, 3, 50), np.linspace(-3, 2, 21)))
    z = level[:, None] - np.exp(log_slope)[:, None] * (heights - heights[longest])
    log_weights = scipy.special.log_ndtr(z[:, run]) @ failures + scipy.special.log_ndtr(-z[:, run]) @ (
        counts - failures
    )
    weights = scipy.special.softmax(log_weights - (log_slope + 0.5) ** 2 / 2 - (level + 1.5) ** 2 / 4)
    mean = weights @ z
    chance = scipy.special.ndtr(mean + caution * np.sqrt(weights @ (z - mean) ** 2))
    return (scipy.special.rel_entr(chance, bound) + scipy.special.rel_entr(1 - chance, 1 - bound)) * (chance < bound)


def _rates_of_a_mean(heights: Array, series: dict[int, Array], caution: float) -> Array:
    """Each series counts less the luck of its seeds, as far as the longest shows it and this one shares it."""
    longest, means = max(series.values(), key=len), []
    for own in series.values():
        theirs = longest[: len(own)]
        fitted = np.clip(np.cov(own, theirs)[0, 1] / theirs.var(ddof=1), 0, 2) if theirs.var() else 1.0
        means.append(own.mean() + (len(own) * fitted + 3) / (len(own) + 3) * (longest.mean() - theirs.mean()))
    at, counts = heights[list(series)], np.array([len(own) for own in series.values()])
    means = scipy.optimize.isotonic_regression(means, weights=counts, increasing=bool(means[-1] >= means[0])).x
    weights = counts / (0.5 + np.abs(heights[:, None] - at)) ** 2
    variance = weights @ [own.var(ddof=1) for own in series.values()] / weights.sum(1)
    slack = np.interp(heights, at, means) - caution * np.sqrt(variance / len(longest))
    return (slack**2 + 1e-200) / (2 * variance + 1e-200) * (slack >= 0)


class Ladder:
    """``slacks`` gives a point's series for each side of each bound, and ``confirms`` applies the test of a list."""

    def __init__(
        self,
        heights: dict[Point, float],
        record: Record,
        slacks: Callable[[Point], Array],
        confirms: Callable[[Point], bool],
        least: int,
    ) -> None:
        self.points, self._heights = list(heights), np.array(list(heights.values()))
        self._record, self._slacks, self._confirms, self._least = record, slacks, confirms, least
        self.confirmed: list[int] = []

    @property
    def _counts(self) -> Array:
        return np.array(list(map(self._record.count, self.points)))

    def _owed(self, caution: float) -> Array:
        """The further replications that would confirm each rung, were it so many standard errors less safe."""
        counts, rates = self._counts, []
        slacks = {at: self._slacks(self.points[at]) for at in np.flatnonzero(counts > 1).tolist()}
        for side in range(len(next(iter(slacks.values())))):
            series = {at: own[side] for at, own in slacks.items()}
            seen = np.unique(np.concatenate(list(series.values())))
            is_chance = len(seen) == 2 and math.isclose(np.ptp(seen), 1) and seen[0] < 0 < seen[1]
            rates.append((_rates_of_a_chance if is_chance else _rates_of_a_mean)(self._heights, series, caution))
        with np.errstate(divide="ignore", over="ignore"):
            needed = np.maximum(_EVIDENCE / np.min(rates, axis=0), self._least)
        # One that has not passed at what seemed enough needs more than it has.
        owed = np.maximum(needed - counts, counts / 5)
        owed[self.confirmed] = 0
        return owed

    def likeliest(self) -> Point | None:
        """To be feasible, among the rungs that have been run."""
        run = np.flatnonzero(self._counts > 1)[::-1]
        return self.points[run[self._owed(1)[run].argmin()]] if len(run) else None

    def _above(self, rung: int) -> int:
        """About twice as high."""
        height = self._heights[rung]
        return min(int(self._heights.searchsorted(height + abs(height) + 1)), len(self.points) - 1)

    def _scan(self, n: int, horizon: float) -> Generator[Batch, None, None]:
        """A few rungs at the seeds of the search, and further ones until they hold the edge between them."""
        last = len(self.points) - 1
        yield {self.points[np.abs(self._heights - height).argmin()]: n for height in _SCANNED}
        while True:
            run, passable = np.flatnonzero(self._counts > 1), self._owed(0) <= horizon
            if not passable.any() and run[-1] < last:
                further = self._above(run[-1])
            elif passable[run[0]] and run[0] > 0:
                further = 0
            else:
                return
            yield {self.points[further]: n}

    def climbed(self, n: int, room: Callable[[], float], worth: Array, price: float) -> Generator[Batch, None, None]:
        """``worth`` is each rung's value. A change of rung starts its replications anew, so it is made seldom."""

        def best_within(horizon: float, caution: float) -> int | None:
            owed = self._owed(caution)
            return (
                int(np.where(owed <= horizon, worth - price * owed.clip(0, horizon), -np.inf).argmax())
                if (owed <= horizon).any()
                else None
            )

        whole, n = room(), int(max(min(n, room() / 25), 2))
        for share in _PROBES:
            yield from self._scan(n, whole * _FIRST_TRY)
            if (target := best_within(max(whole * _FIRST_TRY * 0.8, self._least), 0)) is not None:
                yield {
                    self.points[target]: int(
                        min(share * whole, self._least + self._owed(0)[target] + self._counts[target])
                    )
                }
        while room() >= 1:
            horizons = [room()] if self.confirmed else [_FIRST_TRY * room(), room()]
            tries = (
                (horizon, best_within(horizon, 0.7 + (horizon == room() and not self.confirmed)))
                for horizon in horizons
            )
            horizon, target = next((each for each in tries if each[1] is not None), (room(), None))
            if target is None and (run := np.flatnonzero(self._counts > 1))[-1] < len(self.points) - 1:
                yield {self.points[self._above(run[-1])]: n}
                continue
            if target is None:
                # Nothing will pass in time. The likeliest is run, unless it is seen to fail.
                target, horizon = int(self._owed(-1).argmin()), room()
                if not np.isfinite(self._owed(-2)[target]):
                    return
            if target in self.confirmed:
                return
            kept = 0 if self.confirmed else room() - horizon
            while room() >= 1:
                count, owed = self._counts[target], self._owed(0)[target]
                yield {self.points[target]: math.ceil(count + max(min(owed, max(count, self._least) / 2), 1))}
                if self._confirms(self.points[target]):
                    self.confirmed.append(target)
                    break
                if self._owed(-0.5)[target] > room() - kept / 2:
                    break
