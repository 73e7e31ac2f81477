"""The current choice, and the comparisons on which it rests.

Under common random numbers two alternatives are compared on the replications that they share. Each alternative
has one duel: an outsider with the weakest of the chosen, a chosen one with the strongest outsider or the standard.
"""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ..numerics.arrays import Array, largest, mask_of, pick, ranks, total
from ..numerics.distributions import welch
from .caution import hidden_jump, presumed_reach, skew_reach
from .feasibility import feasibility
from .knowledge import DEFAULT_TOLERANCE_SHARE, PATIENCE, Knowledge, once

# Replications at which the fitted control coefficient counts as much as the one that the correlation implies.
_FIT_WEIGHT = 10.0


@frozen(eq=False)
class Difference:
    """The partner's mean less one's own. Its estimate has variance ``variance / n``."""

    mean: Array
    variance: Array
    n: Array
    dof: Array | None
    third_moment: Array | None = None


@frozen(eq=False)
class Standing:
    estimate: Array
    eligible: Array  # feasible by the sample means
    rank: Array  # from 0, the eligible first
    chosen: Array  # none if the standard wins or nothing is feasible
    reference: Array | None = None
    against_reference: Difference | None = None


@frozen(eq=False)
class Duels:
    gap: Array  # positive where the data side with the choice; 0 where inactive
    variance: Array
    n: Array
    dof: Array | None
    reach: Array  # see `caution`
    hidden_variance: Array  # of an outcome not seen yet
    constant: Array
    place: Array  # 1 for the closest contest, 2 for the next, ...
    partner: Array
    has_partner: Array  # false against the standard
    active: Array


def _independent_difference(knowledge: Knowledge, partner: Array) -> Difference:
    own = knowledge.observed_variance / knowledge.weight
    other = pick(own, partner)
    n = np.minimum(knowledge.weight, pick(knowledge.weight, partner))
    dof = None if knowledge.dof is None else welch(own, knowledge.dof, other, pick(knowledge.dof, partner))
    return Difference(pick(knowledge.posterior_mean, partner) - knowledge.posterior_mean, (own + other) * n, n, dof)


def _paired_difference(knowledge: Knowledge, partner: Array) -> Difference:
    """The mean paired difference, corrected by what the longer series saw in its other replications.

    With no correlation this becomes the difference of the two full means, so pairing wastes nothing.
    """
    assert knowledge.history is not None
    shared = knowledge.history.shared(partner)
    n, variance = shared.count, shared.difference_variance
    mean, marginal = knowledge.posterior_mean, knowledge.observed_variance
    partner_count = pick(knowledge.count, partner)
    own_longer = knowledge.count > partner_count
    longer = np.maximum(knowledge.count, partner_count)

    implied = np.minimum(variance / (marginal + pick(marginal, partner)), 1.0) * np.where(own_longer, -1.0, 1.0)
    fitted = shared.covariance / np.where(shared.control_variance > 0, shared.control_variance, np.inf)
    slope = (n * fitted + _FIT_WEIGHT * implied) / (n + _FIT_WEIGHT)
    surprise = (np.where(own_longer, mean, pick(mean, partner)) - shared.control_mean) * (longer > n)
    residual = np.maximum(variance - slope * (2 * shared.covariance - slope * shared.control_variance), 0)
    # The fitted part of the slope uses up part of a degree of freedom, and is itself uncertain.
    residual *= 1 + 2 / (n + _FIT_WEIGHT)
    overlap = n / longer
    variance = overlap * variance + (1 - overlap) * residual
    third_moment = shared.third_moment * variance / np.maximum(shared.difference_variance, 1e-300)
    return Difference(shared.difference + slope * surprise, variance, n, np.maximum(n - 1.0, 1.0), third_moment)


def difference(knowledge: Knowledge, partner: Array) -> Difference:
    if not knowledge.terms.paired:
        return _independent_difference(knowledge, partner)
    known = standing(knowledge)
    if known.against_reference is not None and (partner == known.reference).all():
        return known.against_reference
    return _paired_difference(knowledge, partner)


