"""What a search has found, as plain values that a store can keep."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from attrs import asdict, evolve, frozen

from ..._stats.surface.lattice import Point
from ..._stats.surface.threads import one_thread
from .searcher import Searcher

_SLICE_POINTS = 41


@frozen(kw_only=True)
class Slice:
    """The fitted surface along one axis through the leader, with its 95% band."""

    name: str
    axis: int
    ordered: bool
    positions: list[int]
    labels: list[str]
    mean: list[float]
    low: list[float]
    high: list[float]


@frozen(kw_only=True)
class Findings:
    """Larger is better, except on a surface of a constrained output."""

    size: float
    is_estimate: bool  # the size, by how often `where` allowed a point
    points: list[list[int]]  # of the alternatives in the evidence
    leader: list[int] | None = None
    chosen: bool = False  # whether the leader beats the standard
    neighbors: list[list[int]]
    p_best: float = math.nan
    p_good: float = math.nan
    opportunity_cost: float = math.nan
    tolerance: float = math.nan
    roughness: float = 0.0
    slices: list[Slice]
    course: list[tuple[int, float]]  # replications, and the leader's mean then


def _slices(searcher: Searcher, center: Point, labels: Mapping[str, Callable[[int], str]]) -> Iterator[Slice]:
    lattice, field = searcher.lattice, searcher.survey.value or searcher.survey.constraint_fields[0]
    for axis, (name, label) in enumerate(labels.items()):
        spaced = np.linspace(0, lattice.sizes[axis] - 1, _SLICE_POINTS).round().astype(int).tolist()
        line = {at: (*center[:axis], at, *center[axis + 1 :]) for at in sorted({*spaced, center[axis]})}
        line = {at: point for at, point in line.items() if lattice.allows(point)}
        if len(line) > 1:
            places = lattice.coordinates(list(line.values()))
            found = field.at(places, np.array([searcher.record.number.get(point, -1) for point in line.values()]))
            reach, kept = 1.96 * np.sqrt(found.variance), field.log_on_scale(places) > -1
            mean, low, high = (field.warp.undone(found.mean + side * reach)[kept].tolist() for side in (0, -1, 1))
            positions = np.array(list(line))[kept].tolist()
            ordered = bool(lattice.ordered[axis])
            yield Slice(
                name=name,
                axis=axis,
                ordered=ordered,
                positions=positions,
                labels=list(map(label, positions)),
                mean=mean,
                low=low,
                high=high,
            )


@one_thread()
def findings_of(searcher: Searcher, labels: Mapping[str, Callable[[int], str]]) -> Findings:
    lattice = searcher.lattice
    estimated = lattice.everything is None and lattice.allowed != lattice.size
    found = Findings(
        size=lattice.allowed, is_estimate=estimated, points=[], neighbors=[], slices=[], course=list(searcher.course)
    )
    if (candidates := searcher.candidates) is None:
        return found
    found = evolve(
        found,
        **asdict(searcher.odds()),
        tolerance=candidates.tolerance,
        roughness=searcher.survey.value.roughness if searcher.survey.value else 0.0,
    )
    if candidates.leader is None:
        return found
    leader = candidates.points[candidates.leader]
    return evolve(
        found,
        leader=list(leader),
        chosen=candidates.choice is not None,
        neighbors=[list(point) for point in lattice.neighbors(leader)],
        slices=list(_slices(searcher, leader, labels)),
    )


def findings_from(stored: Mapping[str, Any]) -> Findings:
    gaps = {key: math.nan for key in ("p_best", "p_good", "opportunity_cost", "tolerance") if stored[key] is None}
    return Findings(**{**stored, **gaps, "slices": [Slice(**each) for each in stored["slices"]]})
