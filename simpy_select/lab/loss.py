"""Layer 1: the loss of one decision.

A loss is any function of two arrays, the true performance of the choice and of the best, with an entry for each
run. Larger performance is better: under ``minimize`` both come negated.
"""

from __future__ import annotations

from collections.abc import Callable

from .._base import checks
from .._stats.numerics.arrays import Array
from .evaluation import Loss

__all__ = ["convex", "delta_good", "linear", "threshold", "zero_one"]


def zero_one() -> Loss:
    """1 for any choice but the best. Its mean is the probability of incorrect selection."""
    return lambda chosen, best: chosen < best


def delta_good(delta: float) -> Loss:
    """1 for a choice that is ``delta`` or more behind the best."""
    checks.positive("delta", delta)
    return lambda chosen, best: best - chosen >= delta


def linear() -> Loss:
    """The opportunity cost."""
    return lambda chosen, best: best - chosen


def threshold(level: float) -> Loss:
    """How far the choice falls below a known level."""
    checks.finite("level", level)
    return lambda chosen, best: level - chosen


def convex(function: Callable[[Array], Array]) -> Loss:
    """A convex, increasing ``function`` of the opportunity cost, such as ``numpy.square``."""
    return lambda chosen, best: function(best - chosen)
