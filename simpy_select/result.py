"""The answer of a study."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from attrs import field, fields, frozen

from . import checks
from .evidence import Evidence
from .models.alternative import plain
from .report import files, page, plots, tables, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@frozen(kw_only=True, repr=False)
class Result:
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
        discarded: replications that ran ahead of the decisions and were never used.
    """

    best: str | None
    params: dict[str, Any]
    top: list[str]
    means: dict[str, float]
    margins: dict[str, float]
    counts: dict[str, int]
    outputs: dict[str, dict[str, float]]
    p_feasible: dict[str, float]
    replications: int
    p_best: float
    p_good: float
    tolerance: float
    expected_opportunity_cost: float
    sampling_cost: float
    net_value: float
    stop_reason: str
    finished: bool
    capped: bool
    seed: int | None
    warnings: list[str]
    notes: list[str]
    discarded: int = field(default=0, eq=False)
    _discarded_cost: float = field(default=0.0, eq=False)
    _evidence: Evidence = field(eq=False)

    def to_dict(self) -> dict[str, Any]:
        """Every field, ready for ``json.dumps``."""
        return {f.name: plain(getattr(self, f.name)) for f in fields(type(self)) if not f.name.startswith("_")}

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each alternative, best first."""
        return checks.require("pandas", "pandas").DataFrame(tables.records(self)).set_index("name")

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """The same table as a file in which a spreadsheet finds no formulas."""
        files.write(path, tables.as_csv(self), encoding="utf-8-sig")

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """One self-contained page: the decision, its evidence and its assumptions."""
        files.write(path, page.report(self))

    def plot(self) -> Figure:
        """All the plots below that apply, in one figure."""
        return plots.overview(self)

    def plot_estimates(self, ax: Axes | None = None) -> Axes:
        """Means with 95% intervals; with common random numbers, differences from the choice."""
        return plots.estimates(self, ax)

    def plot_allocation(self, ax: Axes | None = None) -> Axes:
        """Where the replications went."""
        return plots.allocation(self, ax)

    def plot_opportunity_cost(self, ax: Axes | None = None) -> Axes:
        """The expected cost of choosing wrongly, as the spending rose."""
        return plots.opportunity_cost(self, ax)

    def plot_boundary(self, ax: Axes | None = None) -> Axes:
        """The lead over the closest rivals, against the lead at which the default rule stops."""
        return plots.boundary(self, ax)

    def plot_heatmap(self, ax: Axes | None = None) -> Axes:
        """The means over a grid of two parameters."""
        return plots.heatmap(self, ax)

    def _follow_up(self) -> list[str]:
        """Sentences on what to do next."""
        return []

    def __str__(self) -> str:
        return text.summary(self)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: best={self.best!r}, p_best={self.p_best:.3f}, replications={self.replications}>"
        )

    def _repr_html_(self) -> str:
        return text.notebook_html(self)
