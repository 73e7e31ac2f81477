"""The best fixed allocation when the distributions are known."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy  # its submodules load on first use

from ..._base import checks
from ..._base.errors import InputError
from ..numerics.arrays import Array, relative
from .families import FAMILIES, parametric
from .overtaking import Rates, meet


def optimal_shares(
    means: Sequence[float],
    replications: float,
    *,
    family: str = "normal",
    sds: Sequence[float] | float | None = None,
    minimize: bool = False,
) -> Array:
    """The shares of a budget that minimize AEOC for known distributions: Theorem 1 of Gao and Shi.

    ``sds`` is needed for the normal family only. With a small budget the optimum may give a distant alternative
    nothing, which the theorem's equalities leave out.
    """
    checks.one_of(*FAMILIES[:-1])("family", family)
    n = checks.positive("replications", replications)
    raw = np.array([checks.finite("Each mean", mean) for mean in means])
    if family == "normal" and sds is None:
        raise InputError("The normal family needs sds, the standard deviation of one replication.")
    variance = (
        np.array([checks.positive("Each sd", sd) for sd in np.broadcast_to(1.0 if sds is None else sds, raw.shape)])
        ** 2
    )
    if family != "normal" and not ((raw > 0) & ((raw < 1) | (family != "bernoulli"))).all():
        raise InputError(f"These cannot be the means of {family} outputs that vary: {raw.tolist()}.")
    sign = -1.0 if minimize else 1.0
    if len(raw) < 2 or (sign * raw == (sign * raw).max()).sum() > 1:
        raise InputError("The optimal shares need at least two means, and a single best one.")
    best = int((sign * raw).argmax())
    rivals = np.arange(len(raw)) != best
    gap = np.abs(raw - raw[best])[rivals]
    ones = np.ones(len(gap))
    own = parametric(family, raw[rivals], variance[rivals], sign * ones)
    leader = parametric(family, raw[best] * ones, variance[best] * ones, sign * ones)

    def at(own_counts: Array, leader_count: float) -> tuple[Rates, Array]:
        found = meet(gap, own, own_counts, leader, leader_count * ones, ones > 0)
        return found, np.log(gap * found.own) - found.exponent

    def rival_counts(leader_count: float) -> Array:
        """Condition (6): the rest of the budget, shared so that every rival has the same V."""
        rest = n - leader_count
        grid = rest * np.geomspace(1e-10, 1, 2000)[:, None] * ones
        log_v = at(grid, leader_count)[1]

        def counts(level: float) -> Array:
            return np.array([np.interp(-level, -column, grid[:, 0]) for column in log_v.T])

        return counts(scipy.optimize.brentq(lambda level: counts(level).sum() - rest, log_v.min() - 1, log_v.max()))

    def imbalance(leader_count: float) -> float:
        """Condition (5), U = 1, with each term weighted by its V so that a rival left out adds only its due."""
        found, log_v = at(rival_counts(leader_count), leader_count)
        return float(relative(log_v) @ (found.leaders / found.own)) - 1

    low, high = 1e-9 * n, (1 - 1e-9) * n
    leader_count = (
        low if imbalance(low) < 0 else high if imbalance(high) > 0 else scipy.optimize.brentq(imbalance, low, high)
    )
    counts = np.insert(rival_counts(leader_count), best, leader_count)
    return counts / counts.sum()
