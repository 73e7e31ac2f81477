"""From evidence to the figures of a result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._model.declaration.roster import STANDARD
from .._model.measures.outputs import is_hidden
from .._model.measures.pooled import pooled_named
from .._stats.beliefs.feasibility import probability_feasible
from .._stats.beliefs.history import History
from .._stats.beliefs.pairwise import standing, tolerance_of
from .._stats.beliefs.posterior import Assessment, tied
from .._study.aim import Replication
from .._study.evidence import Columns, Evidence, are_certain, counts_of, output_names, output_series
from .fronts import front_of, members_in_order
from .measures import Measures
from .notes import notes
from .summary import Summary
from .view import View, view

UNFINISHED = "the study is not finished"


def _mean_outputs(used: Sequence[Sequence[Replication]]) -> list[dict[str, float]]:
    """Each output's mean over the replications in which it was finite."""
    counts, columns = counts_of(used), {}
    for name in output_names(used):
        if not is_hidden(name):
            values = used.outputs[name] if isinstance(used, Columns) else np.concatenate(output_series(used, name))
            history = History(values, counts)
            if np.isfinite(values).all():
                sums, n = history.sums(lambda values: values), counts
            else:
                sums, n = (
                    history.sums(lambda values: np.where(np.isfinite(values), values, 0)),
                    history.sums(np.isfinite),
                )
            columns[name] = np.where(n > 0, sums / np.maximum(n, 1), math.nan).tolist()
    if isinstance(used, Columns):
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return [
        {name: columns[name][i] for name in output_names([series]) if name in columns} for i, series in enumerate(used)
    ]


def _with_pooled(means: list[dict[str, float]], measures: Measures) -> list[dict[str, float]]:
    for name in filter(pooled_named, measures.outputs):
        for i, own in enumerate(means):
            if name in own:
                own[name] = measures.pooled(i, name)
    return means


def _reason(evidence: Evidence, seen: View | None) -> str:
    reason = evidence.stop_reason or UNFINISHED
    if evidence.search is not None:
        found = evidence.search.leader is not None or evidence.stop_reason is None or not evidence.terms.constraints
        return reason if found else f"no feasible point was found, and {reason}"
    if seen is not None and not standing(seen.knowledge).eligible.any():
        return f"no alternative is feasible under the constraints, and {reason}"
    return reason


def summarize(evidence: Evidence, seen: View | None = None) -> Summary:
    """In the user's own sign. ``seen`` is the view of this evidence, if it is at hand."""
    terms, sign, seen = evidence.terms, evidence.aim.sign, seen or view(evidence)
    names = [contender.name for contender in evidence.contenders]
    counts = counts_of(evidence.used)
    means, margins, p_feasible = np.full((3, terms.k), math.nan)
    found, tolerance, value = Assessment(math.nan, math.nan, math.nan), evidence.tolerance, math.nan
    measures, front = Measures(evidence, seen), front_of(evidence)
    top: list[int] = []
    ties: list[int] = []
    if seen is not None:
        means[seen.present] = standing(seen.knowledge).estimate
        margins = np.array([(each.high - each.low) / 2 for each in measures.intervals(None)])
        p_feasible[seen.present] = np.where(seen.knowledge.count > 0, probability_feasible(seen.knowledge), np.nan)
        tolerance = float(np.max(tolerance_of(seen.knowledge, tolerance)))
        found = seen.assessment(tolerance)
        if (search := evidence.search) is not None and not evidence.void:
            holds = float(np.prod(p_feasible[seen.present[seen.chosen]])) if search.is_local else 1.0
            found = Assessment(holds * search.p_best, holds * search.p_good, search.opportunity_cost)
        if are_certain(evidence.used) and evidence.search is None and counts.all():
            found, margins[:], p_feasible = Assessment(1.0, 1.0, 0.0), 0.0, p_feasible.round()
        top = seen.present[seen.ranking()[: seen.chosen.sum()]].tolist()
        if evidence.void:
            margins[:] = p_feasible[:] = math.nan
        if seen.assessable:
            ties = seen.present[tied(seen.knowledge, seen.chosen)].tolist()
    vacant = terms.top - len(top) if terms.has_standard and seen is not None else 0
    if front is not None and terms.constraints:
        p_feasible = front.p_feasible
    if top or vacant:
        value = means[top].sum() + (vacant * terms.standard if vacant else 0)
    top_names = [names[i] for i in top] + [STANDARD] * bool(vacant)

    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(names, values, strict=True))

    return Summary(
        evidence=evidence,
        view=seen,
        measures=measures,
        front_found=front,
        front=[] if front is None else [names[i] for i in members_in_order(front)],
        ties=[names[i] for i in ties],
        best=top_names[0] if top_names else None,
        params=dict(evidence.contenders[top[0]].params) if top else {},
        top=top_names,
        # Adding 0 turns −0.0, from a change of sign, into 0.0.
        means=by_name((sign * means + 0).tolist()),
        margins=by_name(margins.tolist()),
        counts=by_name(counts.tolist()),
        outputs=by_name(_with_pooled(_mean_outputs(evidence.used), measures)),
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
        notes=notes(evidence, seen, top),
    )
