"""What a sequential test leaves open: the promise of a study without a price, and of any study's constraints."""

from __future__ import annotations

import math

import numpy as np

from ..beliefs.feasibility import feasibility
from ..beliefs.knowledge import PATIENCE, Knowledge, once
from ..beliefs.pairwise import Pairwise, identical, pairwise, standing, tolerance_of
from ..beliefs.pooling import fixed_values, levels
from ..numerics.arrays import Array, largest, ranks, total

# No sample shows what has not happened in it. So the choice is run until it would have met, with the confidence
# asked for, an event that comes once in this many replications: in values that mostly repeat, ...
RAREST_EVENT = 50
# ... and in any constrained output.
RAREST_BREACH = 20


def log_ranking_error(knowledge: Knowledge, comparison: Pairwise, tolerance: float | None) -> Array:
    """For each comparison, that it goes the other way by more than the tolerance."""
    log_error = comparison.belief.error.log_error(comparison.gap, tolerance_of(knowledge, tolerance))
    # Nothing divides two that have always been equal, but for an event not yet seen.
    same = identical(knowledge, comparison.gap, comparison.belief) & (fixed_values(knowledge) | (knowledge.count > 1))
    return np.where(comparison.pairing.active, np.where(same, -700.0, log_error), -np.inf)


@once
def untried(knowledge: Knowledge) -> Array:
    """Those of known value that have not had two replications, and might equal or beat the choice."""
    terms, now = knowledge.terms, standing(knowledge)
    weakest = np.where(now.chosen, now.estimate, np.inf).min(-1, keepdims=True)
    bar = np.where(total(now.chosen) == terms.top, weakest - 1e-13 * largest(np.abs(now.estimate)), terms.standard)
    return (knowledge.count < 2) & (now.estimate >= bar) & bool(terms.constraints)


@once
def log_feasibility_error(knowledge: Knowledge, tolerance: float | None) -> Array:
    """For each alternative, that a wrong verdict on its feasibility spoils the choice."""
    now, comparison, log_error = standing(knowledge), pairwise(knowledge, False), feasibility(knowledge).log_error
    would_win = np.where(comparison.pairing.active, log_ranking_error(knowledge, comparison, tolerance), 0.0)
    # Any of those ahead of it might have been lucky enough to pass, so they share the error allowed.
    passed = np.minimum(log_error + np.log1p(ranks(now.estimate)), 0)
    return np.where(now.chosen, passed, np.where(now.eligible, -np.inf, np.minimum(log_error, would_win)))


def error_probability(knowledge: Knowledge, tolerance: float | None, *, with_ranks: bool = True) -> Array:
    """What the test holds against 1 − confidence; without ``with_ranks``, for feasibility alone. Shape ``(...)``."""
    now, found = standing(knowledge), np.zeros(knowledge.count.shape[:-1])
    if with_ranks:
        found = (np.exp(log_ranking_error(knowledge, pairwise(knowledge, False), tolerance)) * now.eligible).sum(-1)
    if knowledge.terms.constraints:
        verdicts = np.exp(log_feasibility_error(knowledge, tolerance))
        # Of those ruled out only one, the best that is feasible, can have been ruled out to our loss.
        found = found + (verdicts * now.chosen).sum(-1) + (verdicts * ~now.chosen).max(-1)
    return found


def rarest_breach(knowledge: Knowledge) -> Array:
    return RAREST_BREACH + RAREST_EVENT * feasibility(knowledge).irregularity


def passes_as_feasible(knowledge: Knowledge, level: float) -> Array:
    """For each alternative, whether its own feasibility is established."""
    found, log_allowed = feasibility(knowledge), math.log(1 - level)
    is_long_enough = knowledge.count >= -log_allowed * rarest_breach(knowledge)
    return found.feasible & is_long_enough & (found.log_error <= log_allowed)


def unconfirmed(knowledge: Knowledge, level: float, *, with_ranks: bool = True) -> Array:
    """The replications that each still needs before rare events can be ruled out."""
    now, rarest = standing(knowledge), np.zeros(knowledge.count.shape)
    if with_ranks:
        comparison = pairwise(knowledge, False)
        irregular = comparison.belief.irregularity * (comparison.pairing.active & now.eligible)
        own = np.maximum(largest(irregular), levels(knowledge).irregularity)
        # The rivals watch for a windfall together.
        rarest = RAREST_EVENT * np.where(now.chosen, own, irregular / np.maximum(total(irregular), 1))
    if knowledge.terms.constraints:
        rarest = np.maximum(rarest, now.chosen * rarest_breach(knowledge))
    needed = np.maximum(np.ceil(-math.log(1 - level) * rarest), 2 * untried(knowledge))
    return np.maximum(needed - knowledge.count, 0)


def established(knowledge: Knowledge, level: float, tolerance: float | None, *, with_ranks: bool = True) -> Array:
    """Whether the promise can be made. Shape ``(...)``."""
    passes = error_probability(knowledge, tolerance, with_ranks=with_ranks) <= 1 - level
    return passes & ~unconfirmed(knowledge, level, with_ranks=with_ranks).any(-1) if passes.any() else passes


@once
def feasibility_settled(knowledge: Knowledge) -> Array:
    """Money cannot price a broken constraint, so feasibility is held to the study's confidence."""
    if not knowledge.terms.constraints:
        return np.ones(knowledge.count.shape[:-1], bool)
    return established(knowledge, knowledge.terms.confidence, None, with_ranks=False)


def blind(knowledge: Knowledge) -> Array | None:
    """The tied leaders of studies in which no output has ever varied, as with rare events at first.

    Nothing then hints at what a difference might be worth, so no rule can judge. None if no study is blind.
    """
    if not knowledge.any_constant or knowledge.terms.all_known:
        return None
    level = (
        knowledge.constant
        & (knowledge.posterior_mean == knowledge.best_value)
        & ~knowledge.terms.known
        & ~fixed_values(knowledge)
    )
    tie = total(level) + (knowledge.best_value == knowledge.standard) > 1
    waiting = level & tie & (knowledge.count < PATIENCE) & knowledge.constant.all(-1, keepdims=True)
    return waiting if waiting.any() else None
