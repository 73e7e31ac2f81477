"""The figures of a study, and all that is needed to show them."""

from __future__ import annotations

from typing import Any

from attrs import field, frozen

from .._model.declaration.parameters import plain
from .._study.evidence import Evidence
from .._study.front import Front
from .measures import Measures
from .view import View


@frozen(kw_only=True, repr=False)
class Figures:
    """Mappings are by name, and values are in the user's own sign and units. What is not known yet is NaN.

    Attributes:
        best: the choice; ``"standard"`` if that wins, None if nothing is feasible.
        params: the parameters of the choice.
        top: the ``top`` choices, best first.
        means: the estimate of each value. Under common random numbers it is adjusted for the luck of the
            replications that the alternative ran; ``outputs`` has the plain averages.
        margins: the half-width of a 95% interval for each mean.
        outputs: the mean of every numeric output, before any NPV conversion.
        p_feasible: the probability that each meets the constraints; empty without any.
        p_best: the probability that the choice is the best.
        p_good: the probability that it is within ``tolerance`` of the best.
        expected_opportunity_cost: how much better the best is expected to be than the choice.
        net_value: the value of the choice after the study's delay and ``sampling_cost``.
        capped: whether ``max_replications`` ended the study before its rule was met.
        front: with several objectives, the names that are not beaten, from the best on the first.
        discarded: replications that ran ahead of the decisions and were never used.
    """

    best: str | None
    params: dict[str, Any]
    top: list[str]
    means: dict[str, float] = field(eq=plain)
    margins: dict[str, float] = field(eq=plain)
    counts: dict[str, int]
    outputs: dict[str, dict[str, float]] = field(eq=plain)
    p_feasible: dict[str, float] = field(eq=plain)
    replications: int
    p_best: float = field(eq=plain)
    p_good: float = field(eq=plain)
    tolerance: float = field(eq=plain)
    expected_opportunity_cost: float = field(eq=plain)
    sampling_cost: float
    net_value: float = field(eq=plain)
    stop_reason: str
    finished: bool
    capped: bool
    seed: int | None
    warnings: list[str]
    notes: list[str]
    front: list[str] = field(factory=list)
    discarded: int = field(default=0, eq=False)


@frozen(kw_only=True, repr=False, eq=False)
class Summary(Figures):
    evidence: Evidence
    view: View | None
    measures: Measures
    front_found: Front | None
    ties: list[str]  # feasible, and of the very same value as the choice
    derived: dict[str, Any] = field(factory=dict, init=False)  # what is worked out on first use
    discarded_cost: float = 0.0
    follow_up: tuple[str, ...] = ()  # sentences on what to do next
