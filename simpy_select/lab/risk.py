"""Layers 2 and 3: the risk in one configuration, and over all of them.

A configuration risk is any function from an array of losses to a number. An overall risk is any function of the
configurations' risks, given here as numbers or ``Estimate``s.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import SupportsFloat

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._stats.numerics.arrays import Array
from .evaluation import Risk

__all__ = [
    "bayes",
    "contaminated",
    "expected_shortfall",
    "indifference_zone",
    "mean",
    "quantile",
    "supremum",
    "worst_case",
]

Risks = Sequence[SupportsFloat]


def mean() -> Risk:
    return np.mean


def quantile(level: float) -> Risk:
    checks.probability("level", level)
    return lambda losses: np.quantile(losses, level, method="inverted_cdf")


def expected_shortfall(level: float) -> Risk:
    """The mean of the worst 1 − ``level`` of the losses."""
    cutoff = quantile(level)

    def measure(losses: Array) -> float:
        # Rockafellar and Uryasev's form, which splits an atom at the quantile correctly.
        at = cutoff(losses)
        return at + np.maximum(losses - at, 0).mean() / (1 - level)

    return measure


def supremum(risks: Risks, measures: Sequence[Sequence[float]], penalties: Sequence[float] | float = 0.0) -> float:
    """sup over Q of E_Q[R] − α(Q): equation (4). Each of ``measures`` weights the configurations, and sums to 1."""
    weights = np.atleast_2d(np.asarray(measures, float))
    if weights.shape[1] != len(risks) or not len(risks) or (weights < 0).any() or not np.allclose(weights.sum(1), 1):
        raise InputError(f"Each measure needs {len(risks)} weights, one for each risk, not negative and summing to 1.")
    return float((weights @ [float(risk) for risk in risks] - np.asarray(penalties, float)).max())


def worst_case(risks: Risks) -> float:
    return supremum(risks, np.eye(len(risks)).tolist())


def indifference_zone(risks: Risks, gaps: Sequence[float], delta: float) -> float:
    """The worst case among the configurations whose best leads by ``delta`` or more; ``gaps`` are those leads."""
    outside = [
        risk
        for risk, gap in zip(risks, checks.each(checks.finite, "gaps", gaps, len(risks)), strict=True)
        if gap >= delta
    ]
    if not outside:
        raise InputError(f"No configuration has a gap of {delta:g} or more.")
    return worst_case(outside)


def bayes(risks: Risks, weights: Sequence[float] | None = None) -> float:
    """The mean risk under a prior over the configurations, by default uniform."""
    return supremum(risks, [[1 / len(risks)] * len(risks) if weights is None else weights])


def contaminated(risks: Risks, epsilon: float, weights: Sequence[float] | None = None) -> float:
    """The worst Bayes risk when a share ``epsilon`` of the prior may be moved anywhere."""
    share = checks.probability("epsilon", epsilon)
    return (1 - share) * bayes(risks, weights) + share * worst_case(risks)
