"""The surface cannot know of a narrow peak that no point has touched, so points are also placed blindly."""

from __future__ import annotations

import math

import numpy as np

from ..._stats.surface.field import ROUGH, Field
from ..._stats.surface.lattice import Lattice, Point
from .record import Record

_MOST, _FEWEST_AT_ONCE = 400, 8
_SHARE = 0.5  # blind points for each other replication, with two axes
_THINNING = 10  # of that share beyond √k points, when only the narrowest peaks are left to find
_SURPRISING = 2.5  # standard deviations of the noise
_LEAST_RISE = 0.25  # of the way from its peers up to the leader
_LONGEST_CLIMB = 4  # steps
_SUMMIT = 4  # replications


class SpaceFilling:
    def __init__(self, lattice: Lattice, record: Record, rng: np.random.Generator) -> None:
        self._lattice, self._record, self._rng = lattice, record, rng
        self.sent = 0
        self._followed: set[int] = set()
        self._climbs = 0
        self._climb: tuple[list[Point], float, int] | None = None  # its last points, its stride, the steps left

    def send(self, n: int) -> dict[Point, int]:
        self.sent += n
        return dict.fromkeys(self._lattice.spread_out(self._rng, n, self._record.points) if n else [], 1)

    def due(self, priced: bool) -> int:
        """A share of the other replications, and a smaller one where many axes make a hit unlikely."""
        share = _SHARE * (2 / max(self._lattice.axes, 2)) ** 2 * (1 if priced else 3)
        earned, side = share * (self._record.replications - self.sent), math.sqrt(self._lattice.allowed)
        wanted = min(earned, side + (earned - side) / _THINNING, 2 * side, _MOST)
        return int(wanted) - self.sent if wanted >= self.sent + _FEWEST_AT_ONCE else 0

    def follow_up(self, value: Field, leader: Point) -> dict[Point, int]:
        """Climb from a point that stands out, by the replications alone, since the surface would smooth a peak away."""
        record, averages = self._record, value.sample.averages
        self._climb = self._climb or self._shoulder(value, leader)
        if self._climb is None:
            return {}
        points, stride, left = self._climb
        top = max((p for p in points if p in record.number), key=lambda point: averages[record.number[point]])
        self._followed.add(record.number[top])
        if left < _LONGEST_CLIMB and top == points[0]:
            stride, left = stride / 2, left - 1
        if left > 0 and (around := [point for point in self._lattice.star(top, stride) if point not in record.number]):
            self._climb = [top, *around], stride, left - 1
            return dict.fromkeys(around, 1) | {top: 1}
        self._climb = None
        if averages[record.number[top]] < averages[record.number[leader]] - value.noise_sd:
            return {}
        value.refit_soon()
        return {top: _SUMMIT}

    def _shoulder(self, value: Field, leader: Point) -> tuple[list[Point], float, int] | None:
        """A point well above its peers nearby, and away from the leader."""
        lattice, points = self._lattice, self._record.points[:_MOST]
        places, peers = lattice.coordinates(points), 2 * lattice.axes + 1
        if value.roughness > ROUGH or len(places) <= 2 * peers or 4 * peers * self._climbs > self.sent:
            return None
        apart, averages = lattice.distances(places, places), value.sample.averages[: len(places)]
        nearest = np.argpartition(apart, peers, axis=1)[:, : peers + 1]
        reach, around = np.take_along_axis(apart, nearest, 1).mean(1), averages[nearest]
        height = averages - np.median(around, axis=1)
        depth = value.sample.averages[self._record.number[leader]] - np.median(around, axis=1)
        away = lattice.distances(places, lattice.coordinates([leader]))[:, 0] > 2 * reach
        height[~away | (averages < around.max(1)) | (height < _LEAST_RISE * depth)] = 0
        height[[at for at in self._followed if at < len(places)]] = 0
        if height[at := int(height.argmax())] <= _SURPRISING * value.noise_sd:
            return None
        self._climbs += 1
        return [points[at]], reach[at] / 2, _LONGEST_CLIMB
