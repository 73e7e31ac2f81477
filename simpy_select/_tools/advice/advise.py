"""Which is best, whether to stop, and what to run next."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from ..._base import checks
from ..._base.errors import InputError
from ..._base.escaping import printable
from ..._model.declaration.axes import MOST_ALTERNATIVES
from ..._model.declaration.roster import STANDARD, Contender, position_of
from ..._model.measures.outputs import VALUE, Valuation
from ..._results import text
from ..._results.figures import summarize
from ..._results.result import Result, face_of
from ..._results.view import view
from ..._stats.beliefs.terms import Constraint, constraint_from
from ..._stats.beliefs.view import Beliefs
from ..._stats.economics.sequential_test import error_probability
from ..._stats.numerics.arrays import Array, ranks
from ..._study.defaults import FIRST_STAGE, plan
from ..._study.evidence import Columns, Evidence
from ..._study.options import Options
from ..._study.policy import Policy
from ..._study.study import entry_of
from ..._tables.numerals import tidy
from .layout import samples_of
from .reading import narrowed, table_from
from .samples import Samples, Wishes

_LEAST_BATCH = 10
_BATCH_SHARE = 0.25  # going back to another simulator is a chore, so the batches are large
_NAMED = 8


@frozen(kw_only=True, repr=False)
class Advice(Result):
    """A ``Result``, with ``stop`` and the ``next`` replications to run by name (empty if it is time to stop)."""

    stop: bool
    next: dict[str, int]

    def __str__(self) -> str:
        reading = [note for note in self._summary.notes[:1] if note.startswith("The table was read")]
        rest = evolve(self._summary, notes=self._summary.notes[len(reading) :])
        return "\n\n".join([*map(printable, reading), text.summary(rest)])


def _follow_up(extra: dict[str, int]) -> tuple[str, ...]:
    wanted = [f"{count:,} more of {name}" for name, count in extra.items()]
    rest = f", and {sum(list(extra.values())[_NAMED:]):,} of {len(wanted) - _NAMED} others" * (len(wanted) > _NAMED)
    return (f"run {', '.join(wanted[:_NAMED])}{rest}; then ask again",) if extra else ()


def _aligned(samples: Samples) -> Samples:
    """In an order in which equal positions are the same replication."""
    if samples.runs is None:
        return samples
    owner, position = (
        np.repeat(np.arange(len(samples.names)), samples.counts),
        ranks(np.bincount(samples.runs))[samples.runs],
    )
    if (beyond := position >= samples.counts[owner]).any():
        raise InputError(
            f"The replications of {samples.names[owner[beyond.argmax()]]!r} cannot be paired with the others': it "
            "lacks one that others have. A shorter series must be part of every longer one."
        )
    order = np.empty(len(owner), np.intp)
    order[(samples.counts.cumsum() - samples.counts)[owner] + position] = np.arange(len(owner))
    return samples._replace(measures={title: values[order] for title, values in samples.measures.items()})


def _evidence(samples: Samples, options: Options, cost: float, baseline: str | None) -> tuple[Evidence, Policy]:
    names = samples.names
    if len(names) + (options.standard is not None) < 2 and not options.constraints:
        raise InputError(f"Only one alternative was found, {names[0]!r}. Give another, or a --standard to beat.")
    if len(names) > MOST_ALTERNATIVES or (options.standard is not None and STANDARD in names):
        raise InputError(
            f"There can be at most {MOST_ALTERNATIVES:,} alternatives, and beside a standard none called {STANDARD!r}."
        )
    title, bounded = next(iter(samples.measures)), tuple(str(constraint.output) for constraint in options.constraints)
    # The value is always the output "value"; beside other measures, it is also there under its title.
    outputs = {VALUE: samples.measures[title]} | (samples.measures if len(samples.measures) > 1 or bounded else {})
    valuation = Valuation(VALUE, constrained=bounded)
    contenders = [Contender(name, {}, valuation, cost, 0.0) for name in names]
    policy = plan(options, [entry_of(contenders[0])] * len(names))
    evidence = Evidence(
        contenders=contenders,
        used=Columns(samples.counts, outputs, options.aim.sign, bounded),
        terms=policy.terms,
        aim=options.aim,
        tolerance=policy.tolerance,
        seed=None,
        crn=policy.crn,
        rules={"allocation": repr(policy.allocation), "stopping": repr(policy.stopping)},
        baseline=None
        if baseline is None
        else position_of(tidy(str(baseline)), {name: i for i, name in enumerate(names)}),
        value_title=title,
    )
    return evidence, policy


def _look_alikes(names: Sequence[str]) -> list[str]:
    """A slip in typing makes a second alternative of the same one."""
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (first := seen.setdefault(key, name)) != name:
            return [f"{first!r} and {name!r} were read as two alternatives. If they are one, spell them alike."]
    return []


def _decide(evidence: Evidence, policy: Policy, counts: Array, batch: int | None, notes: list[str]) -> Advice:
    stop, reason, seen = False, "more replications are worth running", view(evidence)
    if seen is None or counts.min() < 2:
        extra = np.maximum(FIRST_STAGE - counts, 0)
        reason = "every alternative needs a few replications before any can be judged"
    elif stop := bool(policy.stopping.should_stop(Beliefs(seen.knowledge))):
        extra, reason = 0 * counts, policy.stopping.reason(Beliefs(seen.knowledge))
        evidence = evolve(evidence, stop_reason=reason, promised=policy.promised(seen.knowledge))
    else:
        size = batch or max(_LEAST_BATCH, round(_BATCH_SHARE * counts.sum()))
        extra = policy.allocate(seen.knowledge, np.array([size]), np.random.default_rng(0))
        if (
            policy.terms.promise
            and error_probability(seen.knowledge, policy.terms.promise.tolerance) <= 1 - policy.terms.promise.level
        ):
            reason = "the lead is clear so far, but so few replications could hide a rare event that would overturn it"
    if 1 < np.median(counts) < FIRST_STAGE:
        notes = [*notes, "With so few replications of each, the probabilities and the expected loss are rough."]
    found = summarize(evidence, seen)
    wanted = {
        evidence.contenders[i].name: int(extra[i]) for i in np.argsort(-extra, kind="stable")[: np.count_nonzero(extra)]
    }
    found = evolve(found, stop_reason=reason, notes=notes + found.notes, follow_up=_follow_up(wanted))
    return face_of(found, Advice, stop=stop, next=wanted)


def _several(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple | range) else [value]


def advise(
    results: Any,
    *,
    minimize: bool = False,
    cost: float | None = None,
    standard: float | None = None,
    tolerance: float | None = None,
    confidence: float = 0.95,
    paired: bool = False,
    batch: int | None = None,
    name: str | Sequence[str] | None = None,
    value: str | None = None,
    wide: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    baseline: str | None = None,
    constraints: Constraint | str | Sequence[Constraint | str] = (),
    per_run: str | None = None,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    skip_rows: Sequence[int] = (),
    keep_rows: Sequence[int] = (),
    independent: bool = False,
) -> Advice:
    """Judge replications that exist already, by the Selector's default rules.

    Args:
        results: a mapping from names to values, a DataFrame, or the path of a CSV, TSV or xlsx file, or a list of
            paths with one scenario in each.
        paired: whether replication j of every alternative used the same random numbers.
        batch: how many replications to suggest; by default a quarter of those made.
        name, value: the columns of the long form. Several ``name`` columns together name an alternative.
        wide: every column is an alternative, even if it looks otherwise.
        decimal, encoding, sheet, header_row: how to read a file, where that cannot be told from it. Row 0 is no header.
        constraints: on other columns of the long form; as text, such as "wait<=5".
        per_run: "mean", "sum" or "last", which reduces the rows of each run to one.
        where: the rows to use, as a mapping from columns to values or as "COLUMN=VALUE".
        ignore, skip_rows: columns and rows to leave out.
        keep_rows: rows that are replications, though they look like summaries.
        independent: every row is a replication of its own, whatever the values suggest.
    """
    bounds = tuple(constraint_from(each) if isinstance(each, str) else each for each in _several(constraints))
    options = Options(
        minimize=minimize,
        standard=standard,
        tolerance=tolerance,
        confidence=confidence,
        crn=bool(paired),
        constraints=bounds,
    )
    price, size = checks.optional(checks.non_negative, "cost", cost), checks.optional(checks.whole, "batch", batch)
    skipped, kept = ([checks.whole("a row's number", row) for row in _several(rows)] for rows in (skip_rows, keep_rows))
    table = table_from(results, encoding, sheet, checks.optional(checks.whole, "header_row", header_row, 0), wide)
    table = narrowed(table, where, list(map(str, _several(ignore))), skipped)
    literal = isinstance(results, Mapping) and name is value is per_run is None and not bounds
    literal = literal and all(column.is_numeric or not column.filled for column in table.columns)
    wishes = Wishes(
        names=list(map(str, _several(name))),
        value=None if value is None else str(value),
        wide=wide or literal,
        literal=literal,
        per_run=checks.optional(checks.one_of("mean", "sum", "last"), "per_run", per_run),
        decimal=checks.optional(checks.one_of(".", ","), "decimal", decimal),
        bounded=list(dict.fromkeys(str(constraint.output) for constraint in options.constraints)),
        kept_rows=kept,
        paired=bool(paired),
        independent=bool(independent),
    )
    samples, notes = samples_of(table, wishes), table.notes
    del table  # the larger part of the memory
    samples = _aligned(samples) if paired else samples
    return _decide(
        *_evidence(samples, options, price or 0.0, baseline), samples.counts, size, notes + _look_alikes(samples.names)
    )
