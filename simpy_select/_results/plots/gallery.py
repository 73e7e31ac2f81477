"""Which plots a result has something to show in."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from ..._base.errors import InputError
from ..sensitivity import drawing, sensitivity_of
from ..summary import Summary
from ..tables import varied
from . import inputs, measures, method, over_time, spaces
from .style import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ABREAST = 3
_CAPTIONS: dict[object, str] = {
    method.estimates: "Each bar is a 95% interval. Those that fell behind early were left with wide ones on purpose.",
    method.allocation: "Simulation is spent where it could change the decision.",
    method.opportunity_cost: "The loss to expect from stopping at each point and choosing the leader.",
    method.boundary: "The default rule settles a comparison once the lead passes its thin line. The closest is shaded.",
    method.heatmap: "The estimated mean at each combination of the two parameters.",
}


class Picture(NamedTuple):
    draw: Callable[[Any], object]  # on some axes
    height: float
    caption: str


def of_measures(result: Summary) -> list[Picture]:
    listed = result.measures.listed(every=False)
    if not result.replications or not listed:
        return []
    constrained = result.evidence.contenders[0].valuation.constrained
    # A known value has no spread, and its effects are no news.
    first = constrained[0] if constrained and result.evidence.terms.exact.all() else listed[0]
    pictures, criteria = [], [criterion.name for criterion in result.evidence.aim.criteria]
    for other in criteria[1:]:
        caption = "On the front, nothing can be gained on one objective without losing on another."
        pictures.append(Picture(functools.partial(measures.tradeoff, result, criteria[0], other), 4.2, caption))
    if not criteria and constrained and constrained[0] != listed[0] and len(result.means) > 1:
        caption = "What each option gives on the aim and on the bound."
        pictures.append(Picture(lambda ax: measures.tradeoff(result, listed[0], constrained[0], ax), 4.2, caption))
    pictures += [*_over_time(result, listed), *_of_inputs(result)]
    if result.evidence.search is not None:
        caption = "The fitted surface along each axis, with the others held at the choice."
        if count := len(result.evidence.search.slices):
            pictures.append(Picture(functools.partial(_slices, result), 0.5 + 2.1 * -(-count // _ABREAST), caption))
    elif varied(result):
        caption = "How the mean changes with each parameter. Grey bars are 95% intervals."
        pictures.append(Picture(lambda ax: measures.effects(result, first, ax), 3.6, caption))
    caption = "Each dot is one simulated run. Single runs vary far more than their mean does."
    return [*pictures, Picture(lambda ax: measures.spread(result, first, ax), measures.spread_height(result), caption)]


def _over_time(result: Summary, listed: list[str | None]) -> list[Picture]:
    """Of the measures that bear on the decision, and then of the others."""
    recorded = over_time.recorded(result)
    names = [name for output in listed for name in recorded if f"{output}.".startswith(f"{name}.")]
    caption = "The average run, with a 95% band."
    return [
        Picture(functools.partial(over_time.over_time, result, name), 3.2, caption)
        for name in list(dict.fromkeys(names))[:2]
    ]


def _of_inputs(result: Summary) -> list[Picture]:
    if (found := sensitivity_of(result)) is None or result.best is None:
        return []
    shown = drawing(found)
    captions = "From each input's 2.5th percentile to its 97.5th.", "The other inputs are averaged."
    plots = (functools.partial(plot, shown) for plot in (inputs.tornado, inputs.best_along))
    return list(map(Picture, plots, shown.heights, captions))


def _slices(result: Summary, frame: Any) -> None:
    """In place of the axes ``frame``."""
    lines, figure = spaces.findings(result).slices, frame.figure
    columns = min(len(lines), _ABREAST)
    rows = -(-len(lines) // columns)
    grid = frame.get_subplotspec().subgridspec(rows + 1, columns, height_ratios=[0.05, *[1] * rows])
    frame.remove()
    panels = [
        spaces.along(result, line, figure.add_subplot(grid[1 + at // columns, at % columns]))
        for at, line in enumerate(lines)
    ]
    for at, panel in enumerate(panels):
        panel.set_ylabel(panel.get_ylabel() * (at % columns == 0))
    (key := figure.add_subplot(grid[0, :])).axis("off")
    key.legend(
        *panels[0].get_legend_handles_labels(), ncols=4, fontsize=8, loc="center", frameon=False, columnspacing=1
    )


def surface(result: Summary) -> Figure:
    if not (count := len(spaces.findings(result).slices)):
        raise InputError("There is no line through the choice to plot: `where` allows no step along a single axis.")
    figure = figure_of(9, 0.8 + 2.6 * -(-count // _ABREAST))
    _slices(result, figure.add_subplot())
    return figure


def of_method(result: Summary) -> list[Picture]:
    if (search := result.evidence.search) is not None:
        caption = "Early estimates rest on few replications, and may have been too hopeful."
        return [Picture(functools.partial(spaces.progress, result), 3.4, caption)] * bool(search.course)
    return [
        Picture(functools.partial(plot, result), method.height_of(plot, result), _CAPTIONS[plot])
        for plot in method.applicable(result)
    ]


def overview(result: Summary) -> Figure:
    if not (pictures := of_measures(result) + of_method(result)):
        raise InputError("There is nothing to plot: no replication has finished yet.")
    heights = [max(picture.height for picture in pictures[at : at + 2]) for at in range(0, len(pictures), 2)]
    figure = figure_of(13, sum(heights))
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    for number, picture in enumerate(pictures):
        picture.draw(figure.add_subplot(grid[number // 2, number % 2]))
    return figure
