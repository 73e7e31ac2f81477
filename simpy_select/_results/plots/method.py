"""Plots of the estimates, and of how the study went. Each takes and returns matplotlib axes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import checks
from ..._base.errors import InputError
from ..._base.escaping import distinct_short, printable
from ..._model.declaration.parameters import shown
from ..._stats.beliefs.pairwise import standing
from ..._stats.numerics.arrays import Array
from ..numbers import amount
from ..summary import Summary
from ..tables import titles
from ..view import View
from . import course
from .style import BLUE, GRAY, VERMILION, axes, label, line_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_ROWS = 20


def view_of(result: Summary) -> View:
    seen = result.view
    if seen is None:
        raise InputError("There is nothing to plot: no replication has finished yet, or no output is the value.")
    return seen


def short_names(result: Summary) -> list[str]:
    """Without the model's name, where all share it."""
    names = titles(result) if result.evidence.labels else list(result.means)
    stems = {name.partition("(")[0] for name in names}
    if len(names) > 1 and len(stems) == 1 and all(name.endswith(")") and "(" in name for name in names):
        names = [name.partition("(")[2][:-1] for name in names]
    return [label(name, len(name) + 9) for name in distinct_short([printable(name) for name in names], 36)]


def separate_thousands(axis: Any) -> None:
    if (
        axis.get_scale() == "linear"
        and np.abs(axis.get_view_interval()).max() >= 1e4
        and np.ptp(axis.get_view_interval()) > 50
    ):
        axis.set_major_formatter("{x:,.0f}")


def _height(result: Summary) -> float:
    return max(1.3 + 0.24 * min(len(result.means), _NAMED_ROWS + 1), 2.6)


def name_rows(ax: Axes, names: list[str]) -> None:
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, labelsize=9)
    ax.locator_params(axis="x", nbins=5)
    separate_thousands(ax.xaxis)


def estimates(result: Summary, ax: Axes | None = None) -> Axes:
    seen, evidence = view_of(result), result.evidence
    ax = axes(ax, _height(result))
    order, now = seen.ranking()[:_NAMED_ROWS], standing(seen.knowledge)
    (lead, lead_margin), margin = seen.leads(), np.array(list(result.margins.values()))[seen.present]
    paired = evidence.terms.paired and len(order) > 1
    origin = now.estimate[order[0]] if paired else 0.0
    center, spread = (lead, lead_margin) if paired else (now.estimate, margin)
    kinds: tuple[tuple[Array, str | None, dict[str, Any]], ...] = (
        (seen.chosen, "chosen", {"fmt": "D", "color": VERMILION}),
        (~seen.chosen & now.eligible, None, {"fmt": "o", "color": BLUE}),
        (~now.eligible, "infeasible", {"fmt": "x", "color": GRAY}),
    )
    for members, name, style in kinds:
        rows = np.flatnonzero(members[order])
        if len(rows):
            ax.errorbar(
                evidence.aim.sign * center[order[rows]],
                rows,
                xerr=spread[order[rows]],
                label=name,
                markersize=5,
                **style,
            )
    names = short_names(result)
    if paired:
        ax.axvline(0, color="0.8", zorder=0, linewidth=1)
    if evidence.terms.has_standard:
        ax.axvline(
            evidence.aim.sign * (evidence.terms.standard - origin), color="black", linestyle=":", label="standard"
        )
    name_rows(ax, [names[i] for i in seen.present[order]])
    what = "Difference from the first" if paired else "Mean"
    ax.set_xlabel(f"{what}, with 95% interval ({'lower' if evidence.aim.minimize else 'higher'} is better)")
    ax.set_title(
        "Estimates" + (f": the best {len(order)} of {len(names):,}" if len(names) > len(order) else ""), loc="left"
    )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8, framealpha=0.7)
    return ax


def allocation(result: Summary, ax: Axes | None = None) -> Axes:
    seen = view_of(result)
    ax = axes(ax, _height(result))
    order, names = seen.ranking(), short_names(result)
    counts, rest = seen.knowledge.count[order[:_NAMED_ROWS]].tolist(), seen.knowledge.count[order[_NAMED_ROWS:]]
    labels = [names[i] for i in seen.present[order[:_NAMED_ROWS]]]
    colors = [VERMILION if chosen else BLUE for chosen in seen.chosen[order[:_NAMED_ROWS]]]
    if len(rest):
        counts, labels, colors = [*counts, rest.mean()], [*labels, f"other {len(rest):,}, on average"], [*colors, GRAY]
    ax.bar_label(
        ax.barh(range(len(counts)), counts, color=colors), [f"{n:,.0f}" for n in counts], padding=2, fontsize=8
    )
    name_rows(ax, labels)
    ax.margins(x=0.12)
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel("Replications")
    ax.set_title("Where the replications went", loc="left")
    return ax


