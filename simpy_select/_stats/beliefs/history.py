"""Every value seen so far, for what sums cannot give: paired differences, shapes and empirical rate functions."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from attrs import frozen

from ..numerics.arrays import Array


class ValueLog:
    """A growing list of (cell, index, value), where a cell is one alternative of one study."""

    def __init__(self) -> None:
        self.cell = np.empty(256, np.intp)
        self.index = np.empty(256, np.intp)
        self.value = np.empty(256)
        self.size = 0

    def append(self, cell: int, index: int, value: float) -> None:
        at = self.size
        if at == len(self.cell):
            self._grow(at + 1)
        self.cell[at], self.index[at], self.value[at] = cell, index, value
        self.size = at + 1

    def extend(self, cell: Array, index: Array, value: Array) -> None:
        span = slice(self.size, self.size + len(cell))
        if span.stop > len(self.cell):
            self._grow(span.stop)
        self.cell[span], self.index[span], self.value[span] = cell, index, value
        self.size = span.stop

    def _grow(self, least: int) -> None:
        size = least + least // 2
        self.cell, self.index = np.resize(self.cell, size), np.resize(self.index, size)
        self.value = np.resize(self.value, size)

    def of_studies(self, keep: Array, k: int) -> ValueLog:
        """The log of the studies where ``keep`` is true, renumbered."""
        renumbered = np.where(np.repeat(keep, k), np.repeat(keep, k).cumsum() - 1, -1)[self.cell[: self.size]]
        kept = np.flatnonzero(renumbered >= 0)
        log = ValueLog()
        log.extend(renumbered[kept], self.index[kept], self.value[kept])
        return log

    def snapshot(self, count: Array) -> History:
        return History(self.value[: self.size], count, (self.cell[: self.size], self.index[: self.size]))


@frozen(eq=False)
class Tails:
    """What each series shows beyond its mean and variance."""

    up: Array  # Σ e³ over the deviations above the mean, ÷ Σ e² over all: how far outcomes reach upward
    down: Array
    repeats: Array  # the share of values that equal the one before; 1 for a constant, near it for rare events


def _sums(values: Array, begin: Array, n: Array) -> Array:
    if values.dtype == bool and len(values) > 10**6:  # spared a copy as floats
        return np.diff(np.searchsorted(np.flatnonzero(values), begin + n), prepend=0).astype(float)
    if n.all():
        return np.add.reduceat(values, begin, dtype=float)
    return np.add.reduceat(np.append(values, 0), begin, dtype=float) * (n > 0)


def _shape(values: Array, repeated: Array, begin: Array, n: Array, cells: tuple[int, ...]) -> Tails:
    """``repeated`` says of every value but the first whether it equals the one before."""
    # In place, since a file may hold millions.
    deviation = np.repeat(_sums(values, begin, n) / np.maximum(n, 1), n)
    np.subtract(values, deviation, out=deviation)
    powers = deviation * deviation
    spread = np.maximum(_sums(powers, begin, n), 1e-300)
    powers *= deviation
    del deviation
    cubes = _sums(powers, begin, n)
    up = _sums(np.maximum(powers, 0, out=powers), begin, n)
    del powers
    repeated = np.append(False, repeated)[: len(values)]
    repeated[begin[n > 0]] = False
    parts = up / spread, (up - cubes) / spread, _sums(repeated, begin, n) / np.maximum(n - 1, 1)
    return Tails(*(np.maximum(part, 0).reshape(cells) for part in parts))


@frozen(eq=False)
class Shared:
    """Each alternative and its partner over the replications that both have run.

    The difference is partner minus own. The control is whichever of the two has more replications.
    """

    count: Array
    difference: Array
    difference_variance: Array
    control_mean: Array
    control_variance: Array
    covariance: Array
    _differences: Array
    _controls: Array
    _repeated: Array

    def shape(self, slope: Array) -> Tails:
        """Of the differences less ``slope`` times the control."""
        n = self.count.ravel()
        residuals = self._differences - np.repeat(slope.ravel(), n) * self._controls
        return _shape(residuals, self._repeated, n.cumsum() - n, n, self.count.shape)


@frozen(eq=False, slots=False)
class History:
    """``places`` holds the cell and index of each value, unless they stand cell by cell in order."""

    value: Array
    count: Array
    places: tuple[Array, Array] | None = None

    @cached_property
    def _start(self) -> Array:
        flat = self.count.ravel()
        return flat.cumsum() - flat

    @cached_property
    def _sorted(self) -> Array:
        """The values cell by cell, each in the order of its indices."""
        if self.places is None:
            return self.value
        values = np.empty_like(self.value)
        values[self._start[self.places[0]] + self.places[1]] = self.value
        return values

    def sums(self, of: Callable[[Array], Array]) -> Array:
        return _sums(of(self._sorted), self._start, self.count.ravel()).reshape(self.count.shape)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The means and sample variances; exact for constant values."""
        n, first = self.count.ravel(), np.zeros(self.count.size)
        first[n > 0] = self._sorted[self._start[n > 0]]
        deviation = np.repeat(first, n)
        drift = _sums(np.subtract(self._sorted, deviation, out=deviation), self._start, n) / np.maximum(n, 1)
        squares = _sums(np.square(deviation, out=deviation), self._start, n) - n * drift * drift
        return (first + drift).reshape(self.count.shape), (np.maximum(squares, 0) / np.maximum(n - 1, 1)).reshape(
            self.count.shape
        )

    def padded(self) -> Array:
        """Shape ``(..., k, most replications)``, NaN where there is no value."""
        values = np.full((self.count.size, self.count.max()), math.nan)
        values[np.arange(values.shape[1]) < self.count.reshape(-1, 1)] = self._sorted
        return values.reshape(*self.count.shape, -1)

    def shape(self) -> Tails:
        values = self._sorted
        return _shape(values, values[1:] == values[:-1], self._start, self.count.ravel(), self.count.shape)

    def shared(self, partner: Array) -> Shared:
        """Pair alternative i with ``partner[..., i]``. Every cell needs a replication."""
        shape = self.count.shape
        count = self.count.ravel()
        cells = np.arange(count.size)
        other = cells - cells % shape[-1] + np.broadcast_to(partner, shape).ravel()
        n = np.minimum(count, count[other])
        own_longer = count > count[other]

        begin = n.cumsum() - n
        position = np.arange(n.sum())
        control = self._sorted[position + np.repeat(np.where(own_longer, self._start, self._start[other]) - begin, n)]
        shorter = self._sorted[position + np.repeat(np.where(own_longer, self._start[other], self._start) - begin, n)]
        difference = control - shorter
        # Rounding leaves a constant difference with a little variation.
        repeated = np.abs(difference[1:] - difference[:-1]) <= 1e-13 * np.abs(control[1:])
        # Measured from each cell's first value, so that large outputs keep their digits.
        first_difference, first_control = difference[begin], control[begin]
        difference -= np.repeat(first_difference, n)
        control -= np.repeat(first_control, n)
        d, dd, c, cc, dc = (
            np.add.reduceat(terms, begin)
            for terms in (difference, difference * difference, control, control * control, difference * control)
        )
        sign = np.where(own_longer, -1.0, 1.0)
        dof = np.maximum(n - 1, 1)
        moments = (
            n,
            sign * (first_difference + d / n),
            np.maximum(dd - d * d / n, 0) / dof,
            first_control + c / n,
            np.maximum(cc - c * c / n, 0) / dof,
            sign * (dc - d * c / n) / dof,
        )
        if own_longer.any():
            difference *= np.repeat(sign, n)
        count, mean, variance, control_mean, control_variance, covariance = (part.reshape(shape) for part in moments)
        return Shared(count, mean, variance, control_mean, control_variance, covariance, difference, control, repeated)
