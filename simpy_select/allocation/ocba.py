from __future__ import annotations

from typing import Any

import numpy as np
from attrs import frozen

from .._stats.beliefs.comparisons import comparisons, joint_dof
from .._stats.beliefs.knowledge import Knowledge
from .._stats.beliefs.traits import Traits
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.economics.lookahead import effective_cost
from .._stats.numerics.arrays import Array, fill, ladder, largest, level, pick, put, ranks
from .._stats.numerics.distributions import log_linear_loss
from .base import Allocation

# A gap counts as at least this many standard errors, so that a tie takes most of the budget but not all of it.
_LEAST_Z = 1e-3
_sum: Any = np.add.reduce


@frozen
class OCBA(Allocation):
    """Optimal computing budget allocation (Chen, Lin, Yücesan and Chick); OCBA-m when ``top`` is above 1.

    Targets are nᵢ ∝ σᵢ²/dᵢ² and n_b = σ_b √(Σ cᵢnᵢ² / (c_b σᵢ²)); those furthest below target are served first.
    """

    _traits = Traits(handles_top=True)

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        knowledge = knowledge_of(beliefs)
        terms = knowledge.terms
        shares = self._best_one(knowledge) if terms.top == 1 else self._best_several(knowledge)
        stacked = shares.ndim > 1
        shares *= (knowledge.total_weight + (n if stacked else n.item())) / _sum(shares, -1, keepdims=stacked)
        return level(shares - knowledge.weight, n)

    @staticmethod
    def _best_one(knowledge: Knowledge) -> Array:
        """This runs after every replication in the papers' setting, so one study gets scalars in place of arrays."""
        terms, mean, variance = knowledge.terms, knowledge.posterior_mean, knowledge.variance
        stacked = mean.ndim > 1
        leader = mean.argmax(-1, keepdims=stacked)
        price = variance if terms.equal_effort else variance / effective_cost(knowledge)
        slots = comparisons(knowledge) if terms.has_standard or knowledge.any_constant else None
        gap = pick(mean, leader) - mean if slots is None else slots.gap
        shares = np.reciprocal(gap * gap / variance + _LEAST_Z**2 / knowledge.weight)
        against_standard = pick(shares, leader) if terms.has_standard else 0.0
        rivals = put(shares, leader, 0.0) if slots is None else shares * slots.with_leader
        balance = pick(price, leader) * _sum(rivals * rivals / price, -1, keepdims=stacked)
        return put(shares, leader, (balance + against_standard**2) ** 0.5)

    @staticmethod
    def _best_several(knowledge: Knowledge) -> Array:
        """nᵢ ∝ σᵢ²/(μᵢ − c)², with c between the last one in and the first one out (Chen, He, Fu and Lee).

        c divides their gap by standard deviations. By standard errors, the side sampled more would keep getting more.
        """
        mean, sd = knowledge.posterior_mean, np.sqrt(knowledge.variance)
        inside = ranks(mean) < knowledge.terms.top
        last = np.where(inside, mean, np.inf).argmin(-1, keepdims=True)
        first = np.where(inside, -np.inf, mean).argmax(-1, keepdims=True)
        toward_first = pick(sd, last) / (pick(sd, last) + pick(sd, first))
        divide = np.maximum(
            pick(mean, last) + toward_first * (pick(mean, first) - pick(mean, last)), knowledge.standard
        )
        gap = np.maximum(np.abs(mean - divide), knowledge.resolution)
        return 1 / (gap**2 / knowledge.variance + _LEAST_Z**2 / knowledge.weight)


@frozen
class OCBALL(Allocation):
    """Serve those whose replications most reduce Σ Ψ_ν(zᵢ)/√λᵢ per unit of cost (He, Chick and Chen)."""

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        knowledge = knowledge_of(beliefs)
        slots, steps = comparisons(knowledge), ladder(n)
        sizes = np.maximum(steps, 1)
        now = knowledge.variance / knowledge.weight
        dof = joint_dof(knowledge, now, slots.of_leader(now))
        # The variance of each mean before and after each block of the batch.
        ahead = knowledge.variance / (knowledge.weight + np.concatenate((steps[:1], steps + sizes)))
        leaders_ahead = np.take_along_axis(ahead, knowledge.leader[None], -1) * slots.with_leader

        def log_losses(variance: Array) -> Array:
            error = np.sqrt(variance)
            return np.where(slots.active, np.log(error) + log_linear_loss(slots.gap / error, dof), -np.inf)

        own, leaders = log_losses(ahead + slots.of_leader(now)), log_losses(now + leaders_ahead)
        scale = largest(own[0])
        own_gain, leader_gain = (-np.diff(np.exp(losses - scale), axis=0) for losses in (own, leaders))
        gain = own_gain + knowledge.is_leader * slots.for_leader(leader_gain)
        # Far apart, one replication removes the whole of a tiny loss. The least sampled then get the rest.
        gain = gain / (sizes * effective_cost(knowledge)) * (1 + 1e-9 / (knowledge.weight + steps))
        return fill(np.where(gain > 0, gain, -(knowledge.weight + steps)), steps, n)