@once
def standing(knowledge: Knowledge) -> Standing:
    """The best estimate of each mean, and what would be chosen now."""
    terms, estimate = knowledge.terms, knowledge.posterior_mean
    eligible = feasibility(knowledge).feasible if terms.constraints else np.ones(estimate.shape, bool)
    reference = against_reference = None
    if terms.paired:
        seniority = np.where(eligible, knowledge.count, 0)
        reference = np.where(seniority == largest(seniority), estimate, -np.inf).argmax(-1, keepdims=True)
        against_reference = _paired_difference(knowledge, reference)
        same_count = knowledge.count == pick(knowledge.count, reference)
        estimate = np.where(same_count, estimate, pick(estimate, reference) - against_reference.mean)
    contender = np.where(eligible, estimate, -np.inf)
    rank = ranks(contender)
    chosen = (rank < terms.top) & (contender > terms.standard)
    return Standing(estimate, eligible, rank, chosen, reference, against_reference)


@once
def duels(knowledge: Knowledge) -> Duels:
    terms, now = knowledge.terms, standing(knowledge)
    full = total(now.chosen) == terms.top
    weakest = np.where(now.chosen, now.estimate, np.inf).argmin(-1, keepdims=True)
    partner, has_partner = weakest, ~now.chosen & full
    if terms.top > 1:
        outsiders = np.where(now.chosen | ~now.eligible, -np.inf, now.estimate)
        partner = np.where(now.chosen, outsiders.argmax(-1, keepdims=True), weakest)
        # The weakest's duel with the strongest outsider stands in that outsider's slot already.
        has_partner = has_partner | (now.chosen & (largest(outsiders) > terms.standard) & ~mask_of(weakest, terms.k))
    pair, marginal = difference(knowledge, partner), knowledge.observed_variance
    side = np.where(now.chosen, -1.0, 1.0)
    gap, variance, n, dof = side * pair.mean, pair.variance, pair.n, pair.dof
    reach = presumed_reach(variance) if pair.third_moment is None else skew_reach(side * pair.third_moment, variance)
    if terms.has_standard:
        gap = np.where(has_partner, gap, side * (terms.standard - now.estimate))
        variance, n = np.where(has_partner, variance, marginal), np.where(has_partner, n, knowledge.weight)
        reach = np.where(has_partner, reach, presumed_reach(marginal))
        if dof is not None and knowledge.dof is not None:
            dof = np.where(has_partner, dof, knowledge.dof)
    active = has_partner | terms.has_standard
    gap = gap * active

    # Rounding leaves a constant difference with a little variance.
    noise = 1e-7 * np.sqrt(marginal + pick(marginal, partner) * has_partner) + 1e-2 * knowledge.resolution
    noise += 1e-15 * np.abs(now.estimate)
    constant = variance <= noise * noise
    known = terms.has_priors and terms.known & (terms.known[partner] | ~has_partner)
    reach, hidden_variance = np.where(known, 0.0, reach), np.zeros(gap.shape)
    if constant.any():
        believed, identical = constant & ((n >= PATIENCE) | known), np.abs(gap) <= noise
        jump = hidden_jump(np.abs(gap), np.sqrt(largest(marginal)), identical) * ~believed
        reach, hidden_variance = np.where(constant, jump / 2, reach), (constant & identical) * jump * jump / n
        variance = np.where(constant, noise * noise, variance)
        gap = np.where(believed & identical, 1e2 * noise, gap)
    # Steps from the line between the chosen and the rest.
    beyond = now.rank - total(now.chosen)
    place = np.where(now.eligible, np.where(beyond < 0, -beyond, beyond + 1), 1)
    return Duels(gap, variance, n, dof, reach, hidden_variance, constant, place, partner, has_partner, active)


@once
def default_tolerance(knowledge: Knowledge) -> Array:
    """A small share of the standard deviation of one replication of the best two. Shape ``(..., 1)``."""
    now = standing(knowledge)
    contender = np.where(now.eligible | ~largest(now.eligible), now.estimate, -np.inf)
    first = contender.argmax(-1, keepdims=True)
    second = np.where(mask_of(first, knowledge.k), -np.inf, contender)
    second = np.where(largest(second) > -np.inf, second.argmax(-1, keepdims=True), first)
    variance = np.maximum(knowledge.sample_variance, 0)
    return DEFAULT_TOLERANCE_SHARE * np.sqrt((pick(variance, first) + pick(variance, second)) / 2)
