"""A result in words and a table, shared by the terminal, the notebook and the page."""

from __future__ import annotations

import html
import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from .._base.escaping import for_console, printable
from .._model.declaration.roster import STANDARD
from .._model.measures.outputs import CONTROL
from .._model.measures.pooled import pooled_named
from .._study.evidence import output_names
from . import fronts, searches
from .measures import words
from .numbers import amount, exactly, html_table, measured, percent, span, text_table
from .sensitivity import sensitivity_of
from .summary import Summary
from .tables import ranked_names, titles

_ROWS = 12
_WIDTH = 100


def headline(result: Summary) -> str:
    if result.evidence.aim.criteria:
        if not result.front:
            return "No alternative meets the constraints." if result.front_found else "There is no front yet."
        so_far = " so far" * (not result.finished or result.capped)
        return (
            f"The front{so_far} holds {len(result.front):,} of {len(result.means):,} alternatives. Choose among them."
        )
    if result.measures.objective is None:
        count = f"{len(result.means):,} alternative{'s' * (len(result.means) > 1)}"
        return f"{count} measured. No output was named to choose by."
    if result.best is None and result.evidence.search is not None and result.replications:
        return "No point was found that meets the constraints." if result.finished else "There is no leader yet."
    if result.best is None:
        return "No alternative meets the constraints." if result.replications else "No replication has finished yet."
    evidence = result.evidence
    names = [
        f"the standard ({evidence.aim.sign * evidence.terms.standard + 0:,.10g})"
        if name not in result.means
        else printable(name)
        for name in result.top
    ]
    if evidence.void:
        return f"No reliable answer: {', '.join(names)} leads in one replication, repeated. See the warning."
    if (
        result.finished
        and evidence.search is not None
        and evidence.search.confirmed is False
        and result.best in result.means
    ):
        return f"Not confirmed to meet the constraints: {names[0]}."
    if not result.finished or result.capped:
        return f"Best so far: {', '.join(names)}."
    if result.top == [STANDARD] and evidence.terms.has_standard:
        return f"Keep {names[0]}: implement none of the alternatives."
    return f"Choose {', '.join(names)}."


def _risk(result: Summary) -> str:
    """A loss far below the precision of the means is only the far tail of an approximation."""
    scales = [result.tolerance, *(result.margins.get(name, 0) for name in result.top)]
    least = max((scale for scale in scales if scale > 0), default=abs(result.net_value) / 1000) / 1000
    return amount(result.expected_opportunity_cost) if result.expected_opportunity_cost > least else "next to no"


def _aim(result: Summary) -> list[tuple[str, str]]:
    evidence, measures = result.evidence, result.measures
    aims = [f"{'high' if sign > 0 else 'low'} {measures.label(name)}" for name, sign, _ in evidence.aim.criteria]
    if measures.objective is not None:
        kind = "" if evidence.terms.exact.all() or pooled_named(measures.objective) else "mean "
        aims = [f"the {'lowest' if evidence.aim.minimize else 'highest'} {kind}{measures.label(None)}"]
    lines = [("Aim", ", and ".join(aims))] * bool(aims)
    for constraint in evidence.terms.constraints:
        name = "mean " * (not pooled_named(str(constraint.output))) + measures.label(str(constraint.output))
        bounds = (("at least", constraint.at_least), ("at most", constraint.at_most))
        sentence = name + " " + " and ".join(f"{w} {exactly(b)}" for w, b in bounds if b is not None)
        if result.best in result.means and result.counts[result.best] and str(constraint.output) in measures.outputs:
            found, (low, high) = (
                measures.intervals(str(constraint.output))[measures.position(result.best)],
                constraint.bounds,
            )
            room = measured(min(found.mean - low, high - found.mean), (found.high - found.low) / 2)
            sentence += f": the choice has {' '.join(words(found)).strip()}, with {room} to spare"
        lines.append(("Bound", sentence))
    return lines


