"""How good a choice is: the probability that it is best, or good, and its expected opportunity cost.

These are computed for one study, when a result is asked for. Rules use the quicker bounds of ``doubt``.
"""

from __future__ import annotations

import functools
import math

import numpy as np
import scipy  # its submodules load on first use
from attrs import frozen

from .arrays import Array
from .beliefs import Beliefs
from .caution import skepticism, skew_reach
from .duels import difference, duels, standing
from .feasibility import probability_feasible
from .loss import linear_loss, log_density, tail, usable_dof

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_KNOTS = np.array([0, 1, 2, 3, 4, 6, 9, 16, 40, 120, 500, 3e3, 3e4, 1e6])
_KNOTS = np.concatenate((-_KNOTS[:0:-1], _KNOTS))
_SPACING = np.maximum(np.abs(_KNOTS) / 3, 1)
_SHAPING = 24  # alternatives that place knots of their own
_JOINT = 200  # alternatives in the joint integral
_POINTS = 4096


@frozen
class Assessment:
    p_best: float
    p_good: float
    opportunity_cost: float


def _rule(centers: Array, scales: Array) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on pieces that resolve a step of each scale at each center."""
    # Knots are rounded to binary grids about as fine as their spacing, so that steps of like scale share them.
    sharp = scales == 0
    grain = 2.0 ** np.floor(np.log2(scales[~sharp, None] * _SPACING))
    knots = np.round((centers[~sharp, None] + scales[~sharp, None] * _KNOTS) / grain) * grain
    knots = np.unique(np.append(knots, centers[sharp]))
    half = np.diff(knots)[:, None] / 2
    return (knots[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def _cdfs(x: Array, mean: Array, error: Array, dof: Array | None) -> Array:
    return tail((mean[:, None] - x) / error[:, None], None if dof is None else dof[:, None])


def expected_excess(mean: Array, error: Array, floor: float, dof: Array | None = None) -> float:
    """E[max of the options] − max of their means, for independent normal or Student beliefs and a known floor."""
    best = max(mean.max(), floor)
    mean, floor = mean - best, floor - best
    error = np.maximum(error, 1e-30 * error.max() + 1e-150)
    shaping = np.argsort(-mean / error)[:_SHAPING]
    centers = np.append(mean[shaping], [0.0, max(floor, -1e7 * error.max())])
    x, weights = _rule(centers, np.append(error[shaping], [0.0, 0.0]))
    below = _cdfs(x, mean, error, dof).prod(0) * (x > floor)
    return max(float(weights @ np.where(x > 0, 1 - below, -below)), 0.0)


def _probability_within(mean: Array, error: Array, dof: Array | None, floor: float, chosen: int, slack: float) -> float:
    """P(chosen + slack ≥ every other option); ``chosen`` is −1 for the standard."""
    others = np.flatnonzero(np.arange(len(mean)) != chosen)
    others_dof = None if dof is None else dof[others]
    if chosen < 0:
        return float(_cdfs(np.array([floor + slack]), mean, error, others_dof).prod())
    # In the chosen one's standard errors, which keeps a tiny error from vanishing beside a large mean.
    rivals, scales = (mean[others] - mean[chosen] - slack) / error[chosen], error[others] / error[chosen]
    cut = max((floor - mean[chosen] - slack) / error[chosen], -1e7)
    shaping = np.argsort(np.abs(rivals) / (1 + scales))[:_SHAPING]
    x, weights = _rule(np.concatenate(([0, cut], rivals[shaping])), np.concatenate(([1, 0], scales[shaping])))
    mass = weights * np.exp(log_density(x, None if dof is None else dof[chosen]))
    return float(mass @ (_cdfs(x, rivals, scales, others_dof).prod(0) * (x > cut)) / mass.sum())


def _by_quadrature(beliefs: Beliefs, candidates: Array, chosen: Array, tolerance: float) -> Assessment:
    mean, error = beliefs.posterior_mean[candidates], np.sqrt(beliefs._observed_variance / beliefs.weight)[candidates]
    dof = None if beliefs.dof is None else beliefs.dof[candidates]
    index = int(chosen[candidates].argmax()) if chosen.any() else -1
    behind = max(mean.max(), beliefs.standard) - (mean[index] if index >= 0 else beliefs.standard)
    slack = max(tolerance, float(np.max(beliefs._resolution)))
    return Assessment(
        _probability_within(mean, error, dof, beliefs.standard, index, 0.0),
        _probability_within(mean, error, dof, beliefs.standard, index, slack),
        expected_excess(mean, error, beliefs.standard, dof) + behind,
    )


@functools.cache
def _lattice(dimensions: int) -> Array:
    """Normal scores of a Kronecker lattice, mirrored. Fixed, so that a result never depends on chance."""
    primes = [p for p in range(2, 1500) if all(p % q for q in range(2, math.isqrt(p) + 1))][:dimensions]
    points = (np.arange(1, _POINTS // 2 + 1)[:, None] * np.sqrt(primes)) % 1
    scores = scipy.special.ndtri(np.abs(2 * points - 1))
    scores /= np.sqrt((scores**2).mean(0))
    return np.concatenate((scores, -scores))


def _correlation(beliefs: Beliefs, members: Array, anchor: int, with_level: bool) -> Array:
    """Of the errors in the members' differences from the anchor; the anchor's own row is that of its mean."""
    if not beliefs._terms.paired:
        error = np.sqrt(beliefs._observed_variance / beliefs.weight)
        loadings = np.diag(error[members])
        at = members == anchor
        loadings[np.ix_(~at, at)] = -error[anchor]
    else:
        assert beliefs._history is not None
        base = beliefs._history.series(anchor)
        loadings = np.zeros((len(members), len(base)))
        for row, member in zip(loadings, members, strict=True):
            own = beliefs._history.series(member)[: len(base)]
            values = own if member == anchor else own - base[: len(own)]
            # Zero beyond its own count: means over nested samples correlate as √(shorter / longer).
            row[: len(own)] = values - values.mean()
    if not with_level:
        loadings[members == anchor] = 0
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


def _jointly(beliefs: Beliefs, candidates: Array, chosen: Array, tolerance: float) -> Assessment:
    """By quasi-Monte Carlo over correlated differences: Student margins, widened for skew, in a normal copula."""
    terms, estimate = beliefs._terms, standing(beliefs).estimate
    ranked = candidates[np.argsort(-estimate[candidates], kind="stable")]
    anchor = int(ranked[chosen[ranked]][-1] if chosen.any() else ranked[0])
    pair = difference(beliefs, np.array([anchor]))
    mean, variance = -pair.mean, pair.variance
    if pair.third_moment is not None:
        reach = skew_reach(np.where(chosen, -1, 1) * pair.third_moment, variance)
        # Skew misleads in close contests. Far apart, Student's tails are caution enough.
        variance = variance + np.minimum(np.abs(mean) + tolerance, np.sqrt(variance) / 2) * reach
        variance = variance * skepticism(pair.n, terms.rivals)
    error = np.sqrt(variance / pair.n)
    dof = np.full(terms.k, np.inf) if pair.dof is None else pair.dof.copy()
    error[anchor] = np.sqrt(beliefs._observed_variance / beliefs.weight)[anchor]
    dof[anchor] = np.inf if beliefs.dof is None else beliefs.dof[anchor]
    error = np.maximum(error, 1e-7 * error[anchor])

    # The least likely to change sides are left out of the integral; the outsiders among them enter as independent.
    risk = np.where(np.arange(terms.k) == anchor, 2.0, tail(np.abs(mean) / error, dof))[candidates]
    order = np.argsort(-risk, kind="stable")
    joint = min(max(int((risk > 1e-7).sum()), 1), _JOINT)
    members, rest = candidates[order[:joint]], candidates[order[joint:]]
    values, vectors = np.linalg.eigh(_correlation(beliefs, members, anchor, terms.has_standard))
    scores = _lattice(joint) @ (vectors * np.sqrt(np.maximum(values, 0))).T[::-1]
    draws = mean[members] + error[members] * _student_scores(scores, dof[members])
    floor = terms.standard - estimate[anchor] - draws[:, 0]
    draws[:, 0] = 0

    inside = chosen[members]
    sure = rest[chosen[rest]]
    # Places that no alternative fills are filled by the standard.
    vacant = min(terms.top - int(chosen.sum()), joint) if terms.has_standard else 0
    held = np.column_stack((draws[:, inside], *[floor] * vacant))
    spare = np.column_stack((draws[:, ~inside], *[floor] * (int(inside.sum()) if terms.has_standard else 0)))
    if not spare.size:
        spare = np.full((len(draws), 1), -np.inf)
    lead = held.min(1) - spare.max(1)
    best = -np.sort(-np.column_stack((held, spare)), axis=1)[:, : held.shape[1]]

    far = np.setdiff1d(rest, sure)
    slack = max(tolerance, float(np.max(beliefs._resolution)), 1e-5 * error[anchor])
    p_best, p_good = (
        (lead >= -margin).mean() * (1 - tail((margin - mean[far]) / error[far], dof[far])).prod()
        for margin in (0, slack)
    )
    far_loss = error[far] @ linear_loss(-mean[far] / error[far], dof[far])
    # The lattice cannot see events rarer than one point in its size; the exact pairwise figures bound them.
    rivals = members[~inside & (members != anchor)] if chosen.any() else members[:0]
    z = -mean[rivals] / error[rivals]
    p_best = min(p_best, 1 - tail(z, dof[rivals]).max(initial=0))
    p_good = min(p_good, 1 - tail(z + slack / error[rivals], dof[rivals]).max(initial=0))
    losses = error[rivals] * linear_loss(z, dof[rivals])
    loss = max(float((best.sum(1) - held.sum(1)).mean()), losses.max(initial=0))
    if terms.top == 1 and not terms.has_standard:
        loss = min(loss, losses.sum())
        p_best = max(p_best, 1 - tail(z, dof[rivals]).sum() - tail(-mean[far] / error[far], dof[far]).sum())
    return Assessment(float(p_best), float(max(p_good, p_best)), float(loss + far_loss))


def _verdicts_hold(beliefs: Beliefs, chosen: Array, *, within_tolerance: bool) -> float:
    """The probability that the chosen are feasible and that no alternative ruled out is feasible and better."""
    now, duel = standing(beliefs), duels(beliefs)
    would_win = np.where(duel.active, tail(duel.gap * np.sqrt(duel.n / duel.variance), duel.dof), 1.0)
    leeway = float(within_tolerance)
    fine = np.where(
        chosen, probability_feasible(beliefs, leeway), 1 - probability_feasible(beliefs, -leeway) * would_win
    )
    return float(fine[chosen | ~now.eligible].prod())


def assess(beliefs: Beliefs, chosen: Array, tolerance: float) -> Assessment:
    """The posterior quality of ``chosen``. The opportunity cost is among the options that appear feasible."""
    terms = beliefs._terms
    candidates = np.flatnonzero(standing(beliefs).eligible | chosen)
    found = Assessment(1.0, 1.0, 0.0)
    if len(candidates):
        method = _by_quadrature if terms.top == 1 and not terms.paired else _jointly
        found = method(beliefs, candidates, chosen, tolerance)
    p_best, p_good = found.p_best, found.p_good
    if terms.constraints:
        p_best *= _verdicts_hold(beliefs, chosen, within_tolerance=False)
        p_good *= _verdicts_hold(beliefs, chosen, within_tolerance=True)
    return Assessment(min(p_best, 1.0), min(max(p_good, p_best), 1.0), found.opportunity_cost)
