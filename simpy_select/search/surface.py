"""A Gaussian process for the mean over a space, observed through replications with common random numbers.

The mean is a broad part, a fine part and a nugget of each point's own. Each seed adds an offset, a broad and a fine
part, and white noise (Pearce, Poloczek and Branke, "Bayesian optimization allowing for common random numbers").
An observation is the average of one point over a block of consecutive seeds.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use
from attrs import frozen

from ..numerics.arrays import Array
from .lattice import distances

FINER = 4.0  # the broad lengths over the fine ones
_JITTER = 1e-9


class Shape(NamedTuple):
    """Variances, and the distance along each axis over which the broad parts change."""

    broad: float
    fine: float
    nugget: float
    seed_offset: float
    seed_broad: float
    seed_fine: float
    white: float  # a factor on each point's own
    lengths: Array

    def logs(self) -> Array:
        return np.log([*self[:-1], *self.lengths])


def shape_of(logs: Array) -> Shape:
    broad, fine, nugget, offset, seed_broad, seed_fine, white = np.exp(logs[:7]).tolist()
    return Shape(broad, fine, nugget, offset, seed_broad, seed_fine, white, np.exp(logs[7:]))


@frozen(eq=False, slots=False)
class Blocks:
    """Sorted by point. Block b is of ``point[b]``, over the seeds from ``start[b]`` up to ``stop[b]``."""

    places: Array  # (points, axes)
    ordered: Array
    white: Array  # of each point
    point: Array
    start: Array
    stop: Array
    value: Array

    @cached_property
    def overlap(self) -> Array:
        """The covariance of two blocks' averages of one effect with variance 1."""
        shared = np.minimum.outer(self.stop, self.stop) - np.maximum.outer(self.start, self.start)
        return np.maximum(shared, 0) / np.outer(self.stop - self.start, self.stop - self.start)

    def spread(self, by_point: Array) -> Array:
        return by_point.take(self.point, 0).take(self.point, 1)

    def gathered(self, by_block: Array) -> Array:
        firsts = np.searchsorted(self.point, np.arange(len(self.places)))
        return np.add.reduceat(np.add.reduceat(by_block, firsts, 0), firsts, 1)


def matern(r: Array) -> Array:
    """Of order 5/2."""
    x = math.sqrt(5) * r
    return (1 + x * (1 + x / 3)) * np.exp(-x)


def _covariance(blocks: Blocks, shape: Shape, broad: Array, fine: Array) -> Array:
    mean = shape.broad * broad + shape.fine * fine
    seed = shape.seed_offset + shape.seed_broad * broad + shape.seed_fine * fine
    mean.flat[:: len(mean) + 1] += shape.nugget
    seed.flat[:: len(seed) + 1] += shape.white * blocks.white
    whole = blocks.spread(mean) + blocks.overlap * blocks.spread(seed)
    whole.flat[:: len(whole) + 1] += _JITTER * (1 + shape.broad)
    return whole


class Forecast(NamedTuple):
    """The posterior at some places."""

    mean: Array
    variance: Array
    places: Array
    explained: Array  # (blocks, places)
    unexplained_level: Array


class Surface:
    """The constant level has a flat prior."""

    def __init__(self, blocks: Blocks, shape: Shape) -> None:
        self.blocks, self.shape = blocks, shape
        r = distances(blocks.places, blocks.places, blocks.ordered, shape.lengths)
        covariance = _covariance(blocks, shape, matern(r), matern(FINER * r))
        self._root = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)
        self._ones, values = self._solved(np.column_stack((np.ones(len(blocks.value)), blocks.value))).T
        self.level = float(self._ones @ values / (self._ones @ self._ones))
        self._residuals = values - self.level * self._ones

    def _solved(self, right: Array) -> Array:
        return scipy.linalg.solve_triangular(self._root, right, lower=True, check_finite=False)

    def _prior(self, first: Array, second: Array) -> Array:
        shape = self.shape
        r = distances(first, second, self.blocks.ordered, shape.lengths)
        return shape.broad * matern(r) + shape.fine * matern(FINER * r)

    def at(self, places: Array, own: Array) -> Forecast:
        """``own`` is each place's number among the points observed, or −1."""
        shape, prior = self.shape, self._prior(self.blocks.places, places)
        prior[own[own >= 0], np.flatnonzero(own >= 0)] += shape.nugget
        explained = self._solved(prior.take(self.blocks.point, 0))
        left = (1 - self._ones @ explained) / np.linalg.norm(self._ones)
        variance = shape.broad + shape.fine + shape.nugget - np.einsum("ij,ij->j", explained, explained) + left**2
        return Forecast(self.level + self._residuals @ explained, np.maximum(variance, 1e-12), places, explained, left)

    def covariance(self, forecast: Forecast, rows: Array, columns: Array) -> Array:
        places, explained, left = forecast.places, forecast.explained, forecast.unexplained_level
        prior = self._prior(places[rows], places[columns]) + self.shape.nugget * np.equal.outer(rows, columns)
        return prior - explained[:, rows].T @ explained[:, columns] + np.outer(left[rows], left[columns])

    def seed_variogram(self, places: Array, center: Array) -> Array:
        """The variance that one seed's smooth effects give to a difference from ``center``."""
        r = distances(places, center[None], self.blocks.ordered, self.shape.lengths)[:, 0]
        return 2 * (self.shape.seed_broad * (1 - matern(r)) + self.shape.seed_fine * (1 - matern(FINER * r)))


