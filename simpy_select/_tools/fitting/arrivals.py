"""A Poisson process for time stamps, whose rate varies over the hour, the day or the week."""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, frozen

from ..._base import checks
from ..._base.errors import InputError
from ..._base.escaping import for_console, printable
from ..._model.inputs.kinds import Drawn, Uncertain
from ..._model.measures.money import years_per_tick
from ..._results.numbers import amount
from ..._results.plots.style import BLUE, axes
from ..._stats.numerics.arrays import Array
from .columns import stamps_from
from .durations import FEW, uniforms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERIODS = {"hour": (3600, 12), "day": (86_400, 24), "week": (7 * 86_400, 168)}  # seconds, and steps


@frozen(eq=False, repr=False)
class Arrivals(Uncertain):
    """``rates`` are for each ``step`` of the period, which begins on the hour, at midnight or on Monday.

    Both are in the model's unit of time.
    """

    rates: Array
    step: float
    period: str
    notes: tuple[str, ...]
    _count: int
    _dispersion: float  # the variance of a period's count, as a multiple of Poisson's

    @property
    def observations(self) -> int:
        return self._count

    def times(self, rng: Any, until: float) -> Iterator[float]:
        """The times of arrival from 0 to ``until``, in order."""
        expected = np.append(0, self.rates.cumsum() * self.step)
        total, rates, bounds = 0.0, self.rates.tolist(), expected.tolist()
        while True:
            total -= math.log(1 - uniforms(rng, None))
            periods, rest = divmod(total, bounds[-1])
            at = int(expected.searchsorted(rest, "right")) - 1
            if (time := (periods * len(rates) + at) * self.step + (rest - bounds[at]) / rates[at]) >= until:
                return
            yield time

    def drawn(self, rng: np.random.Generator) -> Drawn:
        """The level is uncertain, and the pattern over the period is kept."""
        weight = self._count / self._dispersion
        level = rng.gamma(weight) / weight
        return Drawn(evolve(self, rates=level * self.rates), (level * float(self.rates.mean()),), (level - 1,))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The rate over the period."""
        ax, hours = axes(ax), _PERIODS[self.period][0] / 3600
        per_hour = self.rates * self.step * len(self.rates) / hours
        ax.stairs(per_hour, np.linspace(0, hours, len(self.rates) + 1), color=BLUE, fill=True, alpha=0.7)
        ax.set(xlabel=f"Hours into the {self.period}", ylabel="Arrivals an hour", xlim=(0, hours))
        return ax

    def __repr__(self) -> str:
        return f"Arrivals({self.rates.sum() * self.step:.4g} each {self.period})"

    def __str__(self) -> str:
        hours = self.rates.argmax() * _PERIODS[self.period][0] / 3600 / len(self.rates)
        text = (
            f"Fitted to {self._count:,} arrivals: {amount(self.rates.sum() * self.step)} each {self.period}. The rate "
            f"peaks {hours:.3g} hours into it, at {self.rates.max() / self.rates.mean():.1f} times its average."
        )
        return for_console("\n".join([text, *(f"Note: {printable(note)}" for note in self.notes)]))


def _on_the_periods(totals: Array, period: str) -> tuple[float, list[str]]:
    """From the counts of the periods that were seen whole."""
    if len(totals) < 4:
        return 1.0, [f"So few {period}s cannot show how much one differs from another."]
    dispersion = float(totals.var(ddof=1) / totals.mean())
    if dispersion < 1 + 3 * math.sqrt(2 / (len(totals) - 1)):
        return 1.0, []
    if abs(np.corrcoef(totals, np.arange(len(totals)))[0, 1]) > min(3 / len(totals) ** 0.5, 0.9):
        return dispersion, [f"The count has a trend from the first {period} to the last. The fit has their average."]
    return dispersion, [f"The {period}s' counts have {dispersion:.1f} times the variance that the fit will give them."]


def fit_arrivals(
    data: Any,
    column: str | None = None,
    period: str = "day",
    time_unit: str | timedelta = "minute",
    *,
    day_first: bool | None = None,
    encoding: str | None = None,
) -> Arrivals:
    """Arrivals like those of a log of time stamps, in any order, or of counts for evenly spaced periods."""
    length, steps = _PERIODS[checks.one_of(*_PERIODS)("period", period)]
    tick = years_per_tick(time_unit) * checks.SECONDS_PER_YEAR
    seconds, counts, notes = stamps_from(
        data, column, tick, checks.optional(checks.flag, "day_first", day_first), encoding
    )
    if counts is not None and length % (spacing := np.diff(np.sort(seconds)).min()) == 0:
        steps = int(length // spacing)
    counts = np.ones(len(seconds)) if counts is None else counts
    if counts.sum() < 2 or counts.min() < 0:
        raise InputError("It takes at least 2 arrivals, and no negative count.")
    numbers, number = np.unique(seconds // length, return_inverse=True)
    step = (seconds % length * steps // length).astype(int)
    # A log may begin and end within a period.
    exposure = np.full(steps, float(len(numbers)))
    exposure[: step[seconds.argmin()]] -= 1
    exposure[step[seconds.argmax()] + 1 :] -= 1
    rates = np.bincount(step, counts, steps) / np.maximum(exposure, 1) / (length / steps / tick)
    if idle := int(np.ptp(numbers)) + 1 - len(numbers):
        notes.append(f"{idle:,} {period}s without any arrival were taken as closed, and left out.")
    dispersion, remarks = _on_the_periods(np.bincount(number, counts)[1:-1], period)
    if counts.sum() < FEW * np.count_nonzero(rates) / 5:
        remarks.append(f"{counts.sum():,.0f} arrivals are few for a rate that varies over the {period}.")
    return Arrivals(rates, length / steps / tick, period, (*notes, *remarks), int(counts.sum()), dispersion)
