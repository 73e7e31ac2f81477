"""The points visited, with their replications; and what any method of search is."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..._stats.numerics.arrays import Array
from ..._stats.surface.lattice import Point
from .findings import Findings

Batch = dict[Point, int]

PAYS_NO_MORE = "more simulation would cost more than it is expected to gain"


class Record:
    """The study's series, by point."""

    def __init__(self, constraints: int) -> None:
        self.points: list[Point] = []
        self.number: dict[Point, int] = {}
        self.series: list[list[Array]] = [[] for _ in range(1 + constraints)]
        """For the value and then each constrained output, the replications of each point."""
        self.replications = 0

    def update(self, point: Point, columns: Sequence[Array]) -> None:
        self.replications += len(columns[0]) - self.count(point)
        at = self.number.setdefault(point, len(self.points))
        self.points[at : at + 1] = [point]
        for series, values in zip(self.series, columns, strict=True):
            series[at : at + 1] = [values]

    def count(self, point: Point) -> int:
        return len(self.series[0][self.number[point]]) if point in self.number else 0

    @property
    def counts(self) -> Array:
        return np.array([len(values) for values in self.series[0]])


class Limits(NamedTuple):
    """What a search may stop on, at one decision."""

    room: float  # replications
    is_budget: bool  # whether the room is meant to be used, or is only the cap
    price: float | None  # of a replication with its delay, if the stop weighs it
    level: float | None  # a confidence


class Method(Protocol):
    """Its decisions depend on the seed and the record alone."""

    stop_reason: str | None

    @property
    def choice(self) -> Point | None: ...

    def step(self, limits: Limits) -> Batch:
        """The further replications of each point, within the room. None are asked for once it has stopped."""

    def findings(self, found: Findings, labels: Mapping[str, Callable[[int], str]]) -> Findings: ...


def within(batch: Batch, room: float) -> Batch:
    kept, left = {}, int(min(room, 1e15))
    for point, n in batch.items():
        if left > 0 and n > 0:
            kept[point], left = min(n, left), left - n
    return kept
