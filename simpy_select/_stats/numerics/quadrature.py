"""Posterior figures of independent normal beliefs, as one-dimensional integrals."""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .distributions import log_density, tail

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_KNOTS = np.array([0, 1, 2, 3, 4, 6, 9, 16, 40, 120, 500, 3e3, 3e4, 1e6])
_KNOTS = np.concatenate((-_KNOTS[:0:-1], _KNOTS))
_SPACING = np.maximum(np.abs(_KNOTS) / 3, 1)
_SHAPING = 24  # alternatives that place knots of their own


def _rule(centers: Array, scales: Array) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on pieces that resolve a step of each scale at each center."""
    # Knots are rounded to binary grids about as fine as their spacing, so that steps of like scale share them.
    sharp = scales == 0
    grain = 2.0 ** np.floor(np.log2(scales[~sharp, None] * _SPACING))
    knots = np.round((centers[~sharp, None] + scales[~sharp, None] * _KNOTS) / grain) * grain
    knots = np.unique(np.append(knots, centers[sharp]))
    half = np.diff(knots)[:, None] / 2
    return (knots[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def _cdfs(x: Array, mean: Array, error: Array) -> Array:
    return tail((mean[:, None] - x) / error[:, None])


def expected_excess(mean: Array, error: Array, floor: float) -> float:
    """E[max of the options] − max of their means, for independent normal beliefs and a known floor."""
    best = max(mean.max(), floor)
    mean, floor = mean - best, floor - best
    error = np.maximum(error, 1e-30 * error.max() + 1e-150)
    shaping = np.argsort(-mean / error)[:_SHAPING]
    centers = np.append(mean[shaping], [0.0, max(floor, -1e7 * error.max())])
    x, weights = _rule(centers, np.append(error[shaping], [0.0, 0.0]))
    below = _cdfs(x, mean, error).prod(0) * (x > floor)
    return max(float(weights @ np.where(x > 0, 1 - below, -below)), 0.0)


def probability_within(mean: Array, error: Array, floor: float, chosen: int, slack: float) -> float:
    """P(chosen + slack ≥ every other option); ``chosen`` is −1 for the standard."""
    others = np.flatnonzero(np.arange(len(mean)) != chosen)
    if chosen < 0:
        return float(_cdfs(np.array([floor + slack]), mean, error).prod())
    # In the chosen one's standard errors, which keeps a tiny error from vanishing beside a large mean.
    rivals, scales = (mean[others] - mean[chosen] - slack) / error[chosen], error[others] / error[chosen]
    cut = max((floor - mean[chosen] - slack) / error[chosen], -1e7)
    shaping = np.argsort(np.abs(rivals) / (1 + scales))[:_SHAPING]
    x, weights = _rule(np.concatenate(([0, cut], rivals[shaping])), np.concatenate(([1, 0], scales[shaping])))
    mass = weights * np.exp(log_density(x))
    return float(mass @ (_cdfs(x, rivals, scales).prod(0) * (x > cut)) / mass.sum())
