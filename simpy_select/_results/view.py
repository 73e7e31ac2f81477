"""The beliefs and the choice that some evidence gives."""

from __future__ import annotations

import math

import numpy as np
from attrs import frozen

from .._stats.beliefs.knowledge import Knowledge
from .._stats.beliefs.pairwise import against, standing
from .._stats.beliefs.posterior import Assessment, assess
from .._stats.numerics.arrays import Array
from .._stats.numerics.distributions import quantile
from .._study.estimator import Estimator
from .._study.evidence import Columns, Evidence, counts_of, objective_of
from .._study.policy import choice
from .._study.search.cleanup import FINALIST


@frozen(eq=False)
class View:
    """The beliefs about the alternatives of which anything is known, and the choice among them."""

    present: Array  # their positions among all
    knowledge: Knowledge
    chosen: Array
    assessable: bool  # whether every alternative has a mean and a variance
    searched: bool = False  # a lucky first replication then ranks below the finalists

    def assessment(self, tolerance: float) -> Assessment:
        return (
            assess(self.knowledge, self.chosen, tolerance)
            if self.assessable
            else Assessment(math.nan, math.nan, math.nan)
        )

    def ranking(self) -> Array:
        """Best first: the chosen, then the others that appear feasible, then the rest."""
        now = standing(self.knowledge)
        finalist = self.knowledge.count >= FINALIST * self.searched
        return np.lexsort((-now.estimate, ~now.eligible, ~finalist, ~self.chosen))

    def leads(self) -> tuple[Array, Array]:
        """Each one's lead over the first, and the half-width of its 95% interval."""
        knowledge, first = self.knowledge, self.ranking()[:1]
        lead, pair = against(knowledge, first)
        margin = quantile(0.975, pair.error.dof) * np.sqrt(pair.error.variance) * (np.arange(knowledge.k) != first)
        return lead, np.where((knowledge.count < 2) & ~knowledge.terms.known, np.nan, margin)


def view(evidence: Evidence, counts: Array | None = None) -> View | None:
    """As of ``counts`` replications, by default all. None if nothing is known yet, or nothing is to be chosen."""
    terms = evidence.terms
    if objective_of(evidence.contenders, evidence.used) is None:
        return None
    whole = counts is None or (counts == counts_of(evidence.used)).all()
    used = (
        evidence.used if whole or counts is None else [all_[:n] for all_, n in zip(evidence.used, counts, strict=True)]
    )
    sizes = counts_of(used)
    known = (sizes > 0) | ((terms.prior_weight > 0) & terms.known)
    if not known.any():
        return None
    present = np.flatnonzero(known)
    narrowed = terms if known.all() else terms.of_alternatives(known)
    if isinstance(used, Columns):
        knowledge = used.knowledge(narrowed)
    else:
        knowledge = Estimator(evidence.contenders, used, evidence.aim).tally(narrowed, present.tolist()).knowledge()
    survivors = None
    if evidence.survivors is not None and counts is None and known.all():
        survivors = np.array(evidence.survivors)
    if (found := evidence.search) is not None:
        chosen = np.array([found.chosen and point == found.leader for point in found.points])
        return View(present, knowledge, chosen[present], False, True)
    alone = terms.rivals == 0
    return View(
        present,
        knowledge,
        choice(knowledge, survivors),
        bool(not evidence.void and known.all() and (alone or ((sizes > 1) | terms.known).all())),
    )
