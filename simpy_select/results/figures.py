"""From evidence to the figures of a result."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen

from ..beliefs.duels import against, duels, standing, tolerance_of
from ..beliefs.feasibility import probability_feasible
from ..beliefs.knowledge import Knowledge
from ..beliefs.pooling import fixed_values
from ..beliefs.posterior import Assessment, assess, tied
from ..models.roster import STANDARD
from ..numerics.arrays import Array
from ..numerics.distributions import quantile
from ..replication.outputs import CONVERTED, PICKED
from ..study.evidence import Evidence, Replication, tally_of
from ..study.policy import choice
from .summary import Summary

UNFINISHED = "the study is not finished"


@frozen(eq=False)
class View:
    """The beliefs about the alternatives of which anything is known, and the choice among them."""

    present: Array  # their positions among all
    knowledge: Knowledge
    chosen: Array
    assessable: bool  # whether every alternative has a mean and a variance

    def assessment(self, tolerance: float) -> Assessment:
        return (
            assess(self.knowledge, self.chosen, tolerance)
            if self.assessable
            else Assessment(math.nan, math.nan, math.nan)
        )

    def ranking(self) -> Array:
        """Best first: the chosen, then the others that appear feasible, then the rest."""
        now = standing(self.knowledge)
        return np.lexsort((-now.estimate, ~now.eligible, ~self.chosen))

    def margins(self) -> tuple[Array, Array, Array]:
        """Half-widths of 95% intervals for the means, then each one's lead over the first and its half-width."""
        knowledge = self.knowledge
        first = self.ranking()[:1]
        lead, pair = against(knowledge, first)
        unknown = (knowledge.count < 2) & ~knowledge.terms.known
        own = quantile(0.975, knowledge.dof) * np.sqrt(np.maximum(knowledge.sample_variance, 0) / knowledge.weight)
        paired = quantile(0.975, pair.error.dof) * np.sqrt(pair.error.variance) * (np.arange(knowledge.k) != first)
        if knowledge.terms.paired:
            # Such a mean is the first's plus a difference, which may be known far better than its own few values say.
            own = np.minimum(own, own[first] + paired)
        return np.where(unknown, np.nan, own), lead, np.where(unknown, np.nan, paired)


def view(evidence: Evidence, counts: Array | None = None) -> View | None:
    """As of ``counts`` replications, by default all. None if nothing is known yet."""
    terms = evidence.terms
    used = evidence.used if counts is None else [all_[:n] for all_, n in zip(evidence.used, counts, strict=True)]
    sizes = np.array([len(replications) for replications in used])
    known = (sizes > 0) | ((terms.prior_weight > 0) & terms.known)
    if not known.any():
        return None
    present = np.flatnonzero(known)
    knowledge = tally_of(
        terms if known.all() else terms.of_alternatives(known), [used[i] for i in present.tolist()]
    ).knowledge()
    survivors = None
    if evidence.survivors is not None and counts is None and known.all():
        survivors = np.array(evidence.survivors)
    alone = terms.rivals == 0
    return View(
        present,
        knowledge,
        choice(knowledge, survivors),
        bool(not evidence.void and known.all() and (alone or ((sizes > 1) | terms.known).all())),
    )


def _mean_outputs(replications: Sequence[Replication]) -> dict[str, float]:
    """Each output's mean over the replications in which it was finite."""
    columns: dict[str, list[float]] = defaultdict(list)
    for replication in replications:
        for name, value in replication.outputs.items():
            columns[name].append(value)
    finite = {
        name: list(filter(math.isfinite, values)) for name, values in columns.items() if name not in (PICKED, CONVERTED)
    }
    return {name: sum(values) / len(values) if values else math.nan for name, values in finite.items()}


def _rarity(counts: Array) -> str:
    """By the rule of three."""
    return f"rarer than about 1 in {max(int(counts.min()) // 3, 2)} may have been missed."


