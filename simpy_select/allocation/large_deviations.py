from __future__ import annotations

import numpy as np
from attrs import field, frozen

from .._base import checks
from .._stats.beliefs.comparisons import comparisons
from .._stats.beliefs.knowledge import Knowledge
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.economics.lookahead import effective_cost
from .._stats.numerics.arrays import Array, fill, first_max, ladder, pick
from .._stats.rates.families import FAMILIES
from .._stats.rates.overtaking import rates
from .base import Allocation


def _leader_is_due(knowledge: Knowledge, family: str) -> Array:
    """Gao and Shi's test U = Σ I_t/I_i > 1, with each rate taken per unit of cost."""
    found = rates(knowledge, family)
    cost = np.broadcast_to(effective_cost(knowledge), found.own.shape)
    return comparisons(knowledge).for_leader(found.leaders / found.own * cost) > pick(cost, knowledge.leader)


@frozen
class OEA(Allocation):
    """Gao and Shi's procedure as printed: the leader if U > 1, else the rival with the largest V, gets the batch.

    V vanishes as a gap closes, so it starves the closest rival. ``RateBalancing`` does better.
    """

    family: str = field(default="normal", validator=checks.field_is(checks.one_of(*FAMILIES)))

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        knowledge = knowledge_of(beliefs)
        slots, found = comparisons(knowledge), rates(knowledge, self.family)
        # An exact tie, common with discrete outputs, has V = 0 and would never be broken.
        tied = slots.gap <= 1e-9 * knowledge.standard_error
        log_v = np.log(np.where(tied, 1.0, slots.gap) / effective_cost(knowledge)) + np.log(found.own) - found.exponent
        log_v = np.where(slots.active, np.where(tied, 1e300 / knowledge.weight, log_v), -np.inf)
        return n * np.where(_leader_is_due(knowledge, self.family), knowledge.is_leader, first_max(log_v))


@frozen
class RateBalancing(Allocation):
    """The leader if U > 1, else the rival with the smallest rate nᵢIᵢ + n_t I_t: Glynn and Juneja's balance."""

    family: str = field(default="normal", validator=checks.field_is(checks.one_of(*FAMILIES)))

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        knowledge = knowledge_of(beliefs)
        found, steps = rates(knowledge, self.family), ladder(n)
        # Each replication adds about Iᵢ to a rival's rate. The last term keeps a near-tie from taking a large batch.
        exponent = found.exponent + steps * found.own + np.maximum(steps / knowledge.weight - 0.5, 0)
        rivals = fill(np.where(comparisons(knowledge).active, -exponent, -np.inf), steps, n)
        return np.where(_leader_is_due(knowledge, self.family), n * knowledge.is_leader, rivals)
