"""A monitored measure over simulated time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.errors import InputError
from ..._model.declaration.parameters import nearest
from ..._model.measures.over_time import RECORDED, unpacked
from ..._stats.numerics.distributions import quantile
from ..summary import Summary
from ..tables import ranked_names
from .method import separate_thousands, short_names
from .style import axes, label, line_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 6


def recorded(result: Summary) -> list[str]:
    firsts = (used[0].outputs for used in result.evidence.used[:50] if used)
    return list(dict.fromkeys(name for outputs in firsts for name in unpacked(outputs)))


def over_time(result: Summary, output: Any, ax: Axes | None = None) -> Axes:
    evidence, names, known = result.evidence, short_names(result), recorded(result)
    if output not in known:
        hint = nearest(output, known, "There are") if known else "Only what a monitor is told or watches has one."
        raise InputError(f"There is no course over time of {output!r}. {hint}")
    ranked = [result.measures.positions[name] for name in ranked_names(result)]
    rows = [i for i in dict.fromkeys([ranked[0], evidence.baseline, *ranked]) if i is not None and evidence.used[i]]
    ax, warm_up, highest = axes(ax, 3.6), 0.0, []
    for number, i in enumerate(rows[:_MOST_LINES]):
        runs = [found[output] for each in evidence.used[i][:RECORDED] if output in (found := unpacked(each.outputs))]
        if not runs:
            continue
        # Runs may end at different times. The line goes as far as half of them do.
        times, warm_up = sorted(runs, key=lambda run: run.times[-1])[(len(runs) - 1) // 2].times, runs[0].warm_up
        values = np.ma.masked_invalid([_at(times, run.times, run.means) for run in runs])
        mean, n = values.mean(0).filled(np.nan), values.count(0)
        margin = quantile(0.975, np.maximum(n - 1.0, 1)) * values.std(0).filled(0) / np.sqrt(np.maximum(n - 1, 1))
        style, floor = line_style(number), -np.inf if (values < 0).any() else 0
        ax.plot(times, mean, **style, label=names[i] + " (baseline)" * (i == evidence.baseline))
        ax.fill_between(times, np.maximum(mean - margin, floor), mean + margin, color=style["color"], alpha=0.13, lw=0)
        highest.append(np.nanmax(mean, initial=0))
    if warm_up:
        ax.axvspan(ax.dataLim.x0, warm_up, color="0.9", zorder=0, label="warm-up")
    # The wide bands of those dropped early must not set the scale.
    if max(highest, default=0) > 0:
        ax.set_ylim(top=min(ax.get_ylim()[1], 1.4 * max(highest)))
    ax.set(xlabel=label(evidence.labels.get("time", "Simulated time")), ylabel=label(result.measures.label(output)))
    ax.margins(x=0)
    separate_thousands(ax.xaxis)
    ax.set_title("Over time", loc="left")
    ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _at(times: Any, own: Any, means: Any) -> Any:
    nearest_span = np.abs(times[:, None] - own).argmin(1)
    return np.where(times <= own[-1] + (own[1] - own[0]) / 2, means[nearest_span], np.nan)
