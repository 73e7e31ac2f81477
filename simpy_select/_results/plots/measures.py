"""Plots of the outputs themselves. Each takes and returns matplotlib axes."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.errors import InputError
from ..._model.declaration.parameters import shown
from ..._stats.fronts import unbeaten
from ..._stats.numerics.arrays import Array
from ..measures import Interval
from ..summary import Summary
from ..tables import ranked_names, varied
from .method import name_rows, separate_thousands, short_names
from .style import BLUE, GRAY, GREEN, VERMILION, axes, label, line_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELLED, _SPREAD_ROWS, _LEVELS_NAMED = 12, 12, 8
_MOST_WITH_INTERVALS = 20


def _columns(intervals: list[Interval]) -> tuple[Array, Array]:
    mean, low, high = np.array([(each.mean, each.low, each.high) for each in intervals]).T
    return mean, np.nan_to_num([mean - low, high - mean])


def _direction(result: Summary, output: str | None, maximize: Collection[str]) -> float:
    """1 where more is better."""
    if result.measures.title(output) in maximize:
        return 1.0
    if output is None or output == result.measures.objective:
        return result.evidence.aim.sign
    return result.evidence.aim.direction_of(output)


def tradeoff(result: Summary, x: Any, y: Any, ax: Axes | None = None, maximize: Collection[str] = ()) -> Axes:
    measures, names = result.measures, short_names(result)
    outputs = measures.checked(x), measures.checked(y)
    (xs, x_error), (ys, y_error) = (_columns(measures.intervals(output)) for output in outputs)
    # Of a search, the points run once would hide the others.
    enough = np.array(list(result.counts.values())) > (result.evidence.search is not None)
    ax, drawn = axes(ax), np.flatnonzero(np.isfinite(xs + ys) & enough)
    signs = [_direction(result, output, [maximize] if isinstance(maximize, str) else maximize) for output in outputs]
    points, title = np.column_stack((signs[0] * xs, signs[1] * ys))[drawn], "nothing beats these on both"
    front = drawn[unbeaten(points, np.ones(len(drawn), bool))]
    if result.front and set(outputs) <= {criterion.name for criterion in result.evidence.aim.criteria}:
        front, title = np.array([measures.positions[name] for name in result.front]), "the front"
    front = front[np.argsort(signs[0] * xs[front], kind="stable")]
    chosen = [measures.positions[name] for name in result.top if name in measures.positions]
    baseline = [] if result.evidence.baseline is None else [result.evidence.baseline]
    ax.plot(xs[drawn], ys[drawn], "o", color=GRAY, markersize=4)
    ax.plot(
        xs[front],
        ys[front],
        "o-" if len(result.evidence.aim.criteria) < 3 else "o",
        color=BLUE,
        markersize=5,
        linewidth=1,
        label=title,
    )
    for rows, marker, color, title in ((baseline, "s", GREEN, "baseline"), (chosen, "D", VERMILION, "chosen")):
        if rows:
            ax.plot(xs[rows], ys[rows], marker, color=color, markersize=8, label=title)
    for line, output in zip((ax.axvline, ax.axhline), outputs, strict=True):
        for bound in (b for pair in result.evidence.aim.bounds_on(output) for b in pair if math.isfinite(b)):
            line(bound, color="black", linestyle="--", linewidth=0.9, label=f"bound: {bound:,.6g}")
    # The wide intervals of those dropped after two replications must not set the scale.
    marked = [*chosen, *baseline]
    ax.update_datalim(
        np.nan_to_num(
            [
                [xs[i] + s * x_error[e, i], ys[i] + s * y_error[e, i]]
                for i in marked
                if i in drawn
                for s, e in ((-1, 0), (1, 1))
            ]
        ).reshape(-1, 2)
    )
    ax.margins(0.12)
    limits = ax.axis()
    # Among many points, all the intervals would hide them.
    told = list(dict.fromkeys([*marked, *front, *(drawn if len(drawn) <= _MOST_WITH_INTERVALS else ())]))
    ax.errorbar(
        xs[told], ys[told], y_error[:, told], x_error[:, told], fmt="none", color="0.7", linewidth=0.8, zorder=1
    )
    ax.axis(limits)
    placed: list[tuple[float, float, float]] = []  # each label's left, right and height, as shares of the axes
    for i in told[:_LABELLED]:
        u, v = (xs[i] - limits[0]) / (limits[1] - limits[0]), (ys[i] - limits[2]) / (limits[3] - limits[2])
        side = -1 if u > 0.75 else 1
        left, right = sorted((u, u + side * (0.012 * len(names[i]) + 0.03)))
        if i in drawn and all(right < low or left > high or abs(v - height) > 0.045 for low, high, height in placed):
            placed.append((left, right, v))
            ax.annotate(
                names[i],
                (xs[i], ys[i]),
                (6 * side, 5),
                textcoords="offset points",
                fontsize=8,
                ha="left" if side > 0 else "right",
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
            )
    for axis, output, sign in zip((ax.xaxis, ax.yaxis), outputs, signs, strict=True):
        axis.set_label_text(f"{label(measures.label(output))} ({'higher' if sign > 0 else 'lower'} is better)")
        separate_thousands(axis)
    ax.set_title("The trade-off, with 95% intervals", loc="left")
    ax.legend(fontsize=8, framealpha=0.7)
    return ax


def effects(result: Summary, output: Any = None, ax: Axes | None = None) -> Axes:
    measures, keys = result.measures, varied(result)
    if not keys:
        raise InputError("A plot of effects needs alternatives that differ in a parameter, as from grid(...).")
    output, contenders = measures.checked(output), result.evidence.contenders
    (mean, error), ax = _columns(measures.intervals(output)), axes(ax)
    center = measures.positions.get(result.best or "", result.evidence.baseline or 0)
    settings = [{key: shown(contender.params[key]) for key in keys} for contender in contenders]
    bars, texts = [], []
    ticks: list[float] = []
    for number, key in enumerate(keys):
        rows = [i for i, own in enumerate(settings) if all(own[o] == settings[center][o] for o in keys if o != key)]
        values = [contenders[i].params[key] for i in rows]
        places = np.arange(len(rows), dtype=float)
        if all(isinstance(value, int | float | np.number) for value in values):
            rows, places = [rows[at] for at in np.argsort(values)], np.sort(np.array(values, float))
        places = number + 0.1 + 0.8 * ((places - places[0]) / np.ptp(places) if np.ptp(places) else places * 0 + 0.5)
        ax.plot(places, mean[rows], "o-", color=line_style(2 * number)["color"], markersize=4)
        ax.plot(places[rows.index(center)], mean[center], "D", color=VERMILION, markersize=7)
        ax.text(
            number + 0.5,
            -0.11,
            label(measures.label(key), 24),
            transform=ax.get_xaxis_transform(),
            ha="center",
            va="top",
        )
        ax.axvline(number, color="0.85", linewidth=0.8 * bool(number))
        bars.append((places, rows))
        gap = len(keys) / (2.5 * _LEVELS_NAMED)
        for place, i in zip(places, rows, strict=True):
            if not ticks or place - ticks[-1] >= gap:
                ticks.append(place)
                texts.append(label(settings[i][key].strip("'"), 10))
    ax.margins(y=0.15)
    limits = ax.get_ylim()
    for places, rows in bars:
        ax.errorbar(places, mean[rows], error[:, rows], fmt="none", color="0.7", linewidth=0.8, zorder=1)
    ax.set_xticks(ticks, texts, fontsize=8)
    ax.set(xlim=(0, len(keys)), ylim=limits, ylabel=label(measures.label(output)))
    separate_thousands(ax.yaxis)
    ax.set_title("The effect of each parameter" + ", the others held at ◆" * (len(keys) > 1), loc="left")
    return ax


def spread(result: Summary, output: Any = None, ax: Axes | None = None) -> Axes:
    measures, names = result.measures, short_names(result)
    output, baseline = measures.checked(output), result.evidence.baseline
    series = [values[np.isfinite(values)] for values in measures.series(output)]
    ranked = [measures.positions[name] for name in ranked_names(result)]
    rows = [
        i
        for i in dict.fromkeys([*ranked[:1], *[baseline] * (baseline is not None), *ranked])
        if i is not None and len(series[i])
    ]
    if not (rows := rows[:_SPREAD_ROWS]):
        raise InputError("There is nothing to plot: no replication has finished yet.")
    ax, rng = axes(ax, spread_height(result)), np.random.default_rng(0)
    for row, i in enumerate(rows):
        dots = series[i][:300]
        color = VERMILION if result.evidence.contenders[i].name in result.top else GREEN if i == baseline else BLUE
        ax.plot(dots, row + rng.uniform(-0.25, 0.25, len(dots)), ".", color=color, alpha=0.5, markersize=4)
        ax.plot([series[i].mean()] * 2, [row - 0.38, row + 0.38], color="black", linewidth=1.5)
    for bound in (b for pair in result.evidence.aim.bounds_on(output) for b in pair if math.isfinite(b)):
        ax.axvline(bound, color="black", linestyle="--", linewidth=0.9)
    name_rows(ax, [names[i] + " (baseline)" * (i == baseline) for i in rows])
    dashed = "; dashed: its bound" * bool(result.evidence.aim.bounds_on(output))
    ax.set_xlabel(f"{label(measures.label(output))} (bar: the mean{dashed})")
    ax.set_title("Single replications", loc="left")
    return ax


def spread_height(result: Summary) -> float:
    return max(1.3 + 0.3 * min(sum(map(bool, result.counts.values())), _SPREAD_ROWS), 2.4)
