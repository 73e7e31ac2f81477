"""What the duels leave open: as a probability, as an expected loss, and as money worth spending."""

from __future__ import annotations

import numpy as np

from ..beliefs.caution import guarded_variance, skepticism
from ..beliefs.duels import default_tolerance, duels, standing
from ..beliefs.feasibility import feasibility
from ..beliefs.knowledge import PATIENCE, Knowledge, once
from ..numerics.arrays import Array, pick, total
from ..numerics.distributions import linear_loss, tail
from .lookahead import continuation_width, effective_cost


def tolerance_of(knowledge: Knowledge, tolerance: float | None) -> Array | float:
    return default_tolerance(knowledge) if tolerance is None else tolerance


@once
def guarded(knowledge: Knowledge, tolerance: float | None) -> tuple[Array, Array]:
    """Each duel's gap with the tolerance added, and the guarded variance that goes with it."""
    duel = duels(knowledge)
    gap = duel.gap + tolerance_of(knowledge, tolerance)
    return gap, guarded_variance(np.abs(gap), duel.variance, duel.n, duel.dof, duel.reach) + duel.hidden_variance


def rank_doubt(knowledge: Knowledge, tolerance: float | None) -> Array:
    """For each duel, the probability that it goes the other way by more than the tolerance."""
    duel = duels(knowledge)
    gap, variance = guarded(knowledge, tolerance)
    if knowledge.terms.paired:
        variance = variance * skepticism(duel.n, knowledge.terms.rivals)
    return tail(gap * np.sqrt(duel.n / variance)) * duel.active


@once
def feasibility_doubt(knowledge: Knowledge) -> Array:
    """The probability that a wrong verdict on each alternative's feasibility spoils the choice."""
    now, duel = standing(knowledge), duels(knowledge)
    would_win = np.where(duel.active, rank_doubt(knowledge, 0.0), 1.0)
    return tail(feasibility(knowledge).z) * np.where(now.chosen, 1.0, np.where(now.eligible, 0.0, would_win))


def doubt(knowledge: Knowledge, tolerance: float | None) -> Array:
    """Bonferroni's bound on the probability that the choice is not a good one. Shape ``(...)``."""
    doubts = rank_doubt(knowledge, tolerance) * standing(knowledge).eligible
    return (doubts + feasibility_doubt(knowledge) if knowledge.terms.constraints else doubts).sum(-1)


def expected_loss(knowledge: Knowledge) -> Array:
    """An upper bound on the expected opportunity cost: the sum over the duels. Shape ``(...)``."""
    duel = duels(knowledge)
    gap, variance = guarded(knowledge, 0.0)
    error = np.sqrt(variance / duel.n)
    return (error * linear_loss(gap / error) * (duel.active & standing(knowledge).eligible)).sum(-1)


def feasibility_settled(knowledge: Knowledge) -> Array | bool:
    """Money cannot price a broken constraint, so feasibility is held to the study's confidence."""
    return not knowledge.terms.constraints or feasibility_doubt(knowledge).sum(-1) <= 1 - knowledge.terms.confidence


@once
def duel_cost(knowledge: Knowledge) -> Array:
    """The cost of one more replication of each duel: its own side, and the partner's unless that is ahead."""
    duel = duels(knowledge)
    cost = np.broadcast_to(effective_cost(knowledge), duel.gap.shape)
    lead = pick(knowledge.weight, duel.partner) - knowledge.weight
    partners = pick(cost, duel.partner)
    return np.where(duel.has_partner & (lead <= 0), partners + cost * (lead == 0), cost)


def duel_width(knowledge: Knowledge, extra: Array | int = 0) -> Array:
    """The lead at which each duel, as a one-alternative problem, is no longer worth ``extra`` + 1 more replications.

    A rival in r-th place must overtake all those before it, and what is learned of it is largely learned of
    them too, so its replications are charged r² times.
    """
    duel = duels(knowledge)
    return continuation_width(guarded(knowledge, 0.0)[1], duel.n + extra, duel_cost(knowledge) * duel.place**2)


@once
def worth_pursuing(knowledge: Knowledge) -> Array:
    duel = duels(knowledge)
    return (np.maximum(duel.gap, 0) < duel_width(knowledge)) & duel.active & standing(knowledge).eligible


def blind(knowledge: Knowledge) -> Array | None:
    """The tied leaders of studies in which no output has ever varied, as with rare events at first.

    Nothing then hints at what a difference might be worth, so no rule can judge. None if no study is blind.
    """
    if not knowledge.any_constant or knowledge.terms.all_known:
        return None
    level = knowledge.constant & (knowledge.posterior_mean == knowledge.best_value) & ~knowledge.terms.known
    tie = total(level) + (knowledge.best_value == knowledge.standard) > 1
    waiting = level & tie & (knowledge.count < PATIENCE) & knowledge.constant.all(-1, keepdims=True)
    return waiting if waiting.any() else None
