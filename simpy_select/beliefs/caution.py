"""How far a sample variance is trusted, when the output may be skewed or hide rare events.

A guarded variance has Bernstein's form, σ² + gap × reach: where outcomes can jump against the leader, a wrong sign
grows unlikely like e^(−n gap / 2 reach), and not like a normal tail. The constants come from the design models of
``benchmarks/models.py``.
"""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array
from ..numerics.distributions import student_inflation

# A sample's skew understates the truth most in just the samples that mislead.
_SKEW_REACH = 4.0
# A difference that has never varied is presumed to hide a jump of this many times itself; ...
_HIDDEN_GAPS = 60.0
# ... and between identical outputs, of this many standard deviations of the output.
_HIDDEN_SDS = 10.0
# The weight, in replications, of the belief that two alternatives worth comparing are close.
_SKEPTICISM = 15.0


def skew_reach(third_moment: Array, variance: Array) -> Array:
    """Where the third moment of what leads is known. Only a tail toward the other side counts."""
    return _SKEW_REACH * np.maximum(-third_moment, 0) / np.where(variance > 0, variance, np.inf)


def presumed_reach(variance: Array) -> Array:
    """Where it is not."""
    return np.sqrt(variance) / 2


def hidden_jump(gap: Array, sd: Array | float, identical: Array | bool = False) -> Array:
    """The size presumed for the outcome that a constant difference has not shown yet."""
    return np.where(identical, _HIDDEN_SDS * sd, np.maximum(_HIDDEN_GAPS * gap, sd))


def skepticism(n: Array, rivals: int) -> Array:
    """The factor on a variance that discounts an early lead when a probability is stated.

    A flat prior expects large gaps, so a rule that looks often would take early luck for one. Among many rivals luck
    must hold against them all, and the weight is shared out.
    """
    return 1 + _SKEPTICISM / (n * max(rivals, 1))


def guarded_variance(gap: Array, variance: Array, n: Array, dof: Array | None, reach: Array) -> Array:
    """The variance at which a normal belief doubts the sign of ``gap`` ≥ 0 as much as the data warrant."""
    z = np.minimum(gap * np.sqrt(n / np.maximum(variance, 1e-200)), 1e50)
    return variance * student_inflation(z, dof) + gap * reach
