"""How good a choice is: the probability that it is best, or good, and its expected opportunity cost.

These are computed for one study, when a result is asked for. Rules use the quicker bounds of ``doubt``.
"""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .beliefs import Beliefs
from .duels import duels, standing
from .feasibility import probability_feasible
from .lattice import on_a_lattice
from .loss import tail
from .quadrature import Assessment, by_quadrature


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
        method = by_quadrature if terms.top == 1 and not terms.paired else on_a_lattice
        found = method(beliefs, candidates, chosen, tolerance)
    p_best, p_good = found.p_best, found.p_good
    if terms.constraints:
        p_best *= _verdicts_hold(beliefs, chosen, within_tolerance=False)
        p_good *= _verdicts_hold(beliefs, chosen, within_tolerance=True)
    return Assessment(min(p_best, 1.0), min(max(p_good, p_best), 1.0), found.opportunity_cost)
