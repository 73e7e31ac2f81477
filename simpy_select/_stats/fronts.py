"""The alternatives that are not beaten on every objective, and how sure that is. Larger is better."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .beliefs.intervals import means_of
from .beliefs.knowledge import DEFAULT_TOLERANCE_SHARE
from .numerics.arrays import Array
from .numerics.uncertainty import Uncertainty

_LEAST_SHARED = 8  # replications, for a correlation to be believed


def unbeaten(means: Array, eligible: Array) -> Array:
    """``means`` has a row for each alternative."""
    found, order = np.zeros(len(means), bool), np.lexsort(-means.T[::-1])
    for i in order[eligible[order]].tolist():
        members = means[found]
        found[i] = not ((members >= means[i]).all(1) & (members > means[i]).any(1)).any()
    return found


def _correlations(series: Sequence[Array], members: Array) -> Array:
    """Of each with each member on their shared replications, less a standard error: too high a one would mislead."""
    counts = np.array([len(values) for values in series])
    ran = np.arange(counts.max()) < counts[:, None]
    x = np.zeros(ran.shape)
    x[ran] = np.concatenate([values - values.mean() for values in series])
    own, theirs, mask = ran.astype(float), x[members].T, ran[members].T.astype(float)
    n = np.minimum.outer(counts, counts[members])
    sums, their_sums = x @ mask, own @ theirs
    squares = np.maximum((x * x) @ mask - sums**2 / n, 0) * np.maximum(own @ theirs**2 - their_sums**2 / n, 0)
    r = np.clip((x @ theirs - sums * their_sums / n) / np.sqrt(squares + 1e-300), -1, 1)
    return (r - (1 - r * r) / np.sqrt(n)) * (n >= _LEAST_SHARED) * (np.abs(r) * np.sqrt(n) > 2)


def _log_errors(series: Sequence[Array], members: Array, tolerance: float, paired: bool) -> Array:
    """For each alternative and each member, that the alternative is truly ahead by more than the tolerance."""
    found = means_of(series)
    error, lead = found.error, found.mean[members] - found.mean[:, None]
    apart = error.variance[:, None] + error.variance[members]
    variance, n = apart, found.n
    if paired:
        overlap = np.sqrt(np.minimum.outer(n, n[members]) / np.maximum.outer(n, n[members]))
        shared = _correlations(series, members) * overlap * np.sqrt(np.outer(error.variance, error.variance[members]))
        variance = np.maximum(apart - 2 * shared, 1e-12 * apart)
    left = np.sqrt(variance / (apart + 1e-300))
    up, down = np.maximum.outer(error.up, error.down[members]), np.maximum.outer(error.down, error.up[members])
    floored = Uncertainty(error.variance + 1e-100, error.up, error.down, error.dof)
    dof = floored.map(lambda part: part[:, None]).less(floored.map(lambda part: part[members])).dof
    tested = Uncertainty(variance + 1e-100, left * up, left * down, dof).log_error(lead, tolerance)
    return np.where(apart > 0, tested, np.where(lead + tolerance >= -1e-12 * np.abs(found.mean[members]), -700.0, 0.0))


def default_tolerance(raw: Sequence[Array], members: Array) -> float:
    variances = [(raw[i] - raw[i][0]).var(ddof=1) for i in np.flatnonzero(members).tolist() if len(raw[i]) > 1]
    return DEFAULT_TOLERANCE_SHARE * float(np.sqrt(np.median(variances))) if variances else 0.0


def pair_errors(
    series: Sequence[Sequence[Array]], members: Array, tolerances: Sequence[float], absent: Array, paired: bool
) -> Array:
    """For each alternative and each member, the sequential test's probability that the pair breaks the promise.

    A member must not be beaten by the tolerances on every objective, and an outsider must be matched within them by
    some member. ``absent`` is the log of the chance that each is feasible after all, if it appears not to be.
    """
    logs = np.array([_log_errors(own, members, t, paired) for own, t in zip(series, tolerances, strict=True)])
    beats = np.exp(np.minimum(logs.min(0), absent[:, None]))
    beats[members, np.arange(members.sum())] = 0
    unmatched = np.minimum(np.exp(logs).sum(0), np.exp(absent)[:, None])
    rows, matches = np.flatnonzero(~members), np.exp(logs).sum(0)[~members].argmin(1)
    beats[rows, matches] = np.maximum(beats[rows, matches], unmatched[rows, matches])
    return beats
