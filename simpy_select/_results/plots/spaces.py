"""Plots of a search."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._base.errors import InputError
from ..._study.search.findings import Findings, Slice
from ..summary import Summary
from .method import separate_thousands
from .style import BLUE, GRAY, VERMILION, axes, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def findings(result: Summary) -> Findings:
    found = result.evidence.search
    if found is None or not found.course:
        raise InputError("There is nothing to plot: the search has no leader yet.")
    return found


def along(result: Summary, line: Slice, ax: Axes) -> Axes:
    """With a Known value, the surface is that of the first constrained output."""
    found, evidence = findings(result), result.evidence
    assert found.leader is not None
    constraint = evidence.terms.constraints[0] if evidence.terms.exact.all() else None
    output, sign = (None, evidence.aim.sign) if constraint is None else (str(constraint.output), 1.0)
    means = np.array(
        list(result.means.values()) if output is None else [own.get(output, np.nan) for own in result.outputs.values()]
    )
    points, axis = np.array(found.points), line.axis
    on_line = (np.delete(points, axis, 1) == np.delete(found.leader, axis)).all(1)
    is_leader = (points == found.leader).all(1)
    mean, (low, high) = sign * np.array(line.mean), np.sort(sign * np.array([line.low, line.high]), axis=0)
    ax = axes(ax)
    if line.ordered:
        ax.fill_between(line.positions, low, high, color=BLUE, alpha=0.15, linewidth=0)
        ax.plot(line.positions, mean, color=BLUE, label="fitted, with 95% band")
    else:
        ax.errorbar(
            line.positions, mean, np.abs([mean - low, high - mean]), fmt="_", color=BLUE, markersize=14, label="fitted"
        )
    ax.plot(points[on_line, axis], means[on_line], "o", color="black", markersize=3.5, label="simulated on this line")
    ax.plot(points[is_leader, axis], means[is_leader], "D", color=VERMILION, markersize=7, label="the choice")
    for bound in () if constraint is None else filter(np.isfinite, constraint.bounds):
        ax.axhline(bound, color="black", linestyle="--", linewidth=0.9)
    values = np.concatenate((mean, means[is_leader]))
    room = 0.15 * np.ptp(values) + (high - low).min() + 1e-9
    ax.plot(
        points[~on_line, axis],
        means[~on_line],
        ".",
        color=GRAY,
        alpha=0.3,
        markersize=3,
        zorder=0,
        label="simulated elsewhere",
    )
    ax.set_ylim(values.min() - room, values.max() + room)
    left, right = min(*line.positions, found.leader[axis]), max(*line.positions, found.leader[axis])
    ax.set_xlim(left - (edge := 0.3 + 0.04 * (right - left)), right + edge)
    ticks = slice(None, None, -(-len(line.positions) // 6))
    ax.set_xticks(line.positions[ticks], [label(_brief(text), 12) for text in line.labels[ticks]], fontsize=8)
    ax.set(xlabel=label(line.name), ylabel=label(result.measures.label(output)))
    separate_thousands(ax.yaxis)
    return ax


def _brief(text: str) -> str:
    try:
        return f"{float(text):.4g}" if "." in text else text
    except ValueError:
        return text.strip("'")


def progress(result: Summary, ax: Axes | None = None) -> Axes:
    (spent, means), ax = np.transpose(findings(result).course), axes(ax, 3.4)
    ax.plot(spent, result.evidence.aim.sign * means, "o-", color=BLUE, markersize=3, drawstyle="steps-post")
    ax.set(xlabel="Replications", ylabel=label(result.measures.label(None)))
    separate_thousands(ax.yaxis)
    ax.set_title("The best so far, as it was estimated then", loc="left")
    return ax
