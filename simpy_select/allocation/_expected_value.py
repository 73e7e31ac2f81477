from __future__ import annotations

import numpy as np
from attrs import frozen

from ..inference.arrays import Array, apportion, first_max
from ..inference.beliefs import Beliefs
from ..inference.one_stage import best_stage, one_stage
from ..inference.value import effective_cost
from ._base import Allocation


def _split(beliefs: Beliefs, n: Array, *, zero_one: bool) -> Array:
    if n.min() > 1:
        return apportion(one_stage(beliefs, n, zero_one=zero_one), n)
    # For a single replication Chick and Gans skip the repair and take the largest share of the first pass.
    single = first_max(one_stage(beliefs, n, zero_one=zero_one, repair=False))
    return single if n.max() == 1 else np.where(n == 1, single, _split(beliefs, np.maximum(n, 2), zero_one=zero_one))


@frozen
class LL(Allocation):
    """Minimize a bound on the expected opportunity cost: Chick and Gans's Procedure LL, step 3.

    With unknown variances this is Chick and Inoue's LL(S).
    """

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        return _split(beliefs, n, zero_one=False)


@frozen
class ZeroOne(Allocation):
    """Minimize a bound on the probability of a wrong choice: Chick and Inoue's 0-1(S)."""

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        return _split(beliefs, n, zero_one=True)


@frozen
class SequentialLL(Allocation):
    """Follow the LL allocation of the most profitable budget, argmax cᵢτᵢ(β*) (Chick and Frazier). It needs a cost."""

    _economic = True

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        extra = best_stage(beliefs)
        return apportion(np.where(n == 1, extra * effective_cost(beliefs), extra), n)
