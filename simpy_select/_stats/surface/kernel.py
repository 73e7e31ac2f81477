"""How alike two points are taken to be.

The mean is a broad part, a fine part and a nugget of each point's own. Each seed adds an offset, a broad and a fine
part, and white noise (Pearce, Poloczek and Branke, "Bayesian optimization allowing for common random numbers").
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array

VARIANCES = 7
"""How many of a shape's fields are variances."""


def distances(first: Array, second: Array, ordered: Array, lengths: Array | float = 1.0) -> Array:
    """In units of each axis's length. Any two categories are 1 apart."""
    lengths = np.broadcast_to(lengths, ordered.shape)
    a, b = ((each[:, ordered] - 0.5) / lengths[ordered] for each in (first, second))
    squares = a @ (-2 * b.T)
    squares += (a * a).sum(1)[:, None]
    squares += (b * b).sum(1)
    for axis in np.flatnonzero(~ordered):
        squares += (first[:, axis, None] != second[:, axis]) / lengths[axis] ** 2
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def matern(r: Array) -> Array:
    """Of order 5/2."""
    x = math.sqrt(5) * r
    return (1 + x * (1 + x / 3)) * np.exp(-x)


class Kernel(NamedTuple):
    """Variances, and the distances along each axis over which the broad and the fine parts change."""

    broad: float
    fine: float
    nugget: float
    seed_offset: float
    seed_broad: float
    seed_fine: float
    white: float  # a factor on each point's own
    lengths: Array
    fine_lengths: Array

    @classmethod
    def from_logs(cls, logs: Array) -> Kernel:
        return cls(*np.exp(logs[:VARIANCES]).tolist(), *np.split(np.exp(logs[VARIANCES:]), 2))

    def logs(self) -> Array:
        return np.log(np.hstack(self))

    @property
    def both_lengths(self) -> tuple[Array, Array]:
        return self.lengths, self.fine_lengths

    @property
    def variance(self) -> float:
        """Of the mean at one point."""
        return self.broad + self.fine + self.nugget

    @property
    def seed_variance(self) -> float:
        return self.seed_offset + self.seed_broad + self.seed_fine

    def mixed(self, broad: Array, fine: Array) -> tuple[Array, Array]:
        """The covariances of the mean and of one seed's effect, without a point's own parts."""
        return self.broad * broad + self.fine * fine, self.seed_offset + self.seed_broad * broad + self.seed_fine * fine

    def between(self, first: Array, second: Array, ordered: Array) -> tuple[Array, Array]:
        return self.mixed(*(matern(distances(first, second, ordered, each)) for each in self.both_lengths))
