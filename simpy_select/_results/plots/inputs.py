"""Plots of how the inputs move the output and the choice."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._stats.numerics.arrays import Array
from ..summary import Summary
from .method import name_rows, short_names
from .style import BLUE, GRAY, ORANGE, VERMILION, axes, figure_of, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Drawing(NamedTuple):
    result: Summary
    output: str
    middle: float
    bars: dict[str, Array]  # the choice's mean at each input's low and high end
    input: str
    grid: Array
    cases: list[str]
    winners: list[str | None]  # at each of the grid's values

    @property
    def heights(self) -> tuple[float, float]:
        return 1.7 + 0.35 * len(self.bars), 1.4 + 0.3 * len(set(self.winners))


def tornado(drawing: Drawing, ax: Axes) -> Axes:
    ax, order = axes(ax), sorted(drawing.bars, key=lambda name: -np.ptp(drawing.bars[name]))
    for side, (color, hatch, title) in enumerate(((BLUE, "", "input low"), (ORANGE, "//", "input high"))):
        changes = [drawing.bars[name][side] - drawing.middle for name in order]
        ax.barh(range(len(order)), changes, 0.6, drawing.middle, color=color, hatch=hatch, label=title)
    ax.axvline(drawing.middle, color="black", linewidth=0.9)
    name_rows(ax, [label(name) for name in order])
    ax.use_sticky_edges = False
    ax.set_xlabel(f"{label(drawing.output)} of the choice")
    ax.set_title("How far each input moves it", loc="left")
    ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def best_along(drawing: Drawing, ax: Axes) -> Axes:
    ax, result, grid = axes(ax), drawing.result, drawing.grid
    names, rows = dict(zip(result.means, short_names(result), strict=True)), list(dict.fromkeys(drawing.winners))
    half, at = (grid[1] - grid[0]) / 2 if len(grid) > 1 else 0.5, 0
    for winner, run in itertools.groupby(drawing.winners):
        first, at = at, at + len(list(run))
        color = GRAY if winner is None else VERMILION if winner == result.best else BLUE
        ax.barh(rows.index(winner), grid[at - 1] - grid[first] + 2 * half, 0.6, grid[first] - half, color=color)
    titles = [names.get(name or "", name or "none is feasible") + " (chosen)" * (name == result.best) for name in rows]
    name_rows(ax, titles)
    if drawing.cases:
        ax.set_xticks(grid, [label(drawing.cases[int(case)].strip("'"), 14) for case in grid])
    ax.set_xlabel(label(drawing.input))
    ax.set_title("Which is best, if this input were known", loc="left")
    return ax


def both(drawing: Drawing) -> Figure:
    figure = figure_of(8, sum(drawing.heights))
    above, below = figure.subplots(2, height_ratios=drawing.heights)
    tornado(drawing, above)
    best_along(drawing, below)
    return figure
