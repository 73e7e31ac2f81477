"""The answer of a study."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, TypeVar

from attrs import field, fields, fields_dict, frozen

from .. import checks
from ..models.parameters import plain
from . import files, page, plots, tables, text
from .summary import Figures, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@frozen(kw_only=True, repr=False)
class Result(Figures):
    """A study's figures, and the ways to show them."""

    _summary: Summary = field(eq=False)

    def to_dict(self) -> dict[str, Any]:
        """Every field, ready for ``json.dumps``."""
        return {f.name: plain(getattr(self, f.name)) for f in fields(type(self)) if not f.name.startswith("_")}

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each alternative, best first."""
        return checks.require("pandas", "pandas").DataFrame(tables.records(self._summary)).set_index("name")

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """The same table as a file in which a spreadsheet finds no formulas."""
        files.write(path, tables.as_csv(self._summary), encoding="utf-8-sig")

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """One self-contained page: the decision, its evidence and its assumptions."""
        files.write(path, page.report(self._summary))

    def plot(self) -> Figure:
        """All the plots below that apply, in one figure."""
        return plots.overview(self._summary)

    def plot_estimates(self, ax: Axes | None = None) -> Axes:
        """Means with 95% intervals; with common random numbers, differences from the choice."""
        return plots.estimates(self._summary, ax)

    def plot_allocation(self, ax: Axes | None = None) -> Axes:
        """Where the replications went."""
        return plots.allocation(self._summary, ax)

    def plot_opportunity_cost(self, ax: Axes | None = None) -> Axes:
        """The expected cost of choosing wrongly, as the spending rose."""
        return plots.opportunity_cost(self._summary, ax)

    def plot_boundary(self, ax: Axes | None = None) -> Axes:
        """The lead over the closest rivals, against the lead at which the default rule stops."""
        return plots.boundary(self._summary, ax)

    def plot_heatmap(self, ax: Axes | None = None) -> Axes:
        """The means over a grid of two parameters."""
        return plots.heatmap(self._summary, ax)

    def __str__(self) -> str:
        return text.summary(self._summary)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: best={self.best!r}, p_best={self.p_best:.3f}, replications={self.replications}>"
        )

    def _repr_html_(self) -> str:
        return text.notebook_html(self._summary)


R = TypeVar("R", bound=Result)


def face_of(summary: Summary, kind: type[R], **more: Any) -> R:
    return kind(**{name: getattr(summary, name) for name in fields_dict(Figures)}, summary=summary, **more)
