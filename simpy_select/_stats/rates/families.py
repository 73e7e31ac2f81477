"""Cumulant generating functions of the output families, from which every rate function follows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy  # its submodules load on first use
from attrs import frozen

from ..beliefs.knowledge import Knowledge
from ..numerics.arrays import Array, pick

FAMILIES = ("normal", "exponential", "bernoulli", "poisson", "empirical")
SUPPORT = {"exponential": "0 or more", "bernoulli": "0 or 1", "poisson": "a whole number of 0 or more"}

Cumulants = Callable[[Array], tuple[Array, Array, Array]]
"""θ → Λ(θ), Λ′(θ), Λ″(θ) of a value less its mean."""


def fits(family: str, raw: Array | float) -> Array | bool:
    """Whether raw outputs, before sign and NPV, can come from the family."""
    if family == "bernoulli":
        return (raw == 0) | (raw == 1)
    if family == "poisson":
        return (raw >= 0) & (raw % 1 == 0)
    return raw >= 0 if family == "exponential" else True


@frozen(eq=False)
class Side:
    """One side of k comparisons. Λ is finite, and of any use, for θ within ``lowest`` and ``highest``."""

    cumulants: Cumulants
    lowest: Array
    highest: Array


def parametric(family: str, raw_mean: Array, variance: Array, scale: Array) -> Side:
    """The side whose values are ``scale`` × a raw output of the family, shifted. ``variance`` serves the normal."""

    def cumulants(theta: Array) -> tuple[Array, Array, Array]:
        if family == "normal":
            return variance * theta * theta / 2, variance * theta, variance
        u, m = theta * scale, raw_mean
        if family == "exponential":
            tilted = m / (1 - u * m)
            value, spread = -np.log1p(-u * m), tilted * tilted
        elif family == "poisson":
            value, tilted = m * np.expm1(u), m * np.exp(u)
            spread = tilted
        else:
            value, tilted = np.log1p(m * np.expm1(u)), scipy.special.expit(u + scipy.special.logit(m))
            spread = tilted * (1 - tilted)
        return value - u * m, scale * (tilted - m), scale * scale * spread

    if family == "normal":
        return Side(cumulants, np.full(variance.shape, -np.inf), np.full(variance.shape, np.inf))
    up, down = ((1 - 1e-9) / raw_mean, -1e9 / raw_mean) if family == "exponential" else (30.0, -30.0)
    ends = up / scale + 0 * raw_mean, down / scale + 0 * raw_mean
    return Side(cumulants, np.minimum(*ends), np.maximum(*ends))


def empirical(deviations: Array, reach: Array) -> Side:
    """The side with the sample's own distribution. ``deviations`` is ``(..., k or 1, n)``, padded with NaN.

    Half an observation at ±``reach`` keeps the rate finite when two samples do not overlap.
    """
    present = ~np.isnan(deviations)
    deviations = np.where(present, deviations, 0.0)
    size = present.sum(-1) + 1
    highest, lowest = np.maximum(deviations.max(-1), reach), np.minimum(deviations.min(-1), -reach)

    def cumulants(theta: Array) -> tuple[Array, Array, Array]:
        peak = np.maximum(theta * highest, theta * lowest)
        weights = np.exp(theta[..., None] * deviations - peak[..., None]) * present
        above, below = np.exp(theta * reach - peak) / 2, np.exp(-theta * reach - peak) / 2
        mass = weights.sum(-1) + above + below
        weights *= deviations
        first = (weights.sum(-1) + reach * (above - below)) / mass
        second = ((weights * deviations).sum(-1) + reach * reach * (above + below)) / mass
        return peak + np.log(mass / size), first, second - first * first

    return Side(cumulants, -30 / reach, 30 / reach)


def sides(knowledge: Knowledge, family: str, gap: Array) -> tuple[Side, Side]:
    """Each alternative's own side and the leader's, as estimated from the replications."""
    terms, leader = knowledge.terms, knowledge.leader
    if family == "empirical":
        assert knowledge.history is not None
        samples = knowledge.history.padded()
        deviations = samples - np.nanmean(samples, axis=-1, keepdims=True)
        leaders = np.take_along_axis(deviations, leader[..., None], axis=-2)
        sd = np.sqrt(knowledge.variance)
        reach = gap + sd, gap + pick(sd, leader)
        return empirical(deviations, reach[0]), empirical(leaders, reach[1])
    scale = np.broadcast_to(terms.output_scale, gap.shape)
    raw = (knowledge.posterior_mean - terms.output_shift) / scale
    # A mean on the edge of the support would claim certainty: count half an event the other way.
    edge = 0.5 / (knowledge.weight + 1)
    if family == "exponential":
        raw = np.where(raw > 0, raw, np.sqrt(knowledge.variance) / np.abs(scale))
    elif family != "normal":
        raw = np.clip(raw, edge, 1 - edge if family == "bernoulli" else np.inf)
    own = raw, knowledge.variance, scale
    return parametric(family, *own), parametric(
        family, *(np.broadcast_to(pick(part, leader), gap.shape) for part in own)
    )
