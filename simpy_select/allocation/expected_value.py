from __future__ import annotations

import numpy as np
from attrs import frozen

from .._stats.beliefs.knowledge import Knowledge
from .._stats.beliefs.traits import Traits
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.economics.lookahead import effective_cost
from .._stats.economics.one_stage import best_stage, one_stage
from .._stats.numerics.arrays import Array, apportion, first_max
from .base import Allocation


def _split(knowledge: Knowledge, n: Array, *, zero_one: bool) -> Array:
    if n.min() > 1:
        return apportion(one_stage(knowledge, n, zero_one=zero_one), n)
    # For a single replication Chick and Gans skip the repair and take the largest share of the first pass.
    single = first_max(one_stage(knowledge, n, zero_one=zero_one, repair=False))
    return single if n.max() == 1 else np.where(n == 1, single, _split(knowledge, np.maximum(n, 2), zero_one=zero_one))


@frozen
class LL(Allocation):
    """Minimize a bound on the expected opportunity cost: Chick and Gans's Procedure LL, step 3.

    With unknown variances this is Chick and Inoue's LL(S).
    """

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        return _split(knowledge_of(beliefs), n, zero_one=False)


@frozen
class ZeroOne(Allocation):
    """Minimize a bound on the probability of a wrong choice: Chick and Inoue's 0-1(S)."""

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        return _split(knowledge_of(beliefs), n, zero_one=True)


@frozen
class SequentialLL(Allocation):
    """Follow the LL allocation of the most profitable budget, argmax cᵢτᵢ(β*) (Chick and Frazier). It needs a cost."""

    _traits = Traits(needs_price=True)

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        knowledge = knowledge_of(beliefs)
        extra = best_stage(knowledge)
        return apportion(np.where(n == 1, extra * effective_cost(knowledge), extra), n)
