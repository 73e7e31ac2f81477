"""How good a choice is: the probability that it is best, or good, and its expected opportunity cost.

These are computed for one study, when a result is asked for. Rules use the quicker bounds of ``doubt``.
"""

from __future__ import annotations

import numpy as np

from ..numerics.arrays import Array
from ..numerics.distributions import tail
from ..numerics.quadrature import expected_excess, probability_within
from .duels import duels, standing
from .feasibility import probability_feasible
from .knowledge import Knowledge
from .lattice import Assessment, on_a_lattice


def by_quadrature(knowledge: Knowledge, candidates: Array, chosen: Array, tolerance: float) -> Assessment:
    mean, error = (
        knowledge.posterior_mean[candidates],
        np.sqrt(knowledge.observed_variance / knowledge.weight)[candidates],
    )
    dof = None if knowledge.dof is None else knowledge.dof[candidates]
    index = int(chosen[candidates].argmax()) if chosen.any() else -1
    behind = max(mean.max(), knowledge.standard) - (mean[index] if index >= 0 else knowledge.standard)
    slack = max(tolerance, float(np.max(knowledge.resolution)))
    return Assessment(
        probability_within(mean, error, dof, knowledge.standard, index, 0.0),
        probability_within(mean, error, dof, knowledge.standard, index, slack),
        expected_excess(mean, error, knowledge.standard, dof) + behind,
    )


def _verdicts_hold(knowledge: Knowledge, chosen: Array, *, within_tolerance: bool) -> float:
    """The probability that the chosen are feasible and that no alternative ruled out is feasible and better."""
    now, duel = standing(knowledge), duels(knowledge)
    would_win = np.where(duel.active, tail(duel.gap * np.sqrt(duel.n / duel.variance), duel.dof), 1.0)
    leeway = float(within_tolerance)
    fine = np.where(
        chosen, probability_feasible(knowledge, leeway), 1 - probability_feasible(knowledge, -leeway) * would_win
    )
    return float(fine[chosen | ~now.eligible].prod())


def assess(knowledge: Knowledge, chosen: Array, tolerance: float) -> Assessment:
    """The posterior quality of ``chosen``. The opportunity cost is among the options that appear feasible."""
    terms = knowledge.terms
    candidates = np.flatnonzero(standing(knowledge).eligible | chosen)
    found = Assessment(1.0, 1.0, 0.0)
    if len(candidates):
        method = by_quadrature if terms.top == 1 and not terms.paired else on_a_lattice
        found = method(knowledge, candidates, chosen, tolerance)
    p_best, p_good = found.p_best, found.p_good
    if terms.constraints:
        p_best *= _verdicts_hold(knowledge, chosen, within_tolerance=False)
        p_good *= _verdicts_hold(knowledge, chosen, within_tolerance=True)
    return Assessment(min(p_best, 1.0), min(max(p_good, p_best), 1.0), found.opportunity_cost)
