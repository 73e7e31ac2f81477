"""One-stage allocations of a whole budget (Chick and Inoue's LL and 0-1) and their expected net value."""

from __future__ import annotations

import numpy as np

from ..beliefs.comparisons import comparisons, joint_dof
from ..beliefs.knowledge import Knowledge
from ..numerics.arrays import Array, largest, pick, relative, total
from ..numerics.distributions import linear_loss, log_density, usable_dof
from .lookahead import effective_cost


def _shares(knowledge: Knowledge, included: Array, zero_one: bool) -> Array:
    """√(σᵢ² γᵢ / cᵢ) up to a factor: step 3c of Chick and Gans's Procedure LL, for the set S = ``included``."""
    slots = comparisons(knowledge)
    own = knowledge.variance / knowledge.weight
    leaders = slots.of_leader(own * included)
    error = np.sqrt(own + leaders)
    dof = joint_dof(knowledge, own, leaders)
    z = slots.gap / error
    log_gamma = log_density(z, dof) - np.log(error)
    if zero_one:
        # A tie would otherwise get nothing, though it is the comparison most in doubt.
        log_gamma += np.log(np.maximum(z, 1e-3) / error)
    elif dof is not None:
        dof = usable_dof(dof)
        log_gamma += np.log((dof + z * z) / (dof - 1))
    counted = included & slots.active
    # With only the leader left, any positive share gives it the whole budget.
    gamma = relative(np.where(counted, log_gamma, -1e300))
    gamma = gamma + knowledge.is_leader * slots.for_leader(gamma)
    return np.sqrt(knowledge.variance * gamma / effective_cost(knowledge)) * included


def one_stage(knowledge: Knowledge, budget: Array, *, zero_one: bool = False, repair: bool = True) -> Array:
    """Real-valued replications that sum to ``budget``, of shape ``(..., 1)``.

    Alternatives whose share comes out negative leave the set and the rest is shared again (step 3d).
    """
    included = np.ones(knowledge.weight.shape, bool)
    while True:
        shares = _shares(knowledge, included, zero_one)
        extra = ((budget + total(knowledge.weight * included)) / total(shares) * shares - knowledge.weight) * included
        negative = extra < 0
        if not repair or not negative.any():
            return extra
        included = included & ~negative


def net_value(knowledge: Knowledge, extra: Array, bound: str) -> Array:
    """What ``extra`` replications add to stopping now, after their cost and delay. Shape ``(..., 1)``.

    Chick and Gans's (8) for ``"max"`` and (9) for ``"sum"``; without discounting, Chick and Frazier's (13).
    """
    terms, slots = knowledge.terms, comparisons(knowledge)
    own = knowledge.variance * np.maximum(extra, 1e-30) / (knowledge.weight * (knowledge.weight + extra))
    leaders = slots.of_leader(own)
    spread = np.sqrt(own + leaders)
    gains = spread * linear_loss(slots.gap / spread, joint_dof(knowledge, own, leaders)) * slots.active
    gain = total(gains) if bound == "sum" else largest(gains)
    if not terms.discounted:
        return gain - total(extra * effective_cost(knowledge))
    delay = total(extra * terms.delay_rate)
    # Delay shrinks gains only. Counting a postponed loss as a gain would make it pay to simulate forever.
    at_stake = np.maximum(knowledge.best_value - terms.status_quo, 0)
    return gain * np.exp(-delay) + at_stake * np.expm1(-delay) - total(extra * terms.cost)


def _largest_useful_budget(knowledge: Knowledge) -> Array:
    """Past this, replications cost more than perfect information is worth, or teach next to nothing more."""
    slots = comparisons(knowledge)
    own = knowledge.variance / knowledge.weight
    leaders = slots.of_leader(own)
    error = np.sqrt(own + leaders)
    perfect = total(error * linear_loss(slots.gap / error, joint_dof(knowledge, own, leaders)) * slots.active)
    limit = 1e3 * total(knowledge.weight)
    cheapest = effective_cost(knowledge).min(-1, keepdims=True)
    if knowledge.terms.discounted:
        at_stake = np.maximum(knowledge.best_value - knowledge.terms.status_quo, 0)
        cheapest = (knowledge.cost + knowledge.terms.delay_rate * at_stake).min(-1, keepdims=True)
    return np.maximum(
        np.minimum(perfect, limit * cheapest) / np.maximum(cheapest, 1e-300), np.where(cheapest, 1, limit)
    )


def _values_at(knowledge: Knowledge, rows: Array, budgets: Array, bound: str) -> tuple[Array, Array]:
    """Net values and allocations of the studies at the flat positions ``rows``, each at its row of ``budgets``."""
    stack = knowledge.of_studies(np.repeat(rows, budgets.shape[1]))
    extra = one_stage(stack, budgets.reshape(-1, 1))
    return net_value(stack, extra, bound).reshape(budgets.shape), extra.reshape(*budgets.shape, -1)


def some_budget_pays(knowledge: Knowledge, bound: str) -> Array:
    """Whether the LL allocation of any budget of at least 1 has a positive net value. Shape ``(...)``.

    The value is not monotone in the budget, so a log grid is searched; but most studies that go on are
    recognized at a few likely budgets.
    """
    limit = _largest_useful_budget(knowledge).reshape(-1, 1)
    pays = np.zeros(len(limit), bool)
    rows = np.arange(len(limit))
    likely = np.minimum(np.maximum(knowledge.weight.max(-1).reshape(-1, 1), 1), np.maximum(limit / 4, 1))
    for search in (likely, np.maximum(limit * [0.3, 0.1, 0.03], 1), None):
        grid = limit[rows] ** np.linspace(0, 1, 25) if search is None else search[rows]
        pays[rows] = (_values_at(knowledge, rows, grid, bound)[0] > 0).any(1)
        rows = rows[~pays[rows]]
        if not len(rows):
            break
    return pays.reshape(knowledge.weight.shape[:-1])


def best_stage(knowledge: Knowledge) -> Array:
    """The LL allocation of the budget with the greatest net value, to within a coarse log grid."""
    limit = _largest_useful_budget(knowledge).reshape(-1, 1)
    budgets = np.maximum(limit * 3.0 ** -np.arange(1, 7), 1)
    values, extra = _values_at(knowledge, np.arange(len(limit)), budgets, "sum")
    best = values.argmax(1, keepdims=True)
    return pick(np.moveaxis(extra, 1, 2), best[:, :, None]).reshape(knowledge.weight.shape)
