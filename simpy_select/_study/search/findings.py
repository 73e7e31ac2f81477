"""What a search has found, as plain values that a store can keep."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from attrs import frozen


@frozen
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
    is_local: bool = False  # whether the odds speak only of the points near the leader
    confirmed: bool | None = None  # whether the leader passed the test of feasibility
    slices: list[Slice]
    course: list[tuple[int, float]]  # replications, and the leader's mean then


def findings_from(stored: Mapping[str, Any]) -> Findings:
    gaps = {key: math.nan for key in ("p_best", "p_good", "opportunity_cost", "tolerance") if stored[key] is None}
    return Findings(**{**stored, **gaps, "slices": [Slice(**each) for each in stored["slices"]]})
