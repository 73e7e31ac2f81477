"""Take out of a series what is explained by quantities whose mean is known to be zero."""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array

LEAST_REPLICATIONS = 15
_FOLDS = 5
_PER_CONTROL = 6  # replications
_MOST_REPEATS = 0.25  # adjusting would hide that values repeat, on which the care for rare events rests


def _coefficients(values: Array, controls: Array) -> Array:
    """Least squares on the likeliest controls, shrunk by James and Stein's factor: to 0 where they explain little."""
    n, centered, y = len(values), controls - controls.mean(0), values - values.mean()
    sizes = np.sqrt(np.einsum("ij,ij->j", centered, centered))
    x = centered / np.where(sizes > 1e-9 * np.abs(controls).max(0), sizes, np.inf)
    kept = np.argsort(-np.abs(y @ x), kind="stable")[: min(n // _PER_CONTROL, np.count_nonzero(x.any(0)))]
    x, found = x[:, kept], np.zeros(len(sizes))
    slopes = np.linalg.solve(x.T @ x + 1e-6 * np.eye(len(kept)), y @ x)
    residuals = y - x @ slopes
    explained, noise = y @ y - residuals @ residuals, residuals @ residuals / (n - len(kept) - 1)
    # What controls of no use would explain by chance, having been picked from among all.
    by_chance = noise * len(kept) * (2 + np.log(len(sizes) / max(len(kept), 1)))
    if explained > by_chance:
        found[kept] = (1 - by_chance / explained) * slopes / sizes[kept]
    return found


def controlled(values: Array, controls: Array, others: Array | None = None) -> Array:
    """With the same expected value each: the coefficients for a replication come from other replications alone.

    ``others`` take part in the fit, and their effect is left in.
    """
    n = len(values)
    if n < LEAST_REPLICATIONS or not controls.shape[1] or not np.isfinite(values).all():
        return values
    if np.mean(np.abs(np.diff(values)) <= 1e-9 * np.abs(values).max()) > _MOST_REPEATS:
        return values
    fold, adjusted = np.arange(n) % _FOLDS, values.copy()
    every = controls if others is None else np.hstack((controls, others))
    for held_out in fold == np.arange(_FOLDS)[:, None]:
        coefficients = _coefficients(values[~held_out], every[~held_out])
        adjusted[held_out] -= controls[held_out] @ coefficients[: controls.shape[1]]
    return adjusted
