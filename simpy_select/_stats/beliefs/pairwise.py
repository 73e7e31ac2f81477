"""The current choice, and the comparisons on which it rests.

Under common random numbers two alternatives are compared on the replications that they share. Each alternative
has one comparison: an outsider with the weakest of the chosen, a chosen one with the strongest outsider or the
standard.
"""

from __future__ import annotations

import numpy as np
from attrs import evolve, frozen

from ..numerics.arrays import Array, largest, mask_of, pick, ranks, total
from ..numerics.uncertainty import NORMAL_DOF, Uncertainty
from .feasibility import feasibility
from .history import Shared
from .knowledge import DEFAULT_TOLERANCE_SHARE, Knowledge, once
from .pooling import Pooled, fixed_values, levels, pooled, rounding
from .terms import Terms

# Replications at which the fitted control coefficient counts as much as the one that the correlation implies.
_FIT_WEIGHT = 10.0
_LEAST_FIT = 5  # a slope fitted on fewer points has no finite kurtosis


@frozen(eq=False)
class Standing:
    estimate: Array
    eligible: Array  # feasible by the sample means
    rank: Array  # from 0, the eligible first
    chosen: Array  # none if the standard wins or nothing is feasible


@frozen(eq=False)
class Pairing:
    """Who meets whom. Slot i holds the comparison of alternative i."""

    chosen: Array
    partner: Array
    has_partner: Array  # false against the standard
    active: Array


@frozen(eq=False)
class Pairwise:
    pairing: Pairing
    gap: Array  # positive where the data side with the choice; 0 where inactive
    belief: Pooled  # its error's `up` is toward the other side's winning


@frozen(eq=False)
class _Regression:
    """The mean paired difference, corrected by what the longer series saw in its other replications.

    With no correlation this becomes the difference of the two full means, so pairing wastes nothing.
    """

    shared: Shared
    slope: Array
    surprise: Array
    overlap: Array
    control_variance: Array  # over all of the longer series

    @property
    def behind(self) -> Array:
        return self.shared.difference + self.slope * self.surprise

    @property
    def residual(self) -> Array:
        """The variance of a difference that more replications of the longer series cannot remove."""
        shared, slope = self.shared, self.slope
        left = shared.difference_variance - slope * (2 * shared.covariance - slope * shared.control_variance)
        # The slope uses up part of a degree of freedom, and is itself uncertain.
        return np.maximum(left, 0) * (1 + 2 / (shared.count + _FIT_WEIGHT))


def _positions(knowledge: Knowledge, partner: bytes) -> Array:
    return np.frombuffer(partner, np.intp).reshape(*knowledge.count.shape[:-1], -1)


@once
def _regression(knowledge: Knowledge, partners: bytes) -> _Regression:
    assert knowledge.history is not None
    partner = _positions(knowledge, partners)
    shared = knowledge.history.shared(partner)
    n, mean, marginal = shared.count, knowledge.posterior_mean, knowledge.observed_variance
    partner_count = pick(knowledge.count, partner)
    own_longer, longer = knowledge.count > partner_count, np.maximum(knowledge.count, partner_count)
    implied = np.minimum(shared.difference_variance / (marginal + pick(marginal, partner)), 1.0)
    fitted = shared.covariance / np.where(shared.control_variance > 0, shared.control_variance, np.inf)
    trusted = n * (n >= _LEAST_FIT)
    slope = (trusted * fitted + _FIT_WEIGHT * implied * np.where(own_longer, -1.0, 1.0)) / (trusted + _FIT_WEIGHT)
    surprise = (np.where(own_longer, mean, pick(mean, partner)) - shared.control_mean) * (longer > n)
    return _Regression(shared, slope, surprise, n / longer, np.where(own_longer, marginal, pick(marginal, partner)))


@once
def _against(knowledge: Knowledge, partners: bytes) -> tuple[Array, Pooled]:
    partner = _positions(knowledge, partners)
    if not knowledge.terms.paired:
        own, mean = levels(knowledge), knowledge.posterior_mean
        return mean - pick(mean, partner), Pooled(
            own.error.less(own.error.map(lambda part: pick(part, partner))),
            np.minimum(own.n, pick(own.n, partner)),
            own.constant & pick(own.constant, partner),
            np.sqrt(own.irregularity * pick(own.irregularity, partner)),
        )
    fit, noise, fixed = _regression(knowledge, partners), rounding(knowledge), fixed_values(knowledge)
    shared, slope, n = fit.shared, fit.slope, fit.shared.count
    variance = fit.overlap * shared.difference_variance + (1 - fit.overlap) * fit.residual
    shape = shared.shape(slope * (1 - fit.overlap))
    counted = (np.arange(knowledge.k) != partner) & (n > 1) & ~fixed
    mirrored = evolve(shape, up=shape.down, down=shape.up)
    found = pooled(variance, n, mirrored, np.abs(fit.behind), noise + pick(noise, partner), counted)
    # A difference that has stayed the same says nothing of a jump that only the longer series has met.
    unshared = np.maximum(1 - 2 * shared.control_variance / fit.control_variance, 0)
    unmet = found.irregularity * unshared * fit.surprise**2
    variance = found.error.variance + unmet
    error = evolve(found.error, variance=variance, dof=np.where(fixed, NORMAL_DOF, found.error.dof))
    return -fit.behind, evolve(found, error=error, constant=found.constant & (unmet <= noise * noise))


def against(knowledge: Knowledge, partner: Array) -> tuple[Array, Pooled]:
    """Each mean less its partner's, and the error of that."""
    return _against(knowledge, partner.tobytes())


