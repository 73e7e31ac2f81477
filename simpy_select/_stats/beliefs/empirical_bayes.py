"""The posterior of every mean, under a prior that is learned from how the means are spread.

Under a flat prior, thousands of hopeless rivals each keep a small chance of being far better than any other. The
prior here is a mixture of uniform distributions that start at the median (Stephens, "False discovery rates: a new
deal"), so it can learn where the means end. All is computed on a grid that is finest around the reference.
"""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ..numerics.arrays import Array, largest, mask_of, pick, total
from ..numerics.uncertainty import NORMAL_DOF, Uncertainty
from .knowledge import Knowledge, once
from .pairwise import against, identical, reference_of, standing
from .pooling import Pooled, fixed_values, levels

_FARTHEST = 3000.0  # in units of the closest comparison's standard error
_PRIOR_WEIGHT = 4.0  # of the mixture that the fit starts from, in alternatives
_TAIL_WEIGHT = 50.0  # the most replications that the contenders lend
_NOISIEST_PEER = 10.0  # of the reference's standard deviations; an overloaded queue says nothing of its tail
_ROUNDS_PER_LOG = 4
_MOMENTUM = 0.8  # plain EM takes hundreds of rounds to find an edge under heavy noise


@frozen(eq=False)
class GridPosterior:
    """Values are measured from the reference's estimate."""

    edges: Array  # (..., cells + 1)
    mass: Array  # (..., k, cells)
    standard: Array | None  # (..., 1, cells)
    variance: Array  # of each estimate, before the prior

    @property
    def middles(self) -> Array:
        return (self.edges[..., 1:] + self.edges[..., :-1]) / 2

    def expected(self, values: Array) -> Array:
        """For each alternative, the mean of ``values``, which has one for each cell."""
        return (self.mass @ values[..., None])[..., 0]


def _own_errors(knowledge: Knowledge, ahead: Array, pair: Pooled, is_reference: Array) -> Uncertainty:
    """Paired differences share the reference's error. Take it out of theirs, and what is left is about independent."""
    marginal = levels(knowledge).error
    if not knowledge.terms.paired or knowledge.k == 1:
        return marginal
    error, reference_variance = pair.error, total(marginal.variance * is_reference)
    part = error.variance * reference_variance / (reference_variance + marginal.variance)
    closeness = np.where(is_reference, 0.0, 1e-30 + pair.n * (error.variance / (error.variance + ahead * ahead)) ** 2)
    common = total(closeness) / total(closeness / part)
    variance = np.where(
        is_reference, common, np.maximum(error.variance - np.minimum(common, part), 1e-6 * error.variance)
    )
    dof = np.where(is_reference, total(closeness * error.dof) / total(closeness), error.dof)
    share = np.minimum(common / reference_variance, 1)
    up, down = (
        np.where(is_reference, share * own, its) for own, its in ((marginal.up, error.up), (marginal.down, error.down))
    )
    return Uncertainty(variance, up, down, dof)


def _with_unseen_tails(knowledge: Knowledge, own: Uncertainty, ahead: Array, pair: Pooled) -> Uncertainty:
    """Where outcomes reach far down, a short sample that looks good has missed its tail, and so looks steady too.

    So a choice's variance is drawn toward the plain average of the contenders', which holds the tails they have met.
    """
    marginal, center = levels(knowledge), reference_of(knowledge)
    error, n, variance = marginal.error, marginal.n, marginal.error.variance * marginal.n
    alike = (variance < _NOISIEST_PEER**2 * pick(variance, center)) & ~knowledge.terms.known
    weights = alike * (n - 1) * pair.error.variance / (pair.error.variance + ahead * ahead) + 1e-300
    weights /= total(weights)
    skew = total(weights * np.maximum(error.down - error.up, 0) * n / np.sqrt(variance))
    # Contenders that share their luck have met the same tails, and values that repeat are allowed their jumps anyway.
    apart = np.minimum(pick(own.variance / error.variance, center), 1)
    lent = _TAIL_WEIGHT * (np.minimum(skew, 1) * apart * (1 - marginal.irregularity)) ** 2
    lent = lent * (standing(knowledge).chosen & ~knowledge.terms.known & ~fixed_values(knowledge))
    lacking = lent / (lent + n) * np.maximum(total(weights * variance) - variance, 0) / n
    growth = 1 + lacking / np.maximum(own.variance, error.variance)
    return Uncertainty(own.variance * growth, own.up * np.sqrt(growth), own.down * np.sqrt(growth), own.dof)


