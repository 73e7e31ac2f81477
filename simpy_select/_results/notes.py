"""What a reader should know about how a result came about."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .._model.measures.observations import left_out
from .._model.measures.outputs import NOTE, headline, remarks
from .._model.measures.pooled import pooled_named
from .._stats.beliefs.pairwise import pairwise
from .._stats.beliefs.pooling import fixed_values
from .._stats.numerics.arrays import Array
from .._study.evidence import Evidence, are_certain, output_names, output_series
from .view import View

_LARGE_GRID = 500
_LEFT_OUT = 0.05  # the share of customers, or of their waiting, that is worth a note


def _rarity(counts: Array) -> str:
    """By the rule of three."""
    return f"rarer than about 1 in {max(int(counts.min()) // 3, 2)} may have been missed."


def _on_the_method(evidence: Evidence, seen: View) -> list[str]:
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
    if evidence.void or are_certain(evidence.used):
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
    comparison = pairwise(knowledge, False)
    if (
        steady := comparison.belief.constant
        & comparison.pairing.has_partner
        & ~constant
        & (comparison.belief.n > 1)
        & ~knowledge.terms.known
    ).any():
        notes.append(
            f"{steady.sum()} of the alternatives differed from the choice by the same amount in every replication. "
            f"An exception {_rarity(comparison.belief.n[steady])}"
        )
    return notes


def _on_those_left_out(evidence: Evidence, top: Sequence[int]) -> Iterator[str]:
    names = output_names(evidence.used)
    for name in (name for name in names if left_out(name) in names):
        shares = [np.nansum(values) / max(len(values), 1) for values in output_series(evidence.used, left_out(name))]
        affected = [i for i, share in enumerate(shares) if share > _LEFT_OUT]
        valuation = evidence.contenders[0].valuation
        # Of an option that was passed over, it matters only if the choice was made by that measure.
        if top and not any(f"{used}.".startswith(f"{name}.") for used in (valuation.key, *valuation.constrained)):
            affected = [i for i in affected if i in top or i == evidence.baseline]
        if affected:
            first = max(affected, key=lambda i: (i in top, i == evidence.baseline, shares[i]))
            whom = evidence.contenders[first].name + f" and {len(affected) - 1:,} more" * (len(affected) > 1)
            if (count := f"{name.removesuffix('.wait')}.waiting") in names:
                waiting = np.mean(output_series(evidence.used[first : first + 1], count))
                yield (
                    f"{name} looks better than it is for {whom}: it leaves out those still waiting at the end, "
                    f"{waiting:,.1f} on average. The queue may be growing, or the run too short."
                )
            else:
                yield f"{name} may look better than it is for {whom}: {shares[first]:.0%} of its values are missing."


def _on_those_who_gave_up(evidence: Evidence) -> Iterator[str]:
    valuation, names = evidence.contenders[0].valuation, output_names(evidence.used)
    for stem in (name.removesuffix(".wait.all") for name in names if name.endswith(".wait.all")):
        in_use = [name for name in (valuation.key or "", *valuation.constrained) if name.startswith(f"{stem}.wait")]
        if valuation.optional or set(in_use) - {f"{stem}.wait.all"}:
            left, served = (output_series(evidence.used, f"{stem}.{count}") for count in ("left", "served"))
            shares = [np.nansum(a) / max(np.nansum(a + b), 1) for a, b in zip(left, served, strict=True)]
            if max(shares) > _LEFT_OUT:
                yield (
                    f"{stem}.wait is of those who were served. It leaves out those who gave up, {max(shares):.0%} of "
                    f"all in {evidence.contenders[int(np.argmax(shares))].name}; {stem}.wait.all counts them too."
                )


def _on_missing_outputs(evidence: Evidence) -> Iterator[str]:
    """A study with no aim reports every output, and some are not there in every replication."""
    values = {
        name: np.concatenate(output_series(evidence.used, name))
        for name in headline(output_names(evidence.used))
        if not pooled_named(name)
    }
    if partial := [name for name, each in values.items() if _LEFT_OUT < np.isnan(each).mean() < 1]:
        listed = ", ".join(partial[:4]) + ", and more" * (len(partial) > 4)
        yield f"Some replications have no value for {listed}. Those means are over the others."


def notes(evidence: Evidence, seen: View | None, top: Sequence[int]) -> list[str]:
    declared = dict.fromkeys(note for contender in evidence.contenders for note in contender.notes)
    declared |= dict.fromkeys([*remarks(NOTE, output_names(evidence.used)), *_on_those_who_gave_up(evidence)])
    if seen is None and any(evidence.used) and not evidence.aim.criteria:
        declared |= dict.fromkeys(_on_missing_outputs(evidence))
    if evidence.search is not None:
        seen = None
    elif len(evidence.contenders) >= _LARGE_GRID and evidence.contenders[0].params:
        declared[
            f"This grid has {len(evidence.contenders):,} alternatives. If neighboring settings give similar results, "
            ".space(...) in place of .grid(...) finds the best with far fewer replications."
        ] = None
    return [*declared, *_on_those_left_out(evidence, top), *([] if seen is None else _on_the_method(evidence, seen))]