def deviance(logs: Array, blocks: Blocks, squares: Array) -> tuple[float, Array]:
    """−log of the restricted likelihood of a shape, and its gradient. ``squares`` are the distances along each axis."""
    shape = shape_of(logs)
    r = np.sqrt(np.tensordot(shape.lengths**-2, squares, 1))
    x = math.sqrt(5) * r
    decay = np.exp(-x)
    fine_decay, fine_x = decay**2, FINER * x
    fine_decay *= fine_decay  # since FINER is 4
    broad, fine = (1 + x * (1 + x / 3)) * decay, (1 + fine_x * (1 + fine_x / 3)) * fine_decay
    root, failed = scipy.linalg.lapack.dpotrf(_covariance(blocks, shape, broad, fine), lower=1, overwrite_a=1)
    if failed:
        return 1e12, np.zeros(len(logs))
    log_determinant = 2 * np.log(root.diagonal()).sum()
    lower = scipy.linalg.lapack.dpotri(root, lower=1, overwrite_c=1)[0]
    inverse = lower + lower.T
    inverse.flat[:: len(inverse) + 1] /= 2
    ones = inverse.sum(1)
    inverse -= np.outer(ones, ones / ones.sum())
    weights = inverse @ blocks.value
    inverse -= np.outer(weights, weights)
    by_mean, by_seed = blocks.gathered(inverse), blocks.gathered(inverse * blocks.overlap)
    slopes = (shape.broad * by_mean + shape.seed_broad * by_seed) * (1 + x) * decay
    slopes += (shape.fine * by_mean + shape.seed_fine * by_seed) * (FINER**2 * (1 + fine_x) * fine_decay)
    by_variance = [
        *(np.vdot(by_mean, broad), np.vdot(by_mean, fine), by_mean.trace(), by_seed.sum()),
        *(np.vdot(by_seed, broad), np.vdot(by_seed, fine), by_seed.diagonal() @ blocks.white),
    ]
    by_length = 5 / 3 * np.tensordot(squares, slopes, 2) / shape.lengths**2
    value = blocks.value @ weights + log_determinant + math.log(ones.sum())
    return float(value) / 2, np.concatenate((np.array(by_variance) * shape[:-1], by_length)) / 2


def fitted(blocks: Blocks, start: Shape | None, steps: int) -> Shape:
    """The most probable shape, under weak priors for values whose spread is about 1."""
    places, ordered = blocks.places, blocks.ordered
    differences = places.T[:, :, None] - places.T[:, None, :]
    squares = np.where(ordered[:, None, None], differences**2, differences != 0)
    noise, d = float(np.median(blocks.white)), len(ordered)
    center = np.log(
        [1, 0.03, 0.1 * noise + 1e-6, noise + 1e-6, noise + 1e-6, 0.3 * noise + 1e-6, 1, *[0.4 * d**0.5] * d]
    )
    width = np.array([1.5, 2.5, 3, 2.5, 2.5, 2.5, 0.7, *[1.0] * d])

    def penalized(logs: Array) -> tuple[float, Array]:
        value, gradient = deviance(logs, blocks, squares)
        z = (logs - center) / width
        return value + float(z @ z) / 2, gradient + z / width

    bounds = [(-18, 6)] * 7 + [(math.log(0.04), math.log(30))] * d
    first = np.clip(center if start is None else start.logs(), *np.transpose(bounds))
    found = scipy.optimize.minimize(
        penalized,
        first,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"maxfun": steps, "maxiter": steps, "ftol": 1e-4},
    )
    return shape_of(found.x)