def _edges(ahead: Array, error: Array, rival: Array, extent: Array, cells: int) -> Array:
    """Evenly spaced in asinh, with the reference in the middle of a cell."""
    riskiest = largest(np.where(rival, error**3 / (error**2 + ahead**2), 0.0))
    closest = np.where(rival, np.maximum(error, np.abs(ahead) / 4), np.inf).min(-1, keepdims=True)
    unit = np.where(np.isfinite(closest), np.maximum(closest, riskiest / 30), extent / 10) / 2
    low = np.arcsinh(np.minimum((largest(6 * error - ahead) + extent) / unit, _FARTHEST))
    high = np.arcsinh(np.minimum((largest(6 * error + ahead) + extent) / unit, _FARTHEST))
    step = (low + high) / (cells - 1)
    return unit * np.sinh(step * (np.arange(cells + 1) - np.round(low / step) - 0.5))


def _starting_mixture(edges: Array, ordered: Array, least: Array) -> Array:
    """Every width is as likely as any other, but beyond the best estimate they thin out as the leaders do."""
    place = min(ordered.shape[-1], round(2 * ordered.shape[-1] ** 0.5))
    tail = (ordered[..., -1:] - ordered[..., [-place]]) / np.log(place) + least
    weights = np.gradient(edges, axis=-1) * np.maximum(np.exp(-np.maximum(edges - ordered[..., -1:], 0) / tail), 1e-12)
    return weights / total(weights)


def _learned_prior(edges: Array, between: Array, mode: Array, least: Array, start: Array, teaches: Array) -> Array:
    """The prior's density in each cell, by EM. Component j is uniform between the mode and edge j.

    ``between`` is each estimate's likelihood, integrated over that. ``least`` is the least width worth telling apart.
    """
    upper, cell = edges > mode, np.diff(edges)
    width = np.maximum(np.abs(edges - mode), 1e-6 * least)
    likelihood = np.ascontiguousarray(between.swapaxes(-1, -2)) / width[..., None] + 1e-60 / least[..., None]
    transposed, teaches = likelihood.swapaxes(-1, -2), teaches[..., None, :]  # a view, to keep it all in the cache
    weights, momentum = start[..., None, :] * (total(teaches) + _PRIOR_WEIGHT), 1.0
    start = _PRIOR_WEIGHT * start[..., None, :]
    for _ in range(_ROUNDS_PER_LOG * teaches.shape[-1].bit_length()):
        # The update is the same for any multiple of the weights, so they need no normalizing.
        gain = (teaches / (weights @ likelihood)) @ transposed + start / weights
        momentum = np.clip(gain * momentum**_MOMENTUM, 0.2, 5)
        weights = np.maximum(weights * momentum, start)
    heights = weights[..., 0, :] / width
    above = np.flip(np.flip(heights * upper, -1).cumsum(-1), -1)[..., 1:]
    below = (heights * ~upper).cumsum(-1)[..., :-1]
    share_above = np.clip((edges[..., 1:] - mode) / cell, 0, 1)
    return share_above * above + (1 - share_above) * below


