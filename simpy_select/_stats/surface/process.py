"""A Gaussian process for the mean over a space, observed through blocks of replications with common seeds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use

from ..numerics.arrays import Array
from .blocks import Blocks, overlap
from .kernel import Kernel

_JITTER = 1e-10


def prior_covariance(blocks: Blocks, shape: Kernel, mean: Array, seed: Array) -> Array:
    """Of the blocks, from the covariances between their points, which it overwrites."""
    mean.flat[:: len(mean) + 1] += shape.nugget
    seed.flat[:: len(seed) + 1] += shape.white * blocks.white
    whole = blocks.by_block(mean) + blocks.overlap * blocks.by_block(seed)
    whole.flat[:: len(whole) + 1] += _JITTER * (shape.variance + shape.seed_variance)
    return whole


class Forecast(NamedTuple):
    """The posterior at some places."""

    mean: Array
    variance: Array
    places: Array
    explained: Array  # (blocks, places)
    unexplained_level: Array


class Runs(NamedTuple):
    """Blocks that could be run next. ``row`` is the place of each in a forecast."""

    row: Array
    start: Array
    stop: Array


class Surface:
    """The constant level has a flat prior."""

    def __init__(self, blocks: Blocks, values: Array, shape: Kernel) -> None:
        self.blocks, self.shape = blocks, shape
        covariance = prior_covariance(blocks, shape, *self._between(blocks.places, blocks.places))
        self._root = scipy.linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        self._ones, solved = self._solved(np.column_stack((np.ones(len(values)), values))).T
        self.level = float(self._ones @ solved / (self._ones @ self._ones))
        self._residuals = solved - self.level * self._ones

    def _solved(self, right: Array) -> Array:
        return scipy.linalg.solve_triangular(self._root, right, lower=True, check_finite=False)

    def _between(self, first: Array, second: Array) -> tuple[Array, Array]:
        return self.shape.between(first, second, self.blocks.ordered)

    def _level_left(self, explained: Array) -> Array:
        return (1 - self._ones @ explained) / np.linalg.norm(self._ones)

    def at(self, places: Array, own: Array) -> Forecast:
        """``own`` is each place's number among the points observed, or −1."""
        prior = self._between(self.blocks.places, places)[0]
        prior[own[own >= 0], np.flatnonzero(own >= 0)] += self.shape.nugget
        explained = self._solved(prior.take(self.blocks.point, 0))
        left = self._level_left(explained)
        variance = self.shape.variance - np.einsum("ij,ij->j", explained, explained) + left**2
        mean = self.level + self._residuals @ explained
        return Forecast(mean, np.maximum(variance, 1e-13 * self.shape.variance), places, explained, left)

    def covariance(self, forecast: Forecast, rows: Array, columns: Array) -> Array:
        places, explained, left = forecast.places, forecast.explained, forecast.unexplained_level
        prior = self._between(places[rows], places[columns])[0] + self.shape.nugget * np.equal.outer(rows, columns)
        return prior - explained[:, rows].T @ explained[:, columns] + np.outer(left[rows], left[columns])

    def preview(
        self, forecast: Forecast, rows: Array, runs: Runs, white: Array, partner: int | None
    ) -> tuple[Array, Array]:
        """The covariances of the runs' averages with the mean at ``rows``, and with one another.

        A run at a seed already met nearby has little to add. At a seed that no point has met, a run counts by its
        difference from ``partner``, which is to meet that seed too.
        """
        blocks, shape = self.blocks, self.shape
        points, of_run = np.unique(runs.row, return_inverse=True)
        places, same = forecast.places[points], np.eye(len(points))
        seed = self._between(blocks.places, places)[1][blocks.point][:, of_run]
        seed *= overlap(blocks.start, blocks.stop, runs.start, runs.stop)
        explained = forecast.explained[:, runs.row] + self._solved(seed)
        left = self._level_left(explained)

        with_rows = self._between(forecast.places[rows], places)[0] + shape.nugget * np.equal.outer(rows, points)
        with_rows = with_rows[:, of_run] - forecast.explained[:, rows].T @ explained
        with_rows += np.outer(forecast.unexplained_level[rows], left)

        mean, seed = self._between(places, places)
        pairs = np.ix_(of_run, of_run)
        among = (mean + shape.nugget * same)[pairs] - explained.T @ explained + np.outer(left, left)
        among += overlap(runs.start, runs.stop, runs.start, runs.stop) * (seed + same * white[points])[pairs]
        if partner is not None:
            shared = self._between(places, forecast.places[[partner]])[1]
            removed = shared + shared.T - shape.seed_variance
            new = np.maximum(np.minimum.outer(runs.stop, runs.stop) - blocks.stop.max(), 0)
            among -= removed[pairs] * new / np.outer(runs.stop - runs.start, runs.stop - runs.start)
        return with_rows, among
