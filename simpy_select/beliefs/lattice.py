"""Posterior figures of correlated beliefs, or of a choice of several, by quasi-Monte Carlo."""

from __future__ import annotations

import functools
import math

import numpy as np
import scipy  # its submodules load on first use
from attrs import frozen

from ..numerics.arrays import Array
from ..numerics.distributions import linear_loss, tail, usable_dof
from .caution import skepticism, skew_reach
from .duels import difference, standing
from .knowledge import Knowledge

_JOINT = 200  # alternatives in the joint integral
_POINTS = 4096


@frozen
class Assessment:
    p_best: float
    p_good: float
    opportunity_cost: float


@functools.cache
def _lattice(dimensions: int) -> Array:
    """Normal scores of a Kronecker lattice, mirrored. Fixed, so that a result never depends on chance."""
    primes = [p for p in range(2, 1500) if all(p % q for q in range(2, math.isqrt(p) + 1))][:dimensions]
    points = (np.arange(1, _POINTS // 2 + 1)[:, None] * np.sqrt(primes)) % 1
    scores = scipy.special.ndtri(np.abs(2 * points - 1))
    scores /= np.sqrt((scores**2).mean(0))
    return np.concatenate((scores, -scores))


def _correlation(knowledge: Knowledge, members: Array, anchor: int | None) -> Array:
    """Of the errors in the members' differences from the anchor. The anchor's own row is that of its mean."""
    at = members == anchor
    if not knowledge.terms.paired:
        error = np.sqrt(knowledge.observed_variance / knowledge.weight)
        loadings = np.diag(error[members])
        loadings[np.ix_(~at, at)] = -error[members[at]]
    else:
        assert knowledge.history is not None
        base = np.zeros(knowledge.count.max()) if anchor is None else knowledge.history.series(anchor)
        loadings = np.zeros((len(members), len(base)))
        for row, member in zip(loadings, members, strict=True):
            own = knowledge.history.series(member)[: len(base)]
            values = own if member == anchor else own - base[: len(own)]
            # Zero beyond its own count: means over nested samples correlate as √(shorter / longer).
            row[: len(own)] = values - values.mean()
    if not knowledge.terms.has_standard:
        loadings[at] = 0  # its level then matters to nothing
    loadings /= np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-300)
    correlation = loadings @ loadings.T
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _student_scores(scores: Array, dof: Array) -> Array:
    """Normal scores as Student quantiles, column by column, by interpolation of the slow exact function."""
    grid = np.linspace(0, 5, 21)[1:]
    distinct, which = np.unique(usable_dof(dof), return_inverse=True)
    stretch = np.log(-scipy.special.stdtrit(distinct[:, None], scipy.special.ndtr(-grid)) / grid)
    columns = [np.interp(column**2, grid**2, stretch[row]) for column, row in zip(scores.T, which, strict=True)]
    return scores * np.exp(np.transpose(columns))


def _differences(knowledge: Knowledge, anchor: int | None, chosen: Array, tolerance: float) -> tuple[Array, ...]:
    """Each alternative less the anchor: mean, standard error, the same with the allowances of ``caution``, and dof.

    The anchor's own errors are those of its mean. An anchor of None is the standard.
    """
    own = np.sqrt(knowledge.observed_variance / knowledge.weight)
    own_dof = np.full(knowledge.k, np.inf) if knowledge.dof is None else knowledge.dof
    if anchor is None:
        early = skepticism(knowledge.weight, knowledge.terms.rivals) if knowledge.terms.paired else 1.0
        return standing(knowledge).estimate - knowledge.standard, own, own * np.sqrt(early), own_dof
    pair = difference(knowledge, np.array([anchor]))
    widened = pair.variance
    if pair.third_moment is not None:
        reach = skew_reach(np.where(chosen, -1, 1) * pair.third_moment, widened)
        # Skew misleads in close contests. Far apart, Student's tails are caution enough.
        widened = widened + np.minimum(np.abs(pair.mean) + tolerance, np.sqrt(widened) / 2) * reach
        widened = widened * skepticism(pair.n, knowledge.terms.rivals)
    is_anchor = np.arange(knowledge.k) == anchor
    plain, cautious = (
        np.where(is_anchor, own, np.maximum(np.sqrt(v / pair.n), 1e-7 * own[anchor])) for v in (pair.variance, widened)
    )
    return -pair.mean, plain, cautious, own_dof if pair.dof is None else np.where(is_anchor, own_dof, pair.dof)


def on_a_lattice(knowledge: Knowledge, candidates: Array, chosen: Array, tolerance: float) -> Assessment:
    """The differences from the weakest of the chosen have Student margins, joined by a normal copula."""
    terms, estimate = knowledge.terms, standing(knowledge).estimate
    ranked = candidates[np.argsort(-estimate[candidates], kind="stable")]
    anchor = int(ranked[chosen[ranked]][-1]) if chosen.any() else None
    mean, plain, cautious, dof = _differences(knowledge, anchor, chosen, tolerance)

    # The least likely to change sides are left out of the integral; the outsiders among them enter as independent.
    risk = np.where(candidates == anchor, 2.0, tail(np.abs(mean) / cautious, dof)[candidates])
    members, rest = np.split(candidates[np.argsort(-risk, kind="stable")], [np.clip((risk > 1e-7).sum(), 1, _JOINT)])
    far, inside = rest[~chosen[rest]], chosen[members]
    rivals = members[~inside]
    values, vectors = np.linalg.eigh(_correlation(knowledge, members, anchor))
    scores = _student_scores(_lattice(len(members)) @ (vectors * np.sqrt(np.maximum(values, 0))).T[::-1], dof[members])

    def outcomes(error: Array) -> tuple[Array, Array]:
        """At each lattice point, the values of the options held and of those passed over."""
        draws = mean[members] + error[members] * scores
        standard = np.zeros(len(draws))
        if anchor is not None:
            standard = terms.standard - estimate[anchor] - draws[:, 0]
            draws[:, 0] = 0
        # Places that no alternative fills are filled by the standard.
        vacant = min(terms.top - int(chosen.sum()), len(members)) * terms.has_standard
        held = np.column_stack((draws[:, inside], *[standard] * vacant))
        return held, np.column_stack((draws[:, ~inside], *[standard] * int(inside.sum())))

    held, passed = outcomes(cautious)
    lead = held.min(1) - passed.max(1)

    # The lattice cannot see events rarer than one point in its size, so the exact pairwise figures bound its answers.
    pairwise_is_all = terms.top == 1 and (anchor is None or not terms.has_standard)

    def probability(slack: float) -> float:
        near, distant = (tail((slack - mean[which]) / cautious[which], dof[which]) for which in (rivals, far))
        found = min((lead >= -slack).mean(), 1 - near.max(initial=0))
        return float((max(found, 1 - near.sum()) if pairwise_is_all else found) * (1 - distant).prod())

    held, passed = outcomes(plain)
    best = -np.sort(-np.column_stack((held, passed)), axis=1)[:, : held.shape[1]]
    near, distant = (plain[which] * linear_loss(-mean[which] / plain[which], dof[which]) for which in (rivals, far))
    loss = max((best.sum(1) - held.sum(1)).mean(), near.max(initial=0))
    loss = (min(loss, near.sum()) if pairwise_is_all else loss) + distant.sum()
    resolution = max(float(np.max(knowledge.resolution)), 1e-5 * plain[members[0]])
    return Assessment(probability(0.0), probability(max(tolerance, resolution)), float(loss))
