"""Each alternative's means as functions of the inputs, and what follows for the one true world.

The regression separates the inputs' effect from the noise, as in Strong, Oakley and Brennan, "Estimating
multiparameter partial expected value of perfect information from a probabilistic sensitivity analysis sample".
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .numerics.arrays import Array

SAMPLES = 128
"""Of each input, evenly spaced in probability."""

_MOST_WORLDS = 320  # of a regression, whose time grows as their cube
_SHUFFLES = 16
_KERNELS = [(0.0, 0.0), (0.2, 0.0), (0.2, 4.0), (0.2, 1.5)]  # the weight of quadratic terms, and a smooth part's length
_RIDGES = 10.0 ** np.arange(-5, 2.5)


class Marginal(NamedTuple):
    """What is known of one input."""

    name: str
    samples: list[list[float]]  # of its features, in the order of the first
    low: float
    high: float
    observations: int | None
    labels: list[str]  # of cases that are no numbers; the first feature is then a case's position
    is_listed: bool


def _kernel(first: Array, second: Array, quadratic: float, length: float) -> Array:
    inner = first @ second.T
    kernel = 100 + inner + quadratic * inner**2
    if length:
        squares = (first**2).sum(1)[:, None] + (second**2).sum(1) - 2 * inner
        kernel += np.exp(-squares / (2 * length**2))
    return kernel


class _Regression:
    """Kernel ridge regression of several series on the same worlds. One smoother serves all, so pairing is kept."""

    def __init__(self, x: Array, y: Array) -> None:
        self._level, y = y.mean(0), y - y.mean(0)
        sizes = np.maximum(np.sqrt((y * y).mean(0)), 1e-300)
        standard = y / sizes
        # An input counts by its share in a quadratic fit, so that idle ones do not blur the others.
        basis = np.hstack((x, (x * x - 1) / 2**0.5))
        slopes = np.linalg.solve(basis.T @ basis + np.eye(basis.shape[1]), basis.T @ standard)
        effects = (slopes**2).mean(1).reshape(2, -1).sum(0) + 1e-12
        self._scale = (effects / effects.max()) ** 0.25
        self._x, least = x * self._scale, np.inf
        for kernel in _KERNELS:
            values, vectors = np.linalg.eigh(_kernel(self._x, self._x, *kernel))
            rotated, squares = vectors.T @ standard, vectors**2
            for ridge in _RIDGES:
                inverses = 1 / (np.maximum(values, 0) + ridge)
                weights = vectors @ (inverses[:, None] * rotated)
                left_out = weights / (squares @ inverses)[:, None]
                if (score := np.log((left_out**2).mean(0) + 1e-12).sum()) < least:
                    least, self._kernel, self._weights = score, kernel, weights * sizes

    def __call__(self, x: Array) -> Array:
        return self._level + _kernel(x * self._scale, self._x, *self._kernel) @ self._weights


class Response:
    """One output of every alternative: that of the longest series, and each one's difference from it."""

    def __init__(self, x: Array, series: Sequence[Array], paired: bool) -> None:
        series, counts = list(series), np.minimum([len(values) for values in series], _MOST_WORLDS)
        self._base, self._parts, self._k = None, [], len(series)
        if paired:
            base = max(series, key=len)
            self._base = _Regression(x[: counts.max()], base[: counts.max(), None])
            series = [values - base[: len(values)] for values in series]
        for n in np.unique(counts):
            rows = np.flatnonzero(counts == n)
            self._parts.append((rows, _Regression(x[:n], np.column_stack([series[i][:n] for i in rows]))))

    def __call__(self, x: Array) -> Array:
        """Of shape (worlds, k)."""
        means = np.zeros((len(x), self._k))
        for rows, regression in self._parts:
            means[:, rows] = regression(x)
        return means if self._base is None else means + self._base(x)


class Inputs:
    """Many worlds, as standardized features."""

    def __init__(self, marginals: Sequence[Marginal]) -> None:
        self.marginals = {marginal.name: marginal for marginal in marginals}
        samples, rng = [np.array(marginal.samples) for marginal in marginals], np.random.default_rng(0)
        ends = itertools.accumulate((each.shape[1] for each in samples), initial=0)
        self.columns = dict(zip(self.marginals, itertools.starmap(slice, itertools.pairwise(ends)), strict=True))
        raw = np.hstack([np.vstack([rng.permutation(each) for _ in range(_SHUFFLES)]) for each in samples])
        self._center, self._sd = raw.mean(0), np.where(raw.std(0) > 0, raw.std(0), 1.0)
        self.worlds = self.standardized(raw)

    def standardized(self, raw: Array, name: str | None = None) -> Array:
        columns = slice(None) if name is None else self.columns[name]
        return (raw - self._center[columns]) / self._sd[columns]

    def features_at(self, name: str, values: Array) -> Array:
        """Standardized. The features beyond the first take what is usual at that value."""
        samples = np.array(self.marginals[name].samples)
        if self.marginals[name].labels:
            return self.standardized(samples[np.searchsorted(samples[:, 0], values)], name)
        first = samples[:, 0] - samples[:, 0].mean()
        slopes = first @ samples / max(first @ first, 1e-300)
        return self.standardized(samples.mean(0) + np.outer(values - samples[:, 0].mean(), slopes), name)

    def given(self, features: dict[str, Array], unknown: float = 0.0) -> Array:
        """For each row of ``features``, worlds in which those inputs hold, but for a share of their variance."""
        others = self.worlds[: SAMPLES // 2]
        others = (others - others.mean(0)) / np.where(others.std(0) > 0, others.std(0), 1.0)
        worlds = np.tile(others, (len(next(iter(features.values()))), 1, 1))
        for name, own in features.items():
            worlds[..., self.columns[name]] = own[:, None] + unknown**0.5 * worlds[..., self.columns[name]]
        return worlds


class Decision:
    """The values, larger being better, and the bounded outputs, in any world."""

    def __init__(self, value: Response, bounded: Sequence[tuple[Response, tuple[float, float]]], floor: float) -> None:
        self.value, self._bounded, self._floor = value, bounded, floor

    def outcomes(self, worlds: Array) -> tuple[Array, Array]:
        """The values and which are feasible, averaged over the last axis but one. The standard comes last."""

        def averaged(response: Response) -> Array:
            return response(worlds.reshape(-1, worlds.shape[-1])).reshape(*worlds.shape[:-1], -1).mean(-2)

        values = averaged(self.value)
        feasible = np.ones(values.shape, bool)
        for response, (low, high) in self._bounded:
            means = averaged(response)
            feasible &= (low <= means) & (means <= high)
        standard = np.full((len(values), 1), self._floor)
        return np.hstack((values, standard)), np.hstack((feasible, standard > -np.inf))

    def best(self, worlds: Array) -> Array:
        """−1 where nothing is feasible."""
        values, feasible = self.outcomes(worlds)
        return np.where(feasible.any(1), np.where(feasible, values, -np.inf).argmax(1), -1)

    def gain(self, worlds: Array) -> float:
        """From choosing after seeing which group of worlds holds. Being forced to a dearer choice is no loss."""
        values, feasible = self.outcomes(worlds)
        if (now := int(self.best(worlds.reshape(1, -1, worlds.shape[-1]))[0])) < 0:
            return 0.0
        return float(np.maximum(np.where(feasible, values, -np.inf).max(1) - values[:, now], 0).mean())