@once
def standing(knowledge: Knowledge) -> Standing:
    """The best estimate of each mean, and what would be chosen now."""
    terms, estimate = knowledge.terms, knowledge.posterior_mean
    eligible = feasibility(knowledge).feasible if terms.constraints else np.ones(estimate.shape, bool)
    if terms.paired:
        seniority = np.where(eligible, knowledge.count, 0)
        reference = np.where(seniority == largest(seniority), estimate, -np.inf).argmax(-1, keepdims=True)
        same_count = knowledge.count == pick(knowledge.count, reference)
        behind = _regression(knowledge, reference.tobytes()).behind
        estimate = np.where(same_count, estimate, pick(estimate, reference) - behind)
    contender = np.where(eligible, estimate, -np.inf)
    if terms.constraints:
        # Values that differ only by rounding tie, and the room left under the bounds decides.
        rounded = np.round(contender / np.maximum(largest(np.abs(estimate)), 1e-300), 13)
        rank = np.lexsort((-feasibility(knowledge).room, -rounded)).argsort(-1)
    else:
        rank = ranks(contender)
    return Standing(estimate, eligible, rank, (rank < terms.top) & (contender > terms.standard))


def pairing(terms: Terms, chosen: Array, estimate: Array, eligible: Array) -> Pairing:
    weakest = np.where(chosen, estimate, np.inf).argmin(-1, keepdims=True)
    partner, has_partner = weakest, ~chosen & (total(chosen) == terms.top)
    if terms.top > 1:
        outsiders = np.where(chosen | ~eligible, -np.inf, estimate)
        partner = np.where(chosen, outsiders.argmax(-1, keepdims=True), weakest)
        # The weakest's comparison with the strongest outsider stands in that outsider's slot already.
        has_partner = has_partner | (chosen & (largest(outsiders) > terms.standard) & ~mask_of(weakest, terms.k))
    return Pairing(chosen, partner, has_partner, has_partner | terms.has_standard)


@once
def reference_of(knowledge: Knowledge) -> Array:
    """The one that others are best measured from: the leader, unless that is a newcomer with few replications."""
    now = standing(knowledge)
    seniority = np.where(now.eligible, knowledge.count, 0)
    runner_up = np.partition(seniority, -min(knowledge.k, 2), axis=-1)[..., [-min(knowledge.k, 2)]]
    proven = (seniority >= runner_up) | (2 * seniority >= largest(seniority)) | fixed_values(knowledge)
    place = np.where(now.chosen, -now.rank, now.rank) if knowledge.terms.top > 1 else now.rank
    return np.where(proven, place, knowledge.k).argmin(-1, keepdims=True)


@once
def pairwise(knowledge: Knowledge, from_reference: bool) -> Pairwise:
    """Of the choice; or, if ``from_reference``, of the reference, which a lucky newcomer has yet to beat."""
    terms, now = knowledge.terms, standing(knowledge)
    chosen = now.chosen
    if from_reference and terms.top == 1:
        chosen = mask_of(reference_of(knowledge), terms.k) & largest(chosen)
    line = pairing(terms, chosen, now.estimate, now.eligible)
    ahead, belief = against(knowledge, line.partner)
    if terms.has_standard:
        own, paired = levels(knowledge), line.has_partner
        ahead = np.where(paired, ahead, now.estimate - terms.standard)
        belief = Pooled(
            belief.error.where(paired, own.error),
            np.where(paired, belief.n, own.n),
            np.where(paired, belief.constant, own.constant),
            np.where(paired, belief.irregularity, own.irregularity),
        )
    error: Uncertainty = belief.error.flipped(chosen)
    return Pairwise(line, np.where(chosen, ahead, -ahead) * line.active, evolve(belief, error=error))


def identical(knowledge: Knowledge, gap: Array, belief: Pooled) -> Array:
    """Where the two sides have given the same value in every replication."""
    return belief.constant & (np.abs(gap) <= 100 * rounding(knowledge))


@once
def default_tolerance(knowledge: Knowledge) -> Array:
    """A small share of the standard deviation of one replication of the best two. Shape ``(..., 1)``."""
    now = standing(knowledge)
    contender = np.where(now.eligible | ~largest(now.eligible), now.estimate, -np.inf)
    first = contender.argmax(-1, keepdims=True)
    second = np.where(mask_of(first, knowledge.k), -np.inf, contender)
    second = np.where(largest(second) > -np.inf, second.argmax(-1, keepdims=True), first)
    variance = np.maximum(knowledge.raw_variances[0] if knowledge.raw_variances else knowledge.sample_variance, 0)
    return DEFAULT_TOLERANCE_SHARE * np.sqrt((pick(variance, first) + pick(variance, second)) / 2)


def tolerance_of(knowledge: Knowledge, tolerance: float | None) -> Array | float:
    return default_tolerance(knowledge) if tolerance is None else tolerance


def balance(knowledge: Knowledge, partner: Array) -> Array:
    """The partner's replications for each of one's own that make their difference most precise, at equal cost."""
    if not knowledge.terms.paired:
        own = levels(knowledge)
        variance = own.error.variance * own.n
        return np.sqrt(pick(variance, partner) / variance)
    fit = _regression(knowledge, partner.tobytes())
    explained = np.maximum(fit.shared.difference_variance - fit.residual, 0) * (fit.slope > 0)
    return np.sqrt(explained / (fit.residual + explained / fit.shared.count + 1e-300)) * (
        fit.shared.count >= _LEAST_FIT
    )
