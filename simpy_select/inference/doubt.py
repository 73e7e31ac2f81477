"""What the duels leave open: as a probability, as an expected loss, and as money worth spending."""

from __future__ import annotations

import numpy as np

from .arrays import Array, pick, total
from .beliefs import PATIENCE, Beliefs, once
from .caution import guarded_variance, skepticism
from .duels import default_tolerance, duels, standing
from .feasibility import feasibility
from .loss import linear_loss, tail
from .value import continuation_width, effective_cost


def tolerance_of(beliefs: Beliefs, tolerance: float | None) -> Array | float:
    return default_tolerance(beliefs) if tolerance is None else tolerance


def guarded(beliefs: Beliefs, tolerance: float | None) -> tuple[Array, Array]:
    """Each duel's gap with the tolerance added, and the guarded variance that goes with it."""
    key = f"guarded {tolerance}"
    if key not in beliefs.__dict__:
        duel = duels(beliefs)
        gap = duel.gap + tolerance_of(beliefs, tolerance)
        variance = guarded_variance(np.abs(gap), duel.variance, duel.n, duel.dof, duel.reach) + duel.hidden_variance
        beliefs.__dict__[key] = gap, variance
    return beliefs.__dict__[key]


def rank_doubt(beliefs: Beliefs, tolerance: float | None) -> Array:
    """For each duel, the probability that it goes the other way by more than the tolerance."""
    duel = duels(beliefs)
    gap, variance = guarded(beliefs, tolerance)
    if beliefs._terms.paired:
        variance = variance * skepticism(duel.n, beliefs._terms.rivals)
    return tail(gap * np.sqrt(duel.n / variance)) * duel.active


@once
def feasibility_doubt(beliefs: Beliefs) -> Array:
    """The probability that a wrong verdict on each alternative's feasibility spoils the choice."""
    now, duel = standing(beliefs), duels(beliefs)
    would_win = np.where(duel.active, rank_doubt(beliefs, 0.0), 1.0)
    return tail(feasibility(beliefs).z) * np.where(now.chosen, 1.0, np.where(now.eligible, 0.0, would_win))


def doubt(beliefs: Beliefs, tolerance: float | None) -> Array:
    """Bonferroni's bound on the probability that the choice is not a good one. Shape ``(...)``."""
    doubts = rank_doubt(beliefs, tolerance) * standing(beliefs).eligible
    return (doubts + feasibility_doubt(beliefs) if beliefs._terms.constraints else doubts).sum(-1)


def expected_loss(beliefs: Beliefs) -> Array:
    """An upper bound on the expected opportunity cost: the sum over the duels. Shape ``(...)``."""
    duel = duels(beliefs)
    gap, variance = guarded(beliefs, 0.0)
    error = np.sqrt(variance / duel.n)
    return (error * linear_loss(gap / error) * (duel.active & standing(beliefs).eligible)).sum(-1)


def feasibility_settled(beliefs: Beliefs) -> Array | bool:
    """Money cannot price a broken constraint, so feasibility is held to the study's confidence."""
    return not beliefs._terms.constraints or feasibility_doubt(beliefs).sum(-1) <= 1 - beliefs._terms.confidence


@once
def duel_cost(beliefs: Beliefs) -> Array:
    """The cost of one more replication of each duel: its own side, and the partner's unless that is ahead."""
    duel = duels(beliefs)
    cost = np.broadcast_to(effective_cost(beliefs), duel.gap.shape)
    lead = pick(beliefs.weight, duel.partner) - beliefs.weight
    partners = pick(cost, duel.partner)
    return np.where(duel.has_partner & (lead <= 0), partners + cost * (lead == 0), cost)


def duel_width(beliefs: Beliefs, extra: Array | int = 0) -> Array:
    """The lead at which each duel, as a one-alternative problem, is no longer worth ``extra`` + 1 more replications.

    A rival in r-th place must overtake all those before it, and what is learned of it is largely learned of
    them too, so its replications are charged r² times.
    """
    duel = duels(beliefs)
    return continuation_width(guarded(beliefs, 0.0)[1], duel.n + extra, duel_cost(beliefs) * duel.place**2)


@once
def worth_pursuing(beliefs: Beliefs) -> Array:
    duel = duels(beliefs)
    return (np.maximum(duel.gap, 0) < duel_width(beliefs)) & duel.active & standing(beliefs).eligible


def blind(beliefs: Beliefs) -> Array | None:
    """The tied leaders of studies in which no output has ever varied, as with rare events at first.

    Nothing then hints at what a difference might be worth, so no rule can judge. None if no study is blind.
    """
    if not beliefs._any_constant or beliefs._terms.all_known:
        return None
    level = beliefs._constant & (beliefs.posterior_mean == beliefs.best_value) & ~beliefs._terms.known
    tie = total(level) + (beliefs.best_value == beliefs.standard) > 1
    waiting = level & tie & (beliefs.count < PATIENCE) & beliefs._constant.all(-1, keepdims=True)
    return waiting if waiting.any() else None
