from __future__ import annotations

import numpy as np
from attrs import field, frozen

from .._base import checks
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.economics.lookahead import effective_cost
from .._stats.numerics.arrays import Array, apportion, largest, mask_of, pick
from .._stats.numerics.distributions import student_inflation, usable_dof, welch
from .base import Allocation

_MOST_DRAWS = 16


@frozen
class TopTwo(Allocation):
    """Top-two Thompson sampling (Russo), with the challenger of Shang and others' T3C.

    A draw from the posterior names a leader. It is sampled with probability ``beta``, and otherwise the
    challenger that is fewest standard errors behind it.
    """

    beta: float = field(default=0.5, validator=checks.field_is(checks.probability))

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        knowledge = knowledge_of(beliefs)
        draws = min(int(n.max()), _MOST_DRAWS)
        shape = (draws, *knowledge.weight.shape)
        mean, error, cost = (
            np.broadcast_to(part, shape)
            for part in (knowledge.posterior_mean, knowledge.standard_error, effective_cost(knowledge))
        )
        dof = None if knowledge.dof is None else np.broadcast_to(usable_dof(knowledge.dof), shape)
        draw = mean + error * (rng.standard_normal(shape) if dof is None else rng.standard_t(dof))
        leader = draw.argmax(-1, keepdims=True)
        is_leader = mask_of(leader, knowledge.k)
        standard_leads = largest(draw) < knowledge.standard

        # As in `comparisons`, the leader's own slot holds the standard, which cannot be sampled.
        alone = is_leader | standard_leads
        own, leaders = error**2, pick(error, leader) ** 2 * ~alone
        gap = np.where(standard_leads, knowledge.standard, pick(mean, leader)) - mean
        gap = np.where(is_leader & ~standard_leads, mean - knowledge.standard, gap)
        z = np.clip(np.maximum(gap, knowledge.resolution) / np.sqrt(own + leaders), 0, 1e50)
        z = z / np.sqrt(student_inflation(z, None if dof is None else welch(own, dof, leaders, pick(dof, leader))))
        challenger = (z + 1e-9 * knowledge.weight / largest(knowledge.weight)).argmin(-1, keepdims=True)

        odds = self.beta / (1 - self.beta) * np.sqrt(pick(cost, challenger) / pick(cost, leader))
        take_leader = (rng.random((*shape[:-1], 1)) * (1 + odds) < odds) & ~standard_leads
        counted = np.arange(draws).reshape(-1, *[1] * n.ndim) < n
        return apportion((mask_of(np.where(take_leader, leader, challenger), knowledge.k) & counted).sum(0), n)