def _assurance(result: Summary) -> list[tuple[str, str]]:
    """The promise, which holds for every configuration, and the estimates, which are right on average."""
    if (front := result.front_found) is not None and (level := result.evidence.promised) is not None:
        pairs = zip(result.evidence.aim.criteria, front.tolerances, strict=True)
        sizes = " and ".join(f"{amount(t)} of {result.measures.label(c.name)}" for c, t in pairs if t > 0) or "0"
        claim = f"no member is beaten on every objective, and no other beats the front, by more than {sizes}"
        return [("Promise", f"in at least {100 * level:.6g}% of studies like this, {claim}")]
    risk = [("At risk", f"{_risk(result)} expected loss from choosing wrongly")]
    risk *= result.best is not None and not math.isnan(result.p_best)
    if result.evidence.search is not None:
        return searches.assurance(result) + risk
    if math.isnan(result.p_best):
        return []
    terms, promised, lines = result.evidence.terms, result.evidence.promised, []
    claim = "the best" if terms.top == 1 else f"the best {terms.top}"
    claim = f"{claim} that meet{'s' * (terms.top == 1)} the constraints" if terms.constraints else claim
    near = result.tolerance > 0 and result.best is not None
    if promised is not None:
        good = f"within {amount(result.tolerance)} of {claim}" if near else claim
        answer = "this answer is right" if result.best is None else f"the choice is {good}"
        lines.append(("Promise", f"in at least {100 * promised:.6g}% of studies like this, {answer}"))
    sure = f"by estimate, {percent(result.p_best)} that " + ("none does" if result.best is None else f"this is {claim}")
    if near:
        sure += f"; {percent(result.p_good)} that it is within {amount(result.tolerance)} of it"
    lines.append(("How sure", sure))
    return lines + risk


def _on_inputs(result: Summary) -> list[tuple[str, str]]:
    if not result.evidence.inputs:
        return [("Assumes", "that the model's inputs are exact")] * (
            result.seed is not None and result.replications > 0
        )
    if sensitivity_of(result) is None:
        return [("Assumes", "the average over the inputs; too few worlds were simulated to say more")]
    return [("Assumes", "the average over the inputs; for the one true world, see below")]


def _gained(result: Summary) -> list[tuple[str, str]]:
    """Measured on the choice and its most run rival. What alignment alone gave cannot be told from one study."""
    evidence, measures = result.evidence, result.measures
    if result.best not in result.counts or not any(name.startswith(CONTROL) for name in output_names(evidence.used)):
        return []
    choice, rivals = measures.position(result.best), [name for name in result.counts if name != result.best]
    if bounded := evidence.contenders[0].valuation.constrained:
        what, factor = f"the choice's {bounded[0]}", measures.gain(choice, bounded[0])
    elif rivals and evidence.crn:
        rival = measures.position(max(rivals, key=result.counts.__getitem__))
        what, factor = "the closest comparison", measures.gain(choice, None, rival)
    else:
        what, factor = "the choice's mean", measures.gain(choice, None)
    return [("Gained", f"control variates cut the variance of {what} {factor:,.1f} times")] * (factor >= 1.15)