@once
def grid_posterior(knowledge: Knowledge, cells: int, final: bool) -> GridPosterior:
    """The ``final`` one, for a result, allows for unseen tails. A few more replications would hardly reveal those."""
    terms, now, center = knowledge.terms, standing(knowledge), reference_of(knowledge)
    is_reference, marginal = mask_of(center, terms.k), levels(knowledge)
    ahead, pair = against(knowledge, center)
    own, same = _own_errors(knowledge, ahead, pair, is_reference), identical(knowledge, ahead, pair)
    own = _with_unseen_tails(knowledge, own, ahead, pair) if final else own
    error, rival = np.sqrt(pair.error.variance), ~is_reference & ~same
    reference_level, reference_error = pick(marginal.error.variance, center), np.sqrt(pick(own.variance, center))

    # By Laplace's rule of succession, values that mostly repeat may yet do something new, on the scale of the gap.
    irregular, sd = pair.irregularity * ~is_reference, np.sqrt(reference_level * pick(marginal.n, center))
    novelty = irregular / np.maximum(total(irregular), 1) / (total(pair.n * irregular) + 2)
    reference_novelty = np.maximum(largest(irregular), marginal.irregularity) / (marginal.n + 2)
    novelty = np.where(is_reference, reference_novelty, novelty)
    jump = np.where(same, sd, np.maximum(np.abs(ahead), sd / pair.n))

    places, errors, rivals, jumps = ahead, error, rival, np.where(is_reference, np.inf, jump)
    if terms.has_standard:
        standard = terms.standard - pick(now.estimate, center)
        places, errors, jumps = (
            np.concatenate(parts, -1)
            for parts in ((ahead, standard), (error, np.sqrt(reference_level)), (jumps, np.abs(standard) + sd / 1e3))
        )
        rivals = np.concatenate((rival, np.ones(standard.shape, bool)), -1)
    nearest = jumps.min(-1, keepdims=True)
    jump = np.where(is_reference, np.where(np.isfinite(nearest), nearest, sd), jump)
    edges = _edges(places, errors, rivals, 2 * largest(np.abs(places)) + 4 * largest(jump * same), cells)

    ordered = np.sort(ahead, axis=-1)
    mode = (ordered[..., [(terms.k - 1) // 2]] + ordered[..., [terms.k // 2]]) / 2
    mode = np.clip(mode, edges[..., 1:2], edges[..., -2:-1])
    excess = np.concatenate((edges, mode), -1)[..., None, :] - ahead[..., None]
    survival = own.map(lambda part: part[..., None]).quickly_above(excess)
    if novelty.any():
        survival += novelty[..., None] * (np.arctan2(jump[..., None], excess) / np.pi - survival)
    survival, at_mode = survival[..., :-1], survival[..., -1:]
    survival[..., 0] = 1  # the lowest cell holds all that is below the grid
    mass = np.maximum(survival[..., :-1] - survival[..., 1:], 0)
    mass[..., -1] += 1e-200

    # An alternative that was given a prior keeps it.
    learns = (terms.prior_weight == 0) & np.ones(ahead.shape, bool)
    if (terms.prior_weight == 0).sum() > 1:
        least = np.maximum(reference_error, np.diff(edges).min(-1, keepdims=True))
        start = _starting_mixture(edges, ordered, least)
        density = _learned_prior(edges, np.abs(survival - at_mode), mode, least, start, learns.astype(float))
        mass *= np.where(learns[..., None], (density / largest(density))[..., None, :], 1.0)
    mass /= total(mass)

    standards = None
    if terms.has_standard:
        # What common random numbers take out of the differences still moves them all against the standard.
        position = np.clip(standard, edges[..., :1], edges[..., -1:])
        blur = 0.3 * pick(np.diff(edges), np.minimum(total(edges[..., 1:] < position), cells - 1))
        shared = np.maximum(reference_level - reference_error**2, 0)
        dof = np.where(shared > blur**2, pick(marginal.error.dof, center), NORMAL_DOF)
        beyond = Uncertainty(np.maximum(shared, blur**2), 0 * blur, 0 * blur, dof).quickly_above(edges - position)
        standards = (-np.diff(beyond) / (beyond[..., :1] - beyond[..., -1:]))[..., None, :]
    return GridPosterior(edges, mass, standards, own.variance)
