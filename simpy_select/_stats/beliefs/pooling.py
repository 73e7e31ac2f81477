"""Alternatives learn their variance and skew from one another.

The variances follow Smyth, "Linear models and empirical Bayes methods for assessing differential expression in
microarray experiments": each is drawn toward a trend, with a weight fitted by moments.
"""

from __future__ import annotations

import math

import numpy as np
from attrs import frozen

from ..numerics.arrays import Array, largest, total
from ..numerics.uncertainty import NORMAL_DOF, Uncertainty
from .history import Tails
from .knowledge import Knowledge, once

_NORMAL_THIRD_MOMENT = math.sqrt(2 / math.pi)  # E[Z₊³]
_SKEW_WEIGHT = 1.0  # as the Edgeworth expansion of the t statistic has it


@frozen(eq=False)
class Pooled:
    error: Uncertainty
    n: Array
    constant: Array
    irregularity: Array  # near 1 where most values repeat, so that the rare ones decide the mean


def _log_bias(dof: Array) -> Array:
    """ln(ν/2) − ψ(ν/2): how far the log of a sample variance falls short on average."""
    return (1 + 0.27 / dof) / dof


def _variance_prior(variance: Array, dof: Array, varied: Array, distance: Array) -> tuple[Array, Array]:
    """The scale and degrees of freedom of each variance's prior. The trend is a power of ``distance``."""
    logs = np.log(np.where(varied, variance, 1.0)) + _log_bias(dof)
    noise = (2 + 2.9 / dof) / dof  # ψ′(ν/2), the variance of that log
    weights = varied / (1 + noise)
    shares = weights / np.maximum(total(weights), 1e-300)
    center = total(shares * logs)
    x = np.log(distance + np.exp(center / 2))
    x = x - total(shares * x)
    trend = center + x * total(weights * x * (logs - center)) / (1 + total(weights * x * x))
    squared = weights * weights
    scatter = total(squared * ((logs - trend) ** 2 - noise)) / np.maximum(total(squared), 1e-300)
    # With one standard error added, so that a few alternatives teach little and one alone teaches itself nothing.
    scatter = np.maximum(scatter, 0) + 2 / np.sqrt(np.maximum(total(squared) - squared, 1e-12))
    prior_dof = (1 + np.sqrt(1 + 2.9 * scatter)) / scatter
    return np.exp(trend - np.minimum(_log_bias(prior_dof), 200)), prior_dof


def pooled(variance: Array, n: Array, shape: Tails, distance: Array, noise: Array, counted: Array) -> Pooled:
    """The errors of means of ``n`` values each. Only the ``counted`` series teach and learn.

    ``distance`` is how far each mean is from the best; a standard deviation up to ``noise`` is only rounding.
    """
    constant = variance <= noise * noise
    varied = counted & ~constant
    repeats = np.where(constant, 1.0, shape.repeats) * counted
    # A rare event tells of the variance only when it happens.
    dof = np.maximum((n - 1) * np.where(constant, 1.0, 1 - repeats), 1.0)
    prior, prior_dof = _variance_prior(variance, dof, varied, distance)
    weights = dof * varied
    # Under common random numbers all may have met the same luck, so together they know no more than the longest.
    prior_dof = np.minimum(prior_dof, largest(weights)) * counted
    moderated = (dof * variance * ~constant + prior_dof * prior) / (dof + prior_dof) + noise * noise

    irregularity = repeats * repeats
    sd, events = np.sqrt(np.where(varied, variance, 1.0)), irregularity * varied

    def skew_scale(own: Array) -> Array:
        relative = own * varied / sd
        usual = total(weights * relative) / np.maximum(total(weights), 1)
        skew = _SKEW_WEIGHT * np.sqrt(moderated) * np.maximum(np.maximum(relative, usual) - _NORMAL_THIRD_MOMENT, 0)
        jump = total(events * own) / np.maximum(total(events), 1)
        return np.maximum(skew, irregularity * jump) * counted / n

    return Pooled(
        Uncertainty(moderated / n, skew_scale(shape.up), skew_scale(shape.down), dof + prior_dof),
        n,
        constant,
        irregularity,
    )


def rounding(knowledge: Knowledge) -> Array:
    """A standard deviation so small that it is only rounding."""
    return (
        1e-2 * knowledge.resolution
        + 1e-15 * np.abs(knowledge.posterior_mean)
        + 1e-7 * np.sqrt(knowledge.observed_variance)
    )


@once
def fixed_values(knowledge: Knowledge) -> Array:
    """Where the value needs no simulation: it is known, or no value has ever varied while constrained outputs do."""
    fixed = np.broadcast_to(knowledge.terms.exact, knowledge.count.shape)
    if knowledge.constrained and knowledge.any_constant:
        others_vary = largest(np.max([variance for _, variance, _ in knowledge.constrained], axis=0)) > 0
        fixed = fixed | (others_vary & knowledge.constant.all(-1, keepdims=True))
    return fixed


@once
def levels(knowledge: Knowledge) -> Pooled:
    """Of each alternative's own mean."""
    assert knowledge.history is not None
    mean, given = knowledge.posterior_mean, knowledge.terms.known | fixed_values(knowledge)
    variance = np.maximum(knowledge.sample_variance, 0)
    counted = ~given & (knowledge.count > 1)
    found = pooled(
        variance, knowledge.weight, knowledge.history.shape(), largest(mean) - mean, rounding(knowledge), counted
    )
    error = found.error
    dof = np.where(given, NORMAL_DOF, error.dof)
    return Pooled(Uncertainty(error.variance, error.up, error.down, dof), found.n, found.constant, found.irregularity)