def findings(result: Summary) -> list[tuple[str, str]]:
    """Labelled sentences: what it is worth, how sure that is, what is at risk, what was spent, and why it stopped."""
    terms, lines = result.evidence.terms, _aim(result)
    if result.best in result.means:
        assert result.best is not None
        margin = result.margins[result.best]
        interval = result.measures.intervals(None)[result.measures.position(result.best)]
        worth, net = " ".join(words(interval)).strip(), amount(result.net_value, margin)
        outlay = abs(result.net_value - result.means[result.best])
        if terms.top == 1 and net != amount(result.means[result.best], margin) and not outlay < margin / 10:
            worth += f", or {net} counting the study itself"
        lines.append(("Its value" if terms.exact.all() else "Its mean" if terms.top == 1 else "Best mean", worth))
    if result.ties:
        others = ", ".join(result.ties[:3]) + f" and {len(result.ties) - 3:,} more" * (len(result.ties) > 3)
        why = ". The choice has the most room under the bounds" * bool(terms.constraints)
        lines.append(("A tie", f"it is as good as {others}{why}"))
    lines += _assurance(result) + _on_inputs(result)
    spent = f"{result.replications:,} replications"
    if terms.has_costs:
        spent += f", costing {amount(result.sampling_cost)}"
    if terms.discounted:
        spent += f", a delay of {span(float(terms.eta @ list(result.counts.values())))}"
    if result.discarded:
        spent += f"; {result.discarded:,} more ran ahead unused"
        spent += f", costing {amount(result.discarded_cost)}" * terms.has_costs
    lines += [("Spent", spent), *_gained(result)]
    lines.append(("Stopped" if result.finished else "Status", ("because " * result.finished) + result.stop_reason))
    return lines + [("Next", sentence) for sentence in result.follow_up]


def table(result: Summary, most: int) -> tuple[list[str], list[list[str]], int]:
    """The header, the rows as text, and how many alternatives were left out."""
    measures, is_known = result.measures, result.evidence.terms.exact.all()
    bounded = list(dict.fromkeys(result.evidence.contenders[0].valuation.constrained))
    header = ["alternative", *(["value"] if is_known else ["mean", "95% interval"]), "replications"]
    header += [*(printable(measures.label(name)) for name in bounded), *["P(feasible)"] * bool(bounded)]
    # Those that were never needed come last.
    names = sorted(ranked_names(result), key=lambda name: not result.counts[name] and bool(bounded))
    rows = []
    for name in names[: max(most, len(result.top))]:
        i = measures.positions[name]
        row = [printable(name), *words(measures.intervals(None)[i])[: 1 if is_known else 2], f"{result.counts[name]:,}"]
        row += [words(measures.intervals(output)[i])[0] if output in measures.outputs else "–" for output in bounded]
        rows.append([*row, percent(result.p_feasible[name])] if bounded else row)
    return header, rows, len(names) - len(rows)


def front_steps(result: Summary) -> list[str]:
    members = list(map(result.measures.position, result.front))
    return list(fronts.steps(result.evidence, result.measures, members, titles(result)))


class TextTable(NamedTuple):
    title: str
    rows: list[list[str]]  # the header first
    more: int  # rows left out
    names: int = 1  # columns of them


def _against_baseline(result: Summary, baseline: int, most: int) -> TextTable:
    measures, choice = result.measures, result.measures.position(result.best)
    outputs, rows = measures.listed(every=False), [["measure", "baseline", "choice", "change", "95% interval"]]
    for output in outputs[:most]:
        pair = [measures.intervals(output)[i] for i in (baseline, choice)]
        before, after = (measured(each.mean, max(both.high - both.low for both in pair) / 2) for each in pair)
        rows.append(
            [
                printable(measures.label(output)),
                before,
                after,
                *words(measures.intervals(output, baseline)[choice], True),
            ]
        )
    name = printable(result.evidence.contenders[baseline].name)
    return TextTable(f"Against the baseline, {name}", rows, max(len(outputs) - most, 0))


def _all_measures(result: Summary, positions: Sequence[int], most: int) -> list[list[str]]:
    measures, baseline = result.measures, result.evidence.baseline
    against = baseline is not None and len(positions) > 1
    rows = [
        [
            "measure",
            *["alternative"] * (len(positions) > 1),
            "mean",
            "95% interval",
            *["change", "95% interval"] * against,
        ]
    ]
    for output, i in itertools.islice(itertools.product(measures.listed(every=False), positions), most):
        name = [printable(result.evidence.contenders[i].name)] * (len(positions) > 1)
        change = (
            ()
            if not against
            else ("baseline", "")
            if i == baseline
            else words(measures.intervals(output, baseline)[i], True)
        )
        rows.append([printable(measures.label(output)), *name, *words(measures.intervals(output)[i]), *change])
    return rows


