"""95% intervals for the mean of any output, which allow for skew and for how the study chose."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve

from ..numerics.arrays import Array, largest, mask_of, total
from ..numerics.distributions import quantile
from ..numerics.uncertainty import Uncertainty
from .history import History
from .knowledge import Knowledge
from .pairwise import against, standing
from .pooling import fixed_values, pooled

TAIL = 0.025
_LEADERS_SKEW = 2.0
_HIDDEN_SKEW = 2.0  # a sample understates its skew most just when its mean misleads


class Luck(NamedTuple):
    """What having come first does to an interval. Both are 1 for the others."""

    contenders: Array  # about how many might have led; the interval is made at that fraction of the error
    skew: Array  # a factor: the sample that wins is often one that has missed its long tail


class Means(NamedTuple):
    """Of several series of one output. NaN where there are too few values."""

    mean: Array
    error: Uncertainty
    plain: Array  # the half-width of Student's interval
    n: Array

    def margins(self, luck: Luck) -> tuple[Array, Array]:
        """Below and above the mean, and never less than Student's."""
        error = evolve(self.error, up=self.error.up * luck.skew, down=self.error.down * luck.skew)
        down, up = (
            np.where(self.n > 1, np.maximum(side, self.plain), np.nan) for side in error.margins(TAIL / luck.contenders)
        )
        return down, up


def means_of_history(history: History) -> Means:
    n, (mean, variance) = history.count, history.moments
    seen, divisor, dof = n > 1, np.maximum(n, 1), np.maximum(n - 1.0, 1.0)
    noise = 1e-13 * np.abs(mean) + 1e-70
    found = pooled(variance, divisor, history.shape(), np.abs(mean - mean.min(-1, keepdims=True)), noise, seen).error
    steady = ~largest(variance > noise**2)
    own = np.maximum(found.variance, variance / divisor)
    # A short sample hides its skew. One that keeps to one side of 0 has at least that of a gamma distribution.
    lowest, highest = history.sums(lambda values: values < 0) == 0, history.sums(lambda values: values > 0) == 0
    gamma = 2 * own / np.maximum(np.abs(mean), np.sqrt(own) + 1e-300)
    up, down = (
        np.maximum(_HIDDEN_SKEW * side, gamma * bounded) * ~steady
        for side, bounded in ((found.up, lowest), (found.down, highest))
    )
    plain = quantile(1 - TAIL, dof) * np.sqrt(variance / divisor) * (variance > noise**2)
    return Means(np.where(n > 0, mean, np.nan), Uncertainty(own * ~steady, up, down, found.dof), plain, n)


def means_of(series: Sequence[Array]) -> Means:
    """Values that are not finite are passed over."""
    kept = [values[np.isfinite(values)] for values in series]
    return means_of_history(History(np.concatenate(kept), np.array([len(values) for values in kept])))


def luck_of(knowledge: Knowledge) -> Luck:
    now = standing(knowledge)
    first = now.rank.argmin(-1, keepdims=True)
    ahead, pair = against(knowledge, first)
    is_first = mask_of(first, knowledge.k)
    close = np.exp(-pair.error.surprise(-ahead) / 2) * (now.eligible & ~is_first & ~fixed_values(knowledge))
    return Luck(1 + is_first * total(close * (pair.n > 1)), np.where(is_first & (knowledge.k > 1), _LEADERS_SKEW, 1.0))