def opportunity_cost(result: Summary, ax: Axes | None = None) -> Axes:
    view_of(result)
    ax = axes(ax)
    replications, spent, loss = course.spending(result.evidence)
    priced = result.evidence.terms.has_costs
    ax.plot(replications, loss, "o-", color=BLUE, markersize=3, label="expected loss from choosing wrongly")
    if priced:
        ax.plot(replications, spent, "--", color=VERMILION, label="spent on simulation")
    if len(loss) and loss.min() > 0 and loss.max() > 10 * loss.min():
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    separate_thousands(ax.yaxis)
    ax.set(xlabel="Replications", ylabel="Money" if priced else "In the units of the value")
    ax.set_title("What was at risk as the study went on", loc="left")
    ax.legend(fontsize=8, framealpha=0.7)
    return ax


def boundary(result: Summary, ax: Axes | None = None) -> Axes:
    seen = view_of(result)
    ax = axes(ax)
    names = [*short_names(result), "the standard"]
    for number, (rival, (replications, lead, width)) in enumerate(course.leads(result.evidence, seen).items()):
        style = line_style(number)
        ax.plot(replications, lead, marker="os^"[number], markersize=3, label=f"over {names[rival]}", **style)
        ax.plot(replications, width, linewidth=0.7, **style)
        if number == 0:
            ax.fill_between(replications, -width, width, color=style["color"], alpha=0.13, linewidth=0)
    ax.plot([], [], color=GRAY, linewidth=0.7, label="thin lines: the lead needed")
    separate_thousands(ax.yaxis)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xlabel="Replications", ylabel="Lead of the final choice")
    ax.set_title("The closest comparisons and their stopping boundaries", loc="left")
    ax.legend(fontsize=8, framealpha=0.7)
    return ax


def _grid_axes(result: Summary) -> dict[str, list[str]] | None:
    """The values of the two parameters that vary, if the alternatives lie on a grid of them."""
    params = [contender.params for contender in result.evidence.contenders]
    if any(each.keys() != params[0].keys() for each in params):
        return None
    varying = {}
    for key in params[0]:
        values = list({shown(each[key]): each[key] for each in params}.values())
        if len(values) > 1:
            numeric = all(isinstance(value, int | float | np.number) for value in values)
            varying[key] = [shown(value) for value in (sorted(values) if numeric else values)]
    points = {tuple(shown(each[key]) for key in varying) for each in params}
    return varying if len(varying) == 2 and len(points) == len(params) else None


def heatmap(result: Summary, ax: Axes | None = None) -> Axes:
    grid, seen = _grid_axes(result), view_of(result)
    if grid is None:
        raise InputError(
            "A heat map needs alternatives that differ in exactly two parameters, as from grid(a=..., b=...)."
        )
    ax = axes(ax)
    (y_key, y_values), (x_key, x_values) = grid.items()
    means: Array = np.full((len(y_values), len(x_values)), np.nan)
    infeasible = set(seen.present[~standing(seen.knowledge).eligible].tolist())
    rectangle = checks.require("matplotlib.patches", "report").Rectangle
    for i, contender in enumerate(result.evidence.contenders):
        y, x = y_values.index(shown(contender.params[y_key])), x_values.index(shown(contender.params[x_key]))
        means[y, x] = result.means[contender.name]
        if contender.name in result.top:
            ax.plot(x, y, "D", color=VERMILION, markeredgecolor="white", markersize=9)
        elif i in infeasible:
            ax.add_patch(rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, hatch="//", edgecolor="white", linewidth=0))
    image = ax.imshow(
        means, cmap="cividis_r" if result.evidence.aim.minimize else "cividis", origin="lower", aspect="auto"
    )
    ax.figure.colorbar(
        image, ax=ax, label="Mean (lighter is better)", format=lambda value, _: amount(value, float(np.nanstd(means)))
    )
    for axis, key, values in ((ax.xaxis, x_key, x_values), (ax.yaxis, y_key, y_values)):
        ticks = range(0, len(values), -(-len(values) // 10))
        axis.set_ticks(ticks, [label(values[tick].strip("'"), 12) for tick in ticks])
        axis.set_label_text(label(key))
    ax.set_title("Means (◆ chosen" + ", hatched: infeasible" * bool(infeasible) + ")", loc="left")
    return ax


def applicable(result: Summary) -> list[Callable[[Summary, Any], Axes]]:
    """The plots that have something to show."""
    evidence = result.evidence
    if all(map(math.isnan, result.means.values())):
        return []
    chosen: list[Callable[[Summary, Any], Axes]] = [estimates, allocation]
    if len(course.stages(evidence)) > 1 and evidence.terms.rivals:
        chosen += [opportunity_cost] + [boundary] * (evidence.terms.plain_goal and evidence.survivors is None)
    return chosen + [heatmap] * (_grid_axes(result) is not None)


def height_of(plot: Callable[..., Any], result: Summary) -> float:
    return _height(result) if plot in (estimates, allocation) else 3.6
