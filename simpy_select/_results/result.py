"""The answer of a study."""

from __future__ import annotations

import os
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, TypeVar

from attrs import field, fields, fields_dict, frozen

from .._base import checks, files
from .._base.errors import InputError
from .._model.declaration.parameters import plain
from . import comparison, page, tables, text
from .measures import Interval
from .plots import gallery, method, over_time, spaces
from .plots import measures as measure_plots
from .searches import measured_in
from .sensitivity import Sensitivity, sensitivity_of
from .summary import Figures, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@frozen(kw_only=True, repr=False)
class Result(Figures):
    """A study's figures, and the ways to show them."""

    _summary: Summary = field(eq=False)

    @property
    def sensitivity(self) -> Sensitivity | None:
        """Whether the choice holds in the true world. None without ``inputs``, or after too few replications."""
        return sensitivity_of(self._summary)

    def estimate(self, name: str, output: Any = None) -> Interval:
        """The average of one alternative's output, by default of its value, with a 95% interval."""
        measures = self._summary.measures
        return measures.intervals(measures.checked(output))[measures.position(name)]

    def difference(self, name: str, output: Any = None, baseline: str | None = None) -> Interval:
        """``name`` less the baseline, paired on the replications that they share if their randomness was common."""
        measures = self._summary.measures
        if (base := measures.baseline(baseline)) is None:
            raise InputError("A difference needs a baseline. Name one here, or give it to the Selector.")
        return measures.intervals(measures.checked(output), base)[measures.position(name)]

    def compare(self, baseline: str | None = None) -> comparison.MeasureTable:
        """Every estimate and difference: a list of dicts that prints as a table, with ``to_pandas`` and ``to_csv``."""
        return comparison.compare(self._summary, self._summary.measures.baseline(baseline))

    def to_dict(self) -> dict[str, Any]:
        """Every field, ready for ``json.dumps``."""
        found = {f.name: plain(getattr(self, f.name)) for f in fields(type(self)) if not f.name.startswith("_")}
        return found if self.sensitivity is None else found | {"sensitivity": self.sensitivity.to_dict()}

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each alternative, best first."""
        return checks.require("pandas", "pandas").DataFrame(tables.records(self._summary)).set_index("name")

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """The same table as a file in which a spreadsheet finds no formulas."""
        files.write(path, tables.as_csv(tables.records(self._summary)), encoding="utf-8-sig")

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """One self-contained page: the decision, its evidence and its assumptions."""
        files.write(path, page.report(self._summary))

    def plot(self) -> Figure:
        """All the plots below that apply, in one figure."""
        return gallery.overview(self._summary)

    def plot_tradeoff(self, x: str, y: str, ax: Axes | None = None, *, maximize: Collection[str] = ()) -> Axes:
        """Two outputs against each other. Lower is better, unless the aim, a bound or ``maximize`` says otherwise."""
        return measure_plots.tradeoff(self._summary, x, y, ax, maximize)

    def plot_over_time(self, output: str, ax: Axes | None = None) -> Axes:
        """A monitored measure over simulated time: a line with a band for each of the first six alternatives."""
        return over_time.over_time(self._summary, output, ax)

    def plot_effects(self, output: str | None = None, ax: Axes | None = None) -> Axes:
        """An output along each parameter, with the others as in the choice."""
        return measure_plots.effects(self._summary, output, ax)

    def plot_spread(self, output: str | None = None, ax: Axes | None = None) -> Axes:
        """The single replications of an output."""
        return measure_plots.spread(self._summary, output, ax)

    def plot_estimates(self, ax: Axes | None = None) -> Axes:
        """Means with 95% intervals; with common random numbers, differences from the choice."""
        return method.estimates(self._summary, ax)

    def plot_allocation(self, ax: Axes | None = None) -> Axes:
        """Where the replications went."""
        return method.allocation(self._summary, ax)

    def plot_opportunity_cost(self, ax: Axes | None = None) -> Axes:
        """The expected cost of choosing wrongly, as the spending rose."""
        return method.opportunity_cost(self._summary, ax)

    def plot_boundary(self, ax: Axes | None = None) -> Axes:
        """The lead over the closest rivals, against the lead at which the default rule stops."""
        return method.boundary(self._summary, ax)

    def plot_heatmap(self, ax: Axes | None = None) -> Axes:
        """The means over a grid of two parameters."""
        return method.heatmap(self._summary, ax)

    def __str__(self) -> str:
        return text.summary(self._summary)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: best={self.best!r}, p_best={self.p_best:.3f}, replications={self.replications}>"
        )

    def _repr_html_(self) -> str:
        return text.notebook_html(self._summary)


@frozen(kw_only=True, repr=False)
class SearchResult(Result):
    """Of a space. Its mappings hold the points simulated, and ``p_best`` and ``p_good`` rest on the fitted surface.

    Attributes:
        simulated: how many points were.
        finalists: those that were run at least five times.
        p_good_measured: as ``p_good``, among the finalists and from their paired replications alone, or NaN.
    """

    simulated: int
    finalists: list[str]
    p_good_measured: float = field(eq=plain)

    def plot_surface(self) -> Figure:
        """The fitted surface along each axis through the choice, with the points visited."""
        return gallery.surface(self._summary)

    def plot_progress(self, ax: Axes | None = None) -> Axes:
        """The estimated mean of the best point so far."""
        return spaces.progress(self._summary, ax)


R = TypeVar("R", bound=Result)


def face_of(summary: Summary, kind: type[R], **more: Any) -> R:
    return kind(**{name: getattr(summary, name) for name in fields_dict(Figures)}, summary=summary, **more)


def result_of(summary: Summary) -> Result:
    if summary.evidence.search is None:
        return face_of(summary, Result)
    own, simulated = measured_in(summary), sum(map(bool, summary.counts.values()))
    return face_of(summary, SearchResult, simulated=simulated, finalists=own.finalists, p_good_measured=own.p_good)
