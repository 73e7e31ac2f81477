"""The noise that common random numbers do not take out. It varies over the space."""

from __future__ import annotations

import math

import numpy as np

from ..numerics.arrays import Array
from .blocks import Sample
from .kernel import distances, matern

_MOST_SITES = 150
_MOST_LENT = 6  # degrees of freedom that one point lends to others
_USUAL_WEIGHT = 2
_TYPICAL = 16  # points


def unshared_variances(sample: Sample, lengths: Array | float) -> tuple[Array, Array]:
    """The points with several replications, most run first, and the variance that each one's nearest peer lacks."""
    counts, series = sample.counts, sample.series
    sites = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts > 1), _MOST_SITES)]
    apart = distances(sample.places[sites], sample.places[sites], sample.ordered, lengths)
    # A peer has met at least half of a point's seeds.
    apart[(2 * counts[sites] < counts[sites, None]) | np.eye(len(sites), dtype=bool)] = np.inf
    variances = np.array([_variance(series[i]) for i in sites.tolist()])
    for at in np.flatnonzero(np.isfinite(apart).any(1)).tolist():
        own, peer = series[sites[at]], series[sites[apart[at].argmin()]]
        variances[at] = min(variances[at], _variance(own[: len(peer)] - peer[: len(own)]) / 2)
    return sites, variances


def _variance(values: Array) -> float:
    centered = values - values.mean()
    return float(centered @ centered) / (len(values) - 1)


def typical_sd(variances: Array, dof: Array, remoteness: Array) -> float:
    """Among the points run most, the half that matter more. One beyond a cliff may be a thousand times as noisy."""
    most = remoteness[:_TYPICAL]
    near = np.argsort(most, kind="stable")[: (len(most) + 1) // 2]
    return math.sqrt(np.average(variances[near], weights=dof[near])) if len(near) else 0.0


class Noise:
    """At any place, an average of the variances nearby, and of its own if it has one."""

    def __init__(self, sample: Sample, sites: Array, variances: Array, lengths: Array | float, guess: float) -> None:
        self._places, self._ordered, self._lengths = sample.places[sites], sample.ordered, lengths
        self._variances, self._dof = variances, sample.counts[sites] - 1.0
        self._lent = np.minimum(self._dof, _MOST_LENT)
        self._usual = float(np.average(variances, weights=self._lent)) if len(sites) else guess

    def at(self, places: Array) -> Array:
        apart = distances(places, self._places, self._ordered, self._lengths)
        weights = np.where(apart < 1e-6, self._dof, self._lent * matern(apart))
        return (weights @ self._variances + _USUAL_WEIGHT * self._usual) / (weights.sum(1) + _USUAL_WEIGHT)
