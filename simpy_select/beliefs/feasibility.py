"""Whether each alternative meets the constraints, and how much that is in doubt."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ..numerics.arrays import Array
from ..numerics.distributions import tail
from .caution import guarded_variance, hidden_jump, presumed_reach
from .knowledge import DEFAULT_TOLERANCE_SHARE, PATIENCE, Knowledge, once
from .terms import Constraint

_BEYOND_DOUBT = 1e6


@frozen(eq=False)
class Feasibility:
    feasible: Array  # by the sample means
    z: Array  # how many guarded standard errors, tolerance included, the verdict is from being wrong


def _tolerance(constraint: Constraint, sd: Array) -> Array | float:
    return DEFAULT_TOLERANCE_SHARE * sd if constraint.tolerance is None else constraint.tolerance


@once
def feasibility(knowledge: Knowledge) -> Feasibility:
    n = np.maximum(knowledge.count, 2.0)
    holds, zs = [], []
    for constraint, (mean, variance) in zip(knowledge.terms.constraints, knowledge.constrained, strict=True):
        low, high = constraint.bounds
        slack = np.minimum(mean - low, high - mean)
        variance = np.maximum(variance, 0)
        sd = np.sqrt(variance)
        margin = np.abs(slack) + _tolerance(constraint, sd)
        reach = np.where(variance > 0, presumed_reach(variance), hidden_jump(margin, 0.0) / 2)
        guarded = guarded_variance(margin, variance, n, n - 1, reach)
        z = margin * np.sqrt(n / np.maximum(guarded, 1e-200))
        # An output that sits exactly on its bound and never moves is believed in the end.
        zs.append(np.where((variance == 0) & (n >= PATIENCE), _BEYOND_DOUBT, np.minimum(z, _BEYOND_DOUBT)))
        holds.append(slack >= 0)
    feasible = np.all(holds, axis=0)
    # Feasibility is as sure as the weakest constraint, infeasibility as the clearest violation.
    z = np.where(feasible, np.min(zs, axis=0), np.where(holds, 0.0, zs).max(0))
    return Feasibility(feasible, z)


def probability_feasible(knowledge: Knowledge, leeway: float = 0.0) -> Array:
    """The posterior probability that every constraint, widened by ``leeway`` tolerances, holds.

    The constraints are taken as independent.
    """
    n = np.maximum(knowledge.count, 1.0)
    probability = np.ones(n.shape)
    for constraint, (mean, variance) in zip(knowledge.terms.constraints, knowledge.constrained, strict=True):
        widening = leeway * _tolerance(constraint, np.sqrt(np.maximum(variance, 0)))
        low, high = constraint.bounds[0] - widening, constraint.bounds[1] + widening
        error = np.sqrt(np.where(variance > 0, variance, 1.0) / n)
        inside = tail((low - mean) / error, n - 1) - tail((high - mean) / error, n - 1)
        probability *= np.where(variance > 0, np.maximum(inside, 0), (low <= mean) & (mean <= high))
    return probability
