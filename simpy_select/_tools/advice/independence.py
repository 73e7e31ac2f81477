"""Whether series that no run number vouches for look like independent replications of one measure."""

from __future__ import annotations

import re

import numpy as np
import scipy  # its submodules load on first use

from ..._base.errors import Unclear
from ..._stats.numerics.arrays import Array
from . import words
from .samples import Samples
from .summaries import last_place

_MOST_SERIES, _MOST_VALUES = 200, 2000
_LEVEL = 2.88  # standard errors: true replications are doubted in one file of 500


def _series(samples: Samples) -> list[Array]:
    parts = np.split(next(iter(samples.measures.values())), samples.counts.cumsum()[:_MOST_SERIES])
    return [part[:_MOST_VALUES] for part in parts[:-1]]


def _follows_on(values: Array) -> float:
    """In standard errors, by Bartels, "The rank version of von Neumann's ratio test for randomness"."""
    if (steps := np.diff(values)).min() >= 0 or steps.max() <= 0:
        # Sorted replications lie at uneven distances. Smooth ones are a clock, a curve or a running total.
        moves = np.abs(steps[steps != 0])
        is_rounded = np.ptp(steps) > (unit := last_place(values)) / 2 and np.median(moves) < 10 * unit
        changes = np.zeros(0) if is_rounded else np.diff(np.log(moves))
        is_smooth = len(changes) > 4 and (
            changes.std() < min(0.5, len(changes) / 20) or (len(changes) > 20 and np.median(abs(changes)) < 0.3)
        )
        return 2 * _LEVEL * bool(is_smooth)
    ranks, n = scipy.stats.rankdata(values), len(values)
    ratio = (np.diff(ranks) ** 2).sum() / (n * ranks.var())
    return float((2 - ratio) / np.sqrt(20 / (5 * n + 7)))


def _decades(values: Array) -> float:
    """From the middle of a series to its largest tenth."""
    sizes = np.abs(values[values != 0])
    return float(np.log10(np.quantile(sizes, 0.9, method="higher") / np.median(sizes))) if len(sizes) > 3 else 0.0


def require_replications(samples: Samples, sign: str | None = None) -> None:
    """``sign`` is what the table's other columns say against it."""
    series = [values for values in _series(samples) if len(values) > 3 and np.ptp(values)]
    scores = np.array([_follows_on(values) for values in series] or [0.0])
    if series and min(map(_decades, series)) > 2:
        raise Unclear(
            f"The values of one alternative run from {series[0].min():.3g} to {series[0].max():,.3g}, so its rows seem "
            "to be different measures. Export one measure, with a row for each run. If each row is a replication:",
            ["--independent"],
        )
    # Columns may share their random numbers, and so their luck, which the bound on the sum allows for.
    if scores.max() > _LEVEL + np.log(len(scores)) / 2 or scores.sum() > _LEVEL * len(scores) ** 0.9:
        sign = "Each value is like the one before it"
    if sign:
        raise Unclear(
            f"{sign}, and no column numbers the runs, so the rows seem to be the steps or customers of one run. They "
            "then count as one replication. Only if each row is a run of its own are they independent.",
            ["--per-run", "mean"],
            ["--independent"],
        )


def are_one_measure(samples: Samples) -> bool:
    """They are of like size, or have names of one pattern."""
    series = _series(samples)
    sizes = [size for values in series if len(values) and (size := np.abs(values).mean())]
    parts = [set(re.findall(r"[^\W\d_]{3,}", name.lower())) - {"mean", "avg", "total"} for name in samples.names]
    numbered = all(re.search(r"\d|\b[A-Za-z]$", name) for name in samples.names)
    # A name that speaks of a measure or a unit needs less of a difference to be doubted.
    most = 30 if any(words.MEASURE.search(name.lower()) or name[-1:] in ")]" for name in samples.names) else 1000
    is_alike = not sizes or max(sizes) < most * min(sizes) or numbered or bool(set.intersection(*parts))
    fixed = sum(len(values) > 3 and values[0] and not np.ptp(values) for values in series)  # as settings are
    return is_alike and (numbered or 2 * fixed <= len(parts)) and not words.are_measures(samples.names)
