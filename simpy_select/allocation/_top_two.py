from __future__ import annotations

import numpy as np
from attrs import field, frozen

from .. import checks
from ..inference.arrays import Array, apportion, largest, mask_of, pick
from ..inference.beliefs import Beliefs
from ..inference.loss import student_inflation, usable_dof, welch
from ..inference.value import effective_cost
from ._base import Allocation

_MOST_DRAWS = 16


@frozen
class TopTwo(Allocation):
    """Top-two Thompson sampling (Russo), with the challenger of Shang and others' T3C.

    A draw from the posterior names a leader. It is sampled with probability ``beta``, and otherwise the
    challenger that is fewest standard errors behind it.
    """

    beta: float = field(default=0.5, validator=checks.field_is(checks.probability))

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        draws = min(int(n.max()), _MOST_DRAWS)
        shape = (draws, *beliefs.weight.shape)
        mean, error, cost = (
            np.broadcast_to(part, shape)
            for part in (beliefs.posterior_mean, beliefs.standard_error, effective_cost(beliefs))
        )
        dof = None if beliefs.dof is None else np.broadcast_to(usable_dof(beliefs.dof), shape)
        draw = mean + error * (rng.standard_normal(shape) if dof is None else rng.standard_t(dof))
        leader = draw.argmax(-1, keepdims=True)
        is_leader = mask_of(leader, beliefs.k)
        standard_leads = largest(draw) < beliefs.standard

        # As in `comparisons`, the leader's own slot holds the standard, which cannot be sampled.
        alone = is_leader | standard_leads
        own, leaders = error**2, pick(error, leader) ** 2 * ~alone
        gap = np.where(standard_leads, beliefs.standard, pick(mean, leader)) - mean
        gap = np.where(is_leader & ~standard_leads, mean - beliefs.standard, gap)
        z = np.clip(np.maximum(gap, beliefs._resolution) / np.sqrt(own + leaders), 0, 1e50)
        z = z / np.sqrt(student_inflation(z, None if dof is None else welch(own, dof, leaders, pick(dof, leader))))
        challenger = (z + 1e-9 * beliefs.weight / largest(beliefs.weight)).argmin(-1, keepdims=True)

        odds = self.beta / (1 - self.beta) * np.sqrt(pick(cost, challenger) / pick(cost, leader))
        take_leader = (rng.random((*shape[:-1], 1)) * (1 + odds) < odds) & ~standard_leads
        counted = np.arange(draws).reshape(-1, *[1] * n.ndim) < n
        return apportion((mask_of(np.where(take_leader, leader, challenger), beliefs.k) & counted).sum(0), n)
