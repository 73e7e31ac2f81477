"""Plots of trajectories."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._base.errors import InputError
from .._results.plots.style import axes, label, line_style
from .acceptance import Acceptance
from .trajectories import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_trajectories(
    trajectories: Mapping[str, Trajectory], acceptance: Acceptance | None = None, ax: Axes | None = None
) -> Axes:
    """Each policy's path through the risks of two scenarios, marked where it first becomes acceptable."""
    if not trajectories or any(len(path.scenarios) != 2 for path in trajectories.values()):
        raise InputError("plot_trajectories needs trajectories over two scenarios. For one, use plot_efficiency.")
    ax = axes(ax)
    for number, (name, path) in enumerate(trajectories.items()):
        risks, style, text = path.risks, line_style(number), label(name)
        if acceptance is not None and (inside := acceptance._accepts(risks)).any():
            ax.plot(*risks[inside.argmax()], "o", color=style["color"])
            text += f": acceptable at {path.replications[inside.argmax()].max():,.0f}"
        ax.plot(*risks.T, label=text, **style)
    ax.set(xlim=(0, None), ylim=(0, None))
    if acceptance is not None:
        x, y = np.meshgrid(np.linspace(*ax.get_xlim(), 300), np.linspace(*ax.get_ylim(), 300))
        ax.contourf(x, y, acceptance._accepts(np.stack((x, y), -1)), [0.5, 1.5], colors="0.88", zorder=0)
        ax.fill([], [], color="0.88", label="acceptable")
    first, second = next(iter(trajectories.values())).scenarios
    ax.set(xlabel=f"Risk in {label(first)}", ylabel=f"Risk in {label(second)}")
    ax.legend(frameon=False)
    return ax


def plot_efficiency(trajectories: Mapping[str, Trajectory], scenario: int = 0, ax: Axes | None = None) -> Axes:
    """Risk against mean replications in one of the scenarios. Lower and further left is better."""
    ax = axes(ax)
    for number, (name, path) in enumerate(trajectories.items()):
        ax.plot(path.replications[:, scenario], path.risks[:, scenario], label=label(name), **line_style(number))
        ax.set_ylabel(f"Risk in {label(path.scenarios[scenario])}")
    if all((path.risks[:, scenario] > 0).all() for path in trajectories.values()):
        ax.set_yscale("log")
    ax.set_xlabel("Replications")
    ax.legend(frameon=False)
    return ax