def _notes(evidence: Evidence, seen: View) -> list[str]:
    terms, knowledge, notes = evidence.terms, seen.knowledge, []
    measured = [eta for eta, contender in zip(terms.eta, evidence.contenders, strict=True) if contender.eta is None]
    if terms.discount_rate and any(measured):
        notes.append(
            f"No eta was given, so the delay of a replication is the CPU time measured in the first stage, "
            f"{np.mean(measured):.2g} seconds on average."
        )
    if terms.discounted and not terms.has_standard and knowledge.best_value[0] <= 0:
        notes.append(
            "Discounting bites only on savings over a status quo. With nothing but costs to put off, delay was "
            "counted as neither gain nor loss. Give the status quo as `standard` to have it count."
        )
    if evidence.void:
        return notes
    constant = knowledge.constant & ~knowledge.terms.known & (knowledge.count > 1)
    if (fixed_values(knowledge) & constant).any():
        notes.append(
            "No value has varied while other outputs do, so the values were taken as known. If they follow from the "
            "parameters, say so with output=ss.Known(...): options dearer than a feasible one are then never run."
        )
    elif constant.any():
        notes.append(
            f"{constant.sum()} of the alternatives gave one and the same value every time. An exception "
            f"{_rarity(knowledge.count[constant])}"
        )
    duel = duels(knowledge, False)
    if (
        steady := duel.belief.constant
        & duel.lineup.has_partner
        & ~constant
        & (duel.belief.n > 1)
        & ~knowledge.terms.known
    ).any():
        notes.append(
            f"{steady.sum()} of the alternatives differed from the choice by the same amount in every replication. "
            f"An exception {_rarity(duel.belief.n[steady])}"
        )
    return notes


def _reason(evidence: Evidence, seen: View | None) -> str:
    reason = evidence.stop_reason or UNFINISHED
    if seen is not None and not standing(seen.knowledge).eligible.any():
        return f"no alternative is feasible under the constraints, and {reason}"
    return reason


def summarize(evidence: Evidence) -> Summary:
    """In the user's own sign."""
    terms, sign, seen = evidence.terms, evidence.sign, view(evidence)
    names = [contender.name for contender in evidence.contenders]
    counts = np.array([len(replications) for replications in evidence.used])
    means, margins, p_feasible = np.full((3, terms.k), math.nan)
    found, tolerance, value = Assessment(math.nan, math.nan, math.nan), evidence.tolerance, math.nan
    top: list[int] = []
    ties: list[int] = []
    if seen is not None:
        means[seen.present], margins[seen.present] = standing(seen.knowledge).estimate, seen.margins()[0]
        p_feasible[seen.present] = np.where(seen.knowledge.count > 0, probability_feasible(seen.knowledge), np.nan)
        tolerance = float(np.max(tolerance_of(seen.knowledge, tolerance)))
        found = seen.assessment(tolerance)
        top = seen.present[seen.ranking()[: seen.chosen.sum()]].tolist()
        if evidence.void:
            margins[:] = p_feasible[:] = math.nan
        if seen.assessable:
            ties = seen.present[tied(seen.knowledge, seen.chosen)].tolist()
    vacant = terms.top - len(top) if terms.has_standard and seen is not None else 0
    if top or vacant:
        value = means[top].sum() + (vacant * terms.standard if vacant else 0)
    top_names = [names[i] for i in top] + [STANDARD] * bool(vacant)

    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(names, values, strict=True))

    return Summary(
        evidence=evidence,
        ties=[names[i] for i in ties],
        best=top_names[0] if top_names else None,
        params=dict(evidence.contenders[top[0]].params) if top else {},
        top=top_names,
        # Adding 0 turns −0.0, from a change of sign, into 0.0.
        means=by_name((sign * means + 0).tolist()),
        margins=by_name(margins.tolist()),
        counts=by_name(counts.tolist()),
        outputs=by_name(map(_mean_outputs, evidence.used)),
        p_feasible=by_name(p_feasible.tolist()) if terms.constraints else {},
        replications=int(counts.sum()),
        p_best=found.p_best,
        p_good=found.p_good,
        tolerance=math.nan if tolerance is None else tolerance,
        expected_opportunity_cost=float(found.opportunity_cost),
        sampling_cost=float(counts @ terms.cost),
        net_value=float(sign * terms.net_value(value, counts)) + 0,
        stop_reason=_reason(evidence, seen),
        finished=evidence.stop_reason is not None,
        capped=evidence.capped,
        seed=evidence.seed,
        warnings=list(evidence.warnings),
        notes=[*dict.fromkeys(note for contender in evidence.contenders for note in contender.notes)]
        + ([] if seen is None else _notes(evidence, seen)),
    )
