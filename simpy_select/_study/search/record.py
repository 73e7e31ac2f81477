"""The points visited, with their replications, and what is asked of the search."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from attrs import frozen

from ..._stats.beliefs.terms import Constraint
from ..._stats.numerics.arrays import Array
from ..._stats.surface.lattice import Point


@frozen(kw_only=True)
class Goal:
    """Larger is better."""

    standard: float = -math.inf
    constraints: tuple[Constraint, ...] = ()
    known: Callable[[Point], float] | None = None
    confidence: float = 0.95
    tolerance: float | None = None
    batch: int = 1  # the least


class Record:
    def __init__(self, constraints: int) -> None:
        self.points: list[Point] = []
        self.number: dict[Point, int] = {}
        self.series: list[list[Array]] = [[] for _ in range(1 + constraints)]
        """For the value and then each constrained output, the replications of each point."""
        self.replications = 0

    def add(self, point: Point, columns: Sequence[Array]) -> None:
        if point not in self.number:
            self.number[point] = len(self.points)
            self.points.append(point)
            for series in self.series:
                series.append(np.zeros(0))
        for series, values in zip(self.series, columns, strict=True):
            series[self.number[point]] = np.concatenate((series[self.number[point]], values))
        self.replications += len(columns[0])

    def count(self, point: Point) -> int:
        return len(self.series[0][self.number[point]]) if point in self.number else 0

    @property
    def counts(self) -> Array:
        return np.array([len(values) for values in self.series[0]])
