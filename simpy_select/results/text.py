"""A result in words and a table, shared by the terminal, the notebook and the page."""

from __future__ import annotations

import html
import math
import textwrap

from .. import checks
from ..escaping import printable, shortened
from ..models.roster import STANDARD
from .summary import Summary
from .tables import ranked_names

_ROWS = 12
_WIDTH = 100


def amount(value: float, margin: float = math.nan) -> str:
    """With the digits that its margin of error supports, or else three."""
    if not math.isfinite(value):
        return "–"
    resolution = margin / 10 if 0 < margin < math.inf else abs(value) / 100
    if resolution == 0 or abs(value) >= 1e15:
        return f"{value:,.6g}"
    decimals = max(-math.floor(math.log10(resolution)), 0)
    return f"{value:,.{decimals}f}" if decimals <= 8 else f"{value:.10g}" if margin > 0 else f"{value:.2g}"


def percent(probability: float) -> str:
    """Never rounded up to certainty."""
    if math.isnan(probability):
        return "–"
    return "over 99.9%" if probability > 0.999 else "under 0.1%" if probability < 0.001 else f"{probability:.1%}"


def _span(seconds: float) -> str:
    unit, size = next(
        (unit, size)
        for unit, size in (("days", checks.SECONDS_PER_DAY), ("hours", 3600), ("minutes", 60), ("seconds", 1))
        if seconds >= 2 * size or size == 1
    )
    return f"{amount(seconds / size)} {unit}"


def headline(result: Summary) -> str:
    if result.best is None:
        return "No alternative meets the constraints." if result.replications else "No replication has finished yet."
    evidence = result.evidence
    names = [
        f"the standard ({evidence.sign * evidence.terms.standard + 0:,.10g})"
        if name not in result.means
        else printable(name)
        for name in result.top
    ]
    if evidence.void:
        return f"No reliable answer: {', '.join(names)} leads in one replication, repeated. See the warning."
    if not result.finished or result.capped:
        return f"Best so far: {', '.join(names)}."
    if result.top == [STANDARD] and evidence.terms.has_standard:
        return f"Keep {names[0]}: implement none of the alternatives."
    return f"Choose {', '.join(names)}."


def _assurance(result: Summary) -> list[tuple[str, str]]:
    """The promise, which holds for every configuration, and the estimates, which are right on average."""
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
    if result.best is not None:
        lines.append(("At risk", f"{amount(result.expected_opportunity_cost)} expected loss from choosing wrongly"))
    return lines


def findings(result: Summary) -> list[tuple[str, str]]:
    """Labelled sentences: what it is worth, how sure that is, what is at risk, what was spent, and why it stopped."""
    terms, lines = result.evidence.terms, []
    if result.best in result.means:
        assert result.best is not None
        margin = result.margins[result.best]
        worth = amount(result.means[result.best], margin) + (f" ± {amount(margin, margin)}" if margin > 0 else "")
        if terms.has_costs or terms.discounted:
            worth += f", or {amount(result.net_value, margin)} counting the study itself" * (terms.top == 1)
        lines.append(("Its mean" if terms.top == 1 else "Best mean", worth))
    if result.ties:
        others = ", ".join(result.ties[:3]) + f" and {len(result.ties) - 3:,} more" * (len(result.ties) > 3)
        why = ". The choice has the most room under the bounds" * bool(terms.constraints)
        lines.append(("A tie", f"it is as good as {others}{why}"))
    lines += _assurance(result)
    spent = f"{result.replications:,} replications"
    if terms.has_costs:
        spent += f", costing {amount(result.sampling_cost)}"
    if terms.discounted:
        spent += f", a delay of {_span(float(terms.eta @ list(result.counts.values())))}"
    if result.discarded:
        spent += f"; {result.discarded:,} more ran ahead unused"
        spent += f", costing {amount(result.discarded_cost)}" * terms.has_costs
    lines.append(("Spent", spent))
    lines.append(("Stopped" if result.finished else "Status", ("because " * result.finished) + result.stop_reason))
    return lines + [("Next", sentence) for sentence in result.follow_up]


def table(result: Summary, most: int) -> tuple[list[str], list[list[str]], int]:
    """The header, the rows as text, and how many alternatives were left out."""
    constrained = list(dict.fromkeys(str(constraint.output) for constraint in result.evidence.terms.constraints))
    header = [
        "alternative",
        "mean",
        "± 95%",
        "replications",
        *map(printable, constrained),
        *["P(feasible)"] * bool(constrained),
    ]
    names = ranked_names(result)
    shown = names[: max(most, len(result.top))]
    typical = sorted(margin for name in shown if (margin := result.margins[name]) > 0)
    precision = typical[len(typical) // 4] if typical else math.nan
    rows = []
    for name in shown:
        mean, margin = result.means[name], result.margins[name]
        row = [
            printable(name),
            amount(mean, precision) if typical else f"{mean:,.8g}".replace("nan", "–"),
            amount(margin, precision),
            f"{result.counts[name]:,}",
        ]
        row += [amount(result.outputs[name].get(output, math.nan)) for output in constrained]
        rows.append([*row, percent(result.p_feasible[name])] if constrained else row)
    return header, rows, len(names) - len(shown)


def summary(result: Summary) -> str:
    lines = [headline(result), ""]
    for label, sentence in findings(result):
        lines += textwrap.wrap(printable(sentence), _WIDTH, initial_indent=f"  {label:<10}", subsequent_indent=" " * 12)
    header, rows, more = table(result, _ROWS)
    grid = [[shortened(row[0], 56), *row[1:]] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    lines.append("")
    for name, *cells in grid:
        lines.append(f"  {name:<{widths[0]}}" + "".join(f"  {c:>{w}}" for c, w in zip(cells, widths[1:], strict=True)))
    if more:
        lines.append(f"  … and {more:,} more")
    for label, sentences in (("Warning", result.warnings), ("Note", result.notes)):
        for sentence in sentences:
            lines += ["", *textwrap.wrap(f"{label}: {printable(sentence)}", _WIDTH)]
    return "\n".join(lines)


def notebook_html(result: Summary) -> str:
    """Needs no extra. The classes keep a notebook from typesetting what stands between dollar signs."""

    def row(cells: list[str], tag: str) -> str:
        first, *rest = map(html.escape, cells)
        return (
            f'<tr><{tag} style="text-align:left">{first}</{tag}>'
            + "".join(f"<{tag}>{c}</{tag}>" for c in rest)
            + "</tr>"
        )

    header, rows, more = table(result, 2 * _ROWS)
    remarks = [("Warning", warning) for warning in result.warnings] + [("Note", note) for note in result.notes]
    items = "".join(f"<li><b>{label}:</b> {html.escape(printable(s))}</li>" for label, s in findings(result) + remarks)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><h3>{html.escape(headline(result))}</h3><ul>{items}</ul>'
        f"<table>{row(header, 'th')}{''.join(row(cells, 'td') for cells in rows)}</table>"
        + (f"<p>… and {more:,} more</p>" if more else "")
        + "</div>"
    )
