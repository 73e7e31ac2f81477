"""How a study went, recomputed from the counts at some of its decisions."""

from __future__ import annotations

import numpy as np

from ..._stats.beliefs.pairwise import pairwise, standing, tolerance_of
from ..._stats.economics.stopping_problems import stopping_problems
from ..._stats.numerics.arrays import Array
from ..._study.evidence import Evidence
from ..view import View, view

_MOST_STAGES = 40
_RIVALS = 3


def stages(evidence: Evidence) -> list[Array]:
    final = np.array([len(replications) for replications in evidence.used])
    earlier = [
        counts
        for counts in evidence.snapshots
        if counts.sum() < final.sum()
        and ((counts > 1) | (evidence.terms.known & (counts + evidence.terms.prior_weight > 0))).all()
    ]
    return [*earlier[:: len(earlier) // _MOST_STAGES + 1], final]


def _views(evidence: Evidence) -> list[View]:
    return [seen for counts in stages(evidence) if (seen := view(evidence, counts)) is not None and seen.assessable]


def spending(evidence: Evidence) -> Array:
    """Rows of replications, sampling cost and expected opportunity cost."""
    points = [
        (seen.knowledge.replications, seen.knowledge.count @ evidence.terms.cost, seen.assessment(0).opportunity_cost)
        for seen in _views(evidence)
    ]
    return np.array(points, float).reshape(-1, 3).T


def _widths(evidence: Evidence, seen: View) -> Array:
    """The lead that each comparison needs before the default rule lets it go."""
    knowledge, terms = seen.knowledge, evidence.terms
    comparison = pairwise(knowledge, False)
    if (terms.has_costs or terms.discounted) and not knowledge.waiting_is_free[0]:
        # The boundary is for the posterior's lead, which the prior has moved from that of the averages.
        problem = stopping_problems(knowledge)
        return np.maximum(problem.width() + comparison.gap - problem.gap, 0)
    leads = np.sqrt(comparison.belief.error.variance) * np.geomspace(0.01, 30, 120)[:, None]
    passes = comparison.belief.error.log_error(leads, tolerance_of(knowledge, evidence.tolerance)) <= np.log(
        1 - terms.confidence
    )
    return np.where(passes, leads, leads[-1]).min(0)


def leads(evidence: Evidence, final: View) -> dict[int, Array]:
    """For the most sampled rivals (k is the standard), rows of replications, the winner's lead and its boundary."""
    terms = evidence.terms
    if not final.assessable:
        return {}
    winner = int(final.ranking()[0]) if final.chosen.any() or not terms.has_standard else terms.k
    by_effort = np.lexsort((-standing(final.knowledge).estimate, -final.knowledge.count)).tolist()
    rivals = [i for i in by_effort + [terms.k] * terms.has_standard if i != winner][:_RIVALS]
    paths: dict[int, list[tuple[float, float, float]]] = {rival: [] for rival in rivals}
    for seen in _views(evidence):
        values, widths = np.append(standing(seen.knowledge).estimate, terms.standard), _widths(evidence, seen)
        for rival, path in paths.items():
            # A comparison stands in the slot of whichever side is behind; with the standard, in the alternative's.
            behind = rival if values[rival] <= values[winner] else winner
            slot = min(rival, winner) if terms.k in (rival, winner) else behind
            path.append((float(seen.knowledge.replications), values[winner] - values[rival], widths[slot]))
    return {rival: np.array(path).T for rival, path in paths.items()}
