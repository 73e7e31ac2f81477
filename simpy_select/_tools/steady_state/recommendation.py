"""Recommend a warm-up."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, field, frozen

from ..._base import checks
from ..._base.errors import InputError, warn
from ..._base.escaping import for_console, printable
from ..._model.declaration.alternative import Alternative
from ..._model.declaration.parameters import nearest
from ..._model.declaration.roster import Defaults
from ..._model.measures.outputs import Reader
from ..._model.replication.job import Job, Witness
from ..._results.numbers import amount
from ..._results.plots.style import BLUE, VERMILION, figure_of, label
from ..._run.execution.subprocesses import replicating_here
from ..._run.execution.tasks import failure
from .truncation import Settling, settling

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST_REPLICATIONS, _MOST_REPLICATIONS, _PATIENCE_SECONDS = 10, 320, 60
_CLEAR = 0.07  # noise, as a share of the start's distance from the steady level
# MSER cuts where the drift sinks into the noise, which is before it ends.
_MARGIN = 1.5
_PLOTTED, _WINDOW = 4, 2


@frozen(kw_only=True, repr=False)
class WarmUp:
    """``time`` is the warm-up to use: NaN if the measures in ``growing`` never settle. ``times`` has each measure's."""

    time: float
    times: dict[str, float]
    growing: list[str]
    replications: int
    seed: int
    _end: float
    _settlings: Mapping[str, Settling] = field(eq=False)

    def __str__(self) -> str:
        basis = f"{self.replications} replications of length {amount(self._end)}"
        if self.growing:
            text = (
                f"No warm-up will do: {', '.join(self.growing)} {'is' if len(self.growing) == 1 else 'are'} still "
                f"growing at the end ({basis}). Either the system is overloaded, or the run is too short."
            )
        else:
            slowest = max(self.times, key=self.times.__getitem__)
            text = f"Use warm_up={amount(self.time).replace(',', '')}: {slowest} is the last to settle ({basis})."
            text += " That is much of the run, so lengthen `until` too." * (self.time > self._end / 3)
        return for_console(printable(text))

    __repr__ = __str__

    def plot(self) -> Figure:
        """Welch's plot of the measures that take longest: the mean over the replications, and its moving average."""
        names = sorted(self.times, key=lambda name: (name not in self.growing, -self.times[name]))[:_PLOTTED]
        figure = figure_of(7.6, 0.8 + 1.8 * len(names))
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for ax, name in zip(panels, names, strict=True):
            found, last = self._settlings[name], len(self._settlings[name].values) - 1
            halves = [min(_WINDOW, at, last - at) for at in range(last + 1)]
            smooth = [found.values[at - half : at + half + 1].mean() for at, half in enumerate(halves)]
            ax.plot(found.times, found.values, color="0.75", linewidth=0.8)
            ax.plot(found.times, smooth, color=BLUE)
            if not self.growing:
                ax.axvline(self.time, color=VERMILION, linestyle="--")
            ax.set_title(label(name) + ": still growing" * (name in self.growing), loc="left", fontsize=10)
            ax.spines[["top", "right"]].set_visible(False)
        panels[-1].set_xlabel("Simulated time" + f" (dashed: a warm-up of {amount(self.time)})" * (not self.growing))
        return figure


def _witnessed(name: str, job: Job, index: int) -> Witness:
    witness = Witness(wants_courses=True)
    try:
        job.run(index, False, witness)
    except (Exception, SystemExit) as error:
        raise failure(name, index, job.key, error)  # noqa: B904  (failure sets the cause)
    return witness


def _settlings(runs: list[Witness], end: float, output: str | None) -> dict[str, Settling]:
    names = list(dict.fromkeys(name for run in runs for name in run.courses))
    if output is not None:
        wanted = output.replace(".utilization", ".busy")
        if not (matching := [name for name in names if f"{wanted}.".startswith(f"{name}.")]):
            raise InputError(f"The monitor has no course of {output!r}. {nearest(output, names, 'It has')}")
        names = matching
    found = {name: settling([run.courses[name] for run in runs if name in run.courses], end) for name in names}
    if not (kept := {name: each for name, each in found.items() if each is not None}):
        raise InputError("Nothing was measured over time. The model needs a SimPy resource, or to tell its `monitor`.")
    return kept


def warm_up(
    alternative: Alternative | Callable[..., Any],
    *,
    output: str | None = None,
    replications: int | None = None,
    until: float | None = None,
    seed: int | None = None,
) -> WarmUp:
    """Recommend a warm-up, by MSER-5 on the mean of several replications. A model with no monitor is watched whole.

    Args:
        output: the measure to go by; by default, whichever takes longest.
        replications: by default 10, doubled up to 320 while the start is lost in noise and under a minute has gone.
        until: the length of these runs, in place of the model's.
    """
    if isinstance(alternative, list):
        raise InputError("warm_up takes one alternative. The busiest usually needs the longest.")
    chosen = alternative if isinstance(alternative, Alternative) else Alternative(alternative)
    count, seed = checks.optional(checks.whole, "replications", replications, 2), checks.seed(seed)
    job = evolve(Defaults(None, None, None, 0.0, ()).job(chosen.name, chosen, seed, True), warm_up=0.0, reader=Reader())
    if until is not None:
        if "env" not in job.injected:
            raise InputError(f"{chosen.name} runs its own environment, so until cannot be set here.")
        job = evolve(job, until=checks.positive("until", until))
    runs: list[Witness] = []
    started = time.monotonic()
    with replicating_here():
        while True:
            size = count or max(2 * len(runs), _FIRST_REPLICATIONS)
            runs += [_witnessed(chosen.name, job, index) for index in range(len(runs), size)]
            if (end := min(run.end for run in runs)) <= 0:
                raise InputError(f"The clock of {chosen.name} never moved, so it has no warm-up.")
            found = _settlings(runs, end, output)
            clear = all(each.noise <= _CLEAR for each in found.values())
            if count or clear or size >= _MOST_REPLICATIONS or 2 * (time.monotonic() - started) > _PATIENCE_SECONDS:
                break
    growing = [name for name, each in found.items() if each.growing]
    times = {name: _MARGIN * each.truncation for name, each in found.items()}
    times |= dict.fromkeys(growing, math.nan)
    advice = WarmUp(
        time=float(np.max(list(times.values()))),
        times=times,
        growing=growing,
        replications=len(runs),
        seed=seed,
        end=end,
        settlings=found,
    )
    if growing:
        warn(str(advice))
    return advice
