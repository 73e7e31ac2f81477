"""What more replications of one alternative are worth, and what they cost."""

from __future__ import annotations

import functools

import numpy as np

from ..beliefs.knowledge import Knowledge, once
from ..numerics.arrays import Array, largest
from ..numerics.distributions import log_density, log_linear_loss, student_inflation
from .boundary import fitted_boundary, tabled_boundary

# A free alternative beside paid ones would be sampled without end.
_LEAST_COST_SHARE = 1e-3


@once
def stake(knowledge: Knowledge) -> Array:
    """The expected final gain over the status quo: what a delay puts off. Shape ``(..., 1)``."""
    terms = knowledge.terms
    if terms.top > 1:
        chosen = -np.sort(-knowledge.posterior_mean, axis=-1)[..., : terms.top]
        return np.maximum(chosen - terms.status_quo, 0).sum(-1, keepdims=True)
    floor = max(terms.standard, terms.status_quo)
    # The best alternative as an option on its true mean: positive even while the status quo leads.
    z = (knowledge.posterior_mean - floor) / knowledge.standard_error
    option = knowledge.standard_error * (np.maximum(z, 0) + np.exp(log_linear_loss(np.abs(z))))
    return largest(option) + (floor - terms.status_quo)


@once
def effective_cost(knowledge: Knowledge) -> Array:
    """c + γ × stake: the cost of a replication with its delay. Positive; 1 for all if nothing has a price."""
    terms = knowledge.terms
    if not terms.discounted:
        return np.maximum(terms.cost, _LEAST_COST_SHARE * terms.cost.max()) if terms.has_costs else np.ones(terms.k)
    cost = terms.cost + terms.delay_rate * np.maximum(stake(knowledge), 1e-30 * largest(knowledge.standard_error))
    return np.maximum(cost, _LEAST_COST_SHARE * largest(cost))


def log_knowledge_gradient(
    gap: Array, variance: Array, weight: Array, dof: Array | None, ahead: Array | float
) -> Array:
    """log of σ_Z Ψ(gap/σ_Z) / τ, the value per replication of τ more (Chick and Frazier, Proposition 4)."""
    spread = np.sqrt(variance * ahead / (weight * (weight + ahead)))
    return np.log(spread / ahead) + log_linear_loss(gap / spread, dof)


@functools.cache
def _optimal_ratios() -> tuple[Array, Array]:
    """log r and log(u/r) along the first-order condition φ(z)/Ψ(z) = 2(1 + u), where z² = r(1 + u)/u and u = τ/t."""
    z = 0.6120031809 + np.geomspace(1e-7, 300, 400)  # φ/Ψ = 2 at the start
    u = np.exp(log_density(z) - log_linear_loss(z)) / 2 - 1
    r = z * z * u / (1 + u)
    return np.log(r), np.log(u / r)


def best_lookahead(gap: Array, variance: Array, weight: Array) -> Array:
    """The τ ≥ 1 with the most value per replication. It depends on r = gap² t/σ² alone, so it is read from a curve."""
    r = np.minimum(gap * gap * weight / variance, 1e100) + 1e-100
    return np.maximum(weight * r * np.exp(np.interp(np.log(r), *_optimal_ratios())), 1.0)


def log_value_for_money(knowledge: Knowledge, lookahead: float | None) -> Array:
    """log ν of Chick and Frazier's equation (12), per unit of cost. ``None`` looks as far ahead as pays best."""
    gap, variance, weight = knowledge.resolved_gap, knowledge.variance, knowledge.weight
    ahead = best_lookahead(gap, cautious_variance(knowledge), weight) if lookahead is None else lookahead
    return log_knowledge_gradient(gap, variance, weight, knowledge.dof, ahead) - np.log(effective_cost(knowledge))


def continuation_width(variance: Array, weight: Array, cost: Array, *, fitted: bool = False) -> Array:
    """c^(1/3) σ^(2/3) b(σ^(2/3) / (c^(2/3) t)): the largest gap at which one more replication pays."""
    scale = np.cbrt(variance * cost)
    s = scale / (cost * weight)
    width = scale * (fitted_boundary(s) if fitted else tabled_boundary(s))
    # The diffusion would sample an exact tie forever. One replication is worth most at a tie, σ_Z φ(0).
    return np.where(variance > 2 * np.pi * cost * cost * weight * (weight + 1), width, 0.0)


def cautious_variance(knowledge: Knowledge) -> Array:
    """σ², widened where it is estimated so that a normal belief has Student's tail at the gap."""
    return knowledge.variance * student_inflation(knowledge.resolved_gap / knowledge.standard_error, knowledge.dof)


def depth(knowledge: Knowledge, *, fitted: bool = False) -> Array:
    """How far inside its own continuation region each alternative is; negative outside."""
    terms, variance = knowledge.terms, cautious_variance(knowledge)
    if terms.k == 1 and terms.discounted and not terms.has_costs and terms.standard == 0:
        # The one case that Chick and Gans solve exactly.
        s = 1 / (terms.delay_rate * knowledge.weight)
        return np.sqrt(variance * terms.delay_rate) * tabled_boundary(s, discounted=True) - knowledge.posterior_mean
    return (
        continuation_width(variance, knowledge.weight, effective_cost(knowledge), fitted=fitted)
        - knowledge.resolved_gap
    )
