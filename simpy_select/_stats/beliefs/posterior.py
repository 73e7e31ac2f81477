"""How good a choice is: the probability that it is best, or good, and its expected opportunity cost.

These are computed for one study, when a result is asked for, from the posterior that the rules use.
"""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ..numerics.arrays import Array
from ..numerics.quadrature import expected_excess, probability_within
from .empirical_bayes import grid_posterior
from .feasibility import probability_feasible
from .knowledge import Knowledge
from .pairwise import against, identical, pairwise, standing
from .pooling import fixed_values

_MOST_NUMBERS = 2_000_000  # in any one array


@frozen
class Assessment:
    p_best: float
    p_good: float
    opportunity_cost: float


def _by_quadrature(knowledge: Knowledge, candidates: Array, chosen: Array, tolerance: float) -> Assessment:
    """Exactly, where every variance is known."""
    mean = knowledge.posterior_mean[candidates]
    error = np.sqrt(knowledge.observed_variance / knowledge.weight)[candidates]
    index = int(chosen[candidates].argmax()) if chosen.any() else -1
    behind = max(mean.max(), knowledge.standard) - (mean[index] if index >= 0 else knowledge.standard)
    slack = max(tolerance, float(np.max(knowledge.resolution)))
    return Assessment(
        probability_within(mean, error, knowledge.standard, index, 0.0),
        probability_within(mean, error, knowledge.standard, index, slack),
        expected_excess(mean, error, knowledge.standard) + behind,
    )


def _of_one(edges: Array, held: Array, passed: Array, tolerance: float) -> Assessment:
    """From the distribution functions at ``edges`` of the choice, and of each option passed over."""
    middles, others = (edges[1:] + edges[:-1]) / 2, passed.prod(0)

    def within(slack: float) -> float:
        return float(np.diff(held) @ np.interp(middles + slack, edges, others))

    return Assessment(
        within(0), within(tolerance), float(np.interp(middles, edges, held * (1 - others)) @ np.diff(edges))
    )


def _of_several(edges: Array, held: Array, passed: Array, tolerance: float) -> Assessment:
    """By drawing from each. The seed is fixed, so that a result never depends on chance."""
    rng, count = np.random.default_rng(0), int(np.clip(_MOST_NUMBERS // (len(held) + len(passed)), 100, 4000))
    strata = (np.arange(count) + 0.5) / count
    draws = np.column_stack([rng.permutation(np.interp(strata, row, edges)) for row in (*held, *passed)])
    regret = np.sort(draws)[:, len(passed) :].sum(1) - np.sort(draws[:, : len(held)]).sum(1)
    return Assessment(float(np.mean(regret <= 0)), float(np.mean(regret <= tolerance)), float(regret.mean()))


def _on_the_grid(knowledge: Knowledge, candidates: Array, chosen: Array, tolerance: float) -> Assessment:
    terms, found = knowledge.terms, grid_posterior(knowledge, int(np.clip(_MOST_NUMBERS // knowledge.k, 40, 200)), True)
    held, passed = found.mass[chosen], found.mass[candidates & ~chosen]
    if found.standard is not None:
        # Places that no alternative fills are filled by the standard.
        held = np.concatenate((held, *[found.standard] * (terms.top - len(held))))
        passed = np.concatenate((passed, found.standard)) if chosen.sum() == terms.top else passed
    if not len(passed):
        return Assessment(1.0, 1.0, 0.0)
    held, passed = (np.pad(np.minimum(mass.cumsum(1), 1), ((0, 0), (1, 0))) for mass in (held, passed))
    if len(held) == 1:
        return _of_one(found.edges, held[0], passed, tolerance)
    return _of_several(found.edges, held, passed, tolerance)


def tied(knowledge: Knowledge, chosen: Array) -> Array:
    """The feasible alternatives passed over that have given the very value of the weakest of the chosen."""
    now = standing(knowledge)
    weakest = np.where(chosen, now.estimate, np.inf).argmin(-1, keepdims=True)
    return identical(knowledge, *against(knowledge, weakest)) & now.eligible & ~chosen & chosen.any()


def _verdicts_hold(knowledge: Knowledge, chosen: Array, leeway: float, tolerance: float) -> float:
    """The probability that the chosen are feasible and that no alternative ruled out is feasible and better."""
    now, comparison = standing(knowledge), pairwise(knowledge, False)
    would_win = comparison.belief.error.above(comparison.gap + tolerance) * ~identical(
        knowledge, comparison.gap, comparison.belief
    )
    would_win = np.where(comparison.pairing.active, would_win, 1.0)
    fine = np.where(
        chosen, probability_feasible(knowledge, leeway), 1 - probability_feasible(knowledge, -leeway) * would_win
    )
    return float(fine[chosen | ~now.eligible].prod())


def assess(knowledge: Knowledge, chosen: Array, tolerance: float) -> Assessment:
    """The posterior quality of ``chosen``. The opportunity cost is among the options that appear feasible."""
    terms = knowledge.terms
    candidates = (standing(knowledge).eligible & ~tied(knowledge, chosen)) | chosen
    found = Assessment(1.0, 1.0, 0.0)
    if terms.rivals and not fixed_values(knowledge)[candidates].all():
        method = _by_quadrature if terms.all_known and terms.top == 1 else _on_the_grid
        found = method(knowledge, candidates, chosen, tolerance)
    p_best, p_good = found.p_best, found.p_good
    if terms.constraints:
        p_best *= _verdicts_hold(knowledge, chosen, 0.0, 0.0)
        p_good *= _verdicts_hold(knowledge, chosen, 1.0, tolerance)
    return Assessment(min(p_best, 1.0), min(max(p_good, p_best), 1.0), max(found.opportunity_cost, 0.0))
