"""The figures that sum up observations, and levels that hold over time."""

from __future__ import annotations

import math
import threading
from array import array
from typing import NamedTuple

import numpy as np

from ..._stats.numerics.arrays import Array
from .pooled import Share

_PERCENTILES = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99}
SUFFIXES = ("count", "sum", "max", *_PERCENTILES)
DETAILS = (*SUFFIXES, "all")
TOTALS = (".count", ".sum")  # 0, not NaN, where nothing was observed


class _Wanted(threading.local):
    shares: tuple[Share, ...] = ()
    """They are counted wherever observations are summed up, since those are not kept."""


wanted = _Wanted()


def left_out(name: str) -> str:
    """The hidden output with the share of the customers that the mean ``name`` does not cover."""
    return f"<left out of {name}>"


def summary(name: str, values: Array) -> dict[str, float]:
    n, ordered, whole = len(values), np.sort(values), float(values.sum())
    figures = {name: whole / n if n else math.nan, f"{name}.count": float(n), f"{name}.sum": whole}
    figures[f"{name}.max"] = ordered.item(-1) if n else math.nan
    for suffix, share in _PERCENTILES.items():
        # Interpolated as numpy.percentile does, which takes twenty times as long.
        below, part = divmod(share * (n - 1), 1)
        low, high = (ordered.item(int(below)), ordered.item(min(int(below) + 1, n - 1))) if n else (math.nan,) * 2
        figures[f"{name}.{suffix}"] = low + part * (high - low) if high > low else low
    for share_of in wanted.shares:
        if share_of.output == name:
            figures[share_of.tally] = float(np.sum((share_of.range[0] <= values) & (values <= share_of.range[1])))
    return figures


class Held(NamedTuple):
    area: float
    duration: float
    most: float


class Course(NamedTuple):
    """Values in the order of their times: observations, or a level that holds from each time to the next."""

    times: Array
    values: Array
    is_level: bool

    def at(self, times: Array) -> Array:
        return self.values[np.maximum(self.times.searchsorted(times, "right") - 1, 0)]

    def held(self, start: float, end: float) -> Held:
        edges = np.maximum(np.append(self.times, end), start)
        spans = edges[1:] - edges[:-1]
        # What held for no time, as the queue of a customer who is served at once, is no maximum.
        most = self.values.max(where=spans > 0, initial=-math.inf)
        return Held(float(spans @ self.values), edges.item(-1) - edges.item(0), float(most))

    def binned(self, edges: Array) -> Array:
        """The mean within each span of time; NaN where there is nothing."""
        with np.errstate(invalid="ignore", divide="ignore"):
            if not self.is_level:
                sums, at = np.append(0, self.values.cumsum()), self.times.searchsorted(edges)
                return np.diff(sums[at]) / np.diff(at)
            times = np.append(self.times, max(edges[-1], self.times[-1]))
            areas = np.append(0, (np.diff(times) * self.values).cumsum())
            return np.diff(np.interp(edges, times, areas)) / np.diff(np.maximum(edges, times[0]))

    def figures(self, name: str, start: float, end: float) -> dict[str, float]:
        if not self.is_level:
            return summary(name, self.values[self.times >= start])
        area, duration, most = self.held(start, end)
        return (
            {name: area / duration, f"{name}.max": most} if duration > 0 else {name: math.nan, f"{name}.max": math.nan}
        )


class Log:
    def __init__(self, is_level: bool) -> None:
        self.times, self.values, self.is_level = array("d"), array("d"), is_level

    def course(self) -> Course:
        return Course(np.array(self.times), np.array(self.values), self.is_level)