def measure_table(result: Summary, most: int) -> TextTable | None:
    """What the choice changes; or, if there is none to make, what was measured."""
    measures, baseline = result.measures, result.evidence.baseline
    choice, count = measures.positions.get(result.best or ""), len(measures.listed(every=False))
    if choice is not None and baseline not in (None, choice):
        assert baseline is not None
        return _against_baseline(result, baseline, most)
    positions = range(len(result.means)) if measures.objective is None else [] if choice is None else [choice]
    if not positions or not result.replications or (count < 2 and measures.objective is not None):
        return None
    title = (
        "Measures"
        if measures.objective is None
        else "The choice" + ", which is the baseline," * (baseline == choice) + " on every measure"
    )
    return TextTable(
        title, _all_measures(result, positions, most), max(count * len(positions) - most, 0), 1 + (len(positions) > 1)
    )


def _tables(result: Summary, most: int) -> list[TextTable]:
    shown = []
    if result.front:
        measures, criteria = result.measures, [criterion.name for criterion in result.evidence.aim.criteria]
        rows = [["alternative", *map(printable, map(measures.label, criteria)), "replications"]]
        for name in result.front[: 2 * most]:
            cells = (" ".join(words(measures.intervals(c)[measures.position(name)])).strip() for c in criteria)
            rows.append([printable(name), *cells, f"{result.counts[name]:,}"])
        return [TextTable("The front, with 95% intervals", rows, max(len(result.front) - 2 * most, 0))]
    # Where no baseline or precision asks for them, the other measures are left to the page and to compare().
    asked = result.evidence.baseline is not None or result.measures.objective is None or len(result.means) == 1
    asked = asked or result.seed is None
    if asked and (found := measure_table(result, (4 if result.measures.objective else 10) * most)) is not None:
        shown.append(found)
    if result.measures.objective is not None:
        header, rows, more = table(result, most)
        shown.append(TextTable("The alternatives" * bool(shown), [header, *rows], more))
    return shown


def summary(result: Summary) -> str:
    lines = [headline(result), ""]
    for label, sentence in findings(result):
        lines += textwrap.wrap(printable(sentence), _WIDTH, initial_indent=f"  {label:<10}", subsequent_indent=" " * 12)
    if (found := sensitivity_of(result)) is not None:
        lines += ["", "In the real world:", "", textwrap.indent(str(found), "  ")]
    for title, rows, more, names in _tables(result, _ROWS):
        lines += [
            "",
            *[f"{title}:", ""] * bool(title),
            *text_table(rows, names),
            *[f"  … and {more:,} more"] * bool(more),
        ]
    if len(result.front) > 1:
        lines += ["", "Along the front:", ""]
        lines += (
            line
            for step in front_steps(result)
            for line in textwrap.wrap(printable(step), _WIDTH, initial_indent="  ", subsequent_indent="    ")
        )
    for label, sentences in (("Warning", result.warnings), ("Note", result.notes)):
        for sentence in sentences:
            lines += ["", *textwrap.wrap(f"{label}: {printable(sentence)}", _WIDTH)]
    return for_console("\n".join(lines))


def notebook_html(result: Summary) -> str:
    """Needs no extra. The classes keep a notebook from typesetting what stands between dollar signs."""
    remarks = [("Warning", warning) for warning in result.warnings] + [("Note", note) for note in result.notes]
    if (found := sensitivity_of(result)) is not None:
        remarks = [("In the real world", " ".join(found.sentences())), *remarks]
    items = "".join(f"<li><b>{label}:</b> {html.escape(printable(s))}</li>" for label, s in findings(result) + remarks)
    tables = "".join(
        f"<p>{html.escape(title)}</p>{html_table(rows, names)}" + f"<p>… and {more:,} more</p>" * bool(more)
        for title, rows, more, names in _tables(result, 2 * _ROWS)
    )
    content = f"<h3>{html.escape(headline(result))}</h3><ul>{items}</ul>{tables}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
