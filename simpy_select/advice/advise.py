"""Which is best, whether to stop, and what to run next."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from .. import checks
from ..beliefs.view import Beliefs
from ..errors import InputError
from ..models.alternative import MOST_ALTERNATIVES
from ..models.roster import STANDARD, Contender
from ..replication.outputs import LARGEST, VALUE, Valuation
from ..results.figures import summarize
from ..results.result import Result, face_of
from ..study.defaults import FIRST_STAGE, plan
from ..study.evidence import Evidence, replication_of, tally_of
from ..study.options import Options
from ..study.state import entry_of
from .columns import table_of
from .layout import Entry, entries
from .numerals import decimal_mark, is_number, readings
from .sheet import Sheet, read_file, read_table

_LEAST_BATCH = 10
_BATCH_SHARE = 0.25  # going back to another simulator is a chore, so the batches are large
_NAMED = 8


@frozen(kw_only=True, repr=False)
class Advice(Result):
    """A ``Result``, with ``stop`` and the ``next`` replications to run by name (empty if it is time to stop)."""

    stop: bool
    next: dict[str, int]


def _follow_up(extra: dict[str, int]) -> tuple[str, ...]:
    wanted = [f"{count:,} more of {name}" for name, count in extra.items()]
    rest = f", and {sum(list(extra.values())[_NAMED:]):,} of {len(wanted) - _NAMED} others" * (len(wanted) > _NAMED)
    return (f"run {', '.join(wanted[:_NAMED])}{rest}; then ask again",) if extra else ()


def _aligned(samples: dict[str, list[Entry]]) -> dict[str, list[Entry]]:
    """In an order in which equal positions are the same replication."""
    if any(entry.number is None for series in samples.values() for entry in series):
        return samples
    shared_by = Counter(entry.number for series in samples.values() for entry in series)
    position = {number: at for at, (number, _) in enumerate(shared_by.most_common())}
    ordered = {name: sorted(series, key=lambda entry: position[entry.number]) for name, series in samples.items()}
    for name, series in ordered.items():
        for at, entry in enumerate(series):
            if position[entry.number] != at:
                raise InputError(
                    f"The replications of {name!r} cannot be paired with the others' (see {entry.place}): it lacks "
                    "one that others have, or has one twice. A shorter series must be part of every longer one."
                )
    return ordered


def _numbers(samples: dict[str, list[Entry]], sheet: Sheet, decimal: str | None) -> dict[str, list[float]]:
    flat = [entry for series in samples.values() for entry in series]
    for entry in flat:
        if not is_number(entry.cell):
            problem = "is empty" if entry.cell == "" else f"holds {entry.cell!r:.60}"
            raise InputError(f"The cell in {entry.place} {problem}, and needs a finite number.")
    if decimal is None:
        others = [cell for row in sheet.rows.values() for cell in row]
        decimal, note = decimal_mark(
            [entry.cell for entry in flat], [entry.place for entry in flat], others, sheet.delimiter
        )
        sheet.notes += [note] if note else []

    def number(entry: Entry) -> float:
        value = readings(entry.cell)[decimal == ","]
        if value is None or abs(value) >= LARGEST:
            raise InputError(
                f"{entry.cell!r} in {entry.place} is not a usable number with {decimal!r} as the decimal mark."
            )
        return value

    return {name: list(map(number, series)) for name, series in samples.items()}


def _decide(
    samples: dict[str, list[float]], options: Options, cost: float, batch: int | None, notes: list[str]
) -> Advice:
    if len(samples) + (options.standard is not None) < 2:
        raise InputError(
            f"Only one alternative was found, {next(iter(samples))!r}. Give another, or a standard to beat."
        )
    if len(samples) > MOST_ALTERNATIVES or (options.standard is not None and STANDARD in samples):
        raise InputError(
            f"There can be at most {MOST_ALTERNATIVES:,} alternatives, and beside a standard none called {STANDARD!r}."
        )
    contenders = [Contender(name, {}, Valuation(VALUE), cost, 0.0) for name in samples]
    policy = plan(options, [entry_of(contender) for contender in contenders])
    used = [
        [replication_of(Valuation(VALUE), options.sign, {VALUE: x}, 0.0) for x in values] for values in samples.values()
    ]
    counts = np.array([len(values) for values in used])
    stop, reason = False, "more replications are worth running"
    if counts.min() < 2:
        extra, reason = (
            np.maximum(FIRST_STAGE - counts, 0),
            "every alternative needs a few replications before any can be judged",
        )
    elif stop := bool(policy.stopping.should_stop(Beliefs(knowledge := tally_of(policy.terms, used).knowledge()))):
        extra, reason = 0 * counts, policy.stopping.reason(Beliefs(knowledge))
    else:
        size = batch or max(_LEAST_BATCH, round(_BATCH_SHARE * counts.sum()))
        extra = policy.allocate(knowledge, np.array([size]), np.random.default_rng(0))
    evidence = Evidence(
        contenders=contenders,
        used=used,
        terms=policy.terms,
        minimize=options.minimize,
        tolerance=policy.tolerance,
        seed=None,
        crn=policy.crn,
        rules={"allocation": repr(policy.allocation), "stopping": repr(policy.stopping)},
        stop_reason=reason if stop else None,
        capped=False,
        promised=policy.promised(knowledge) if stop else None,
        survivors=None,
        snapshots=[],
        warnings=[],
    )
    found = summarize(evidence)
    wanted = {contenders[i].name: int(extra[i]) for i in np.argsort(-extra, kind="stable") if extra[i]}
    found = evolve(found, stop_reason=reason, notes=notes + found.notes, follow_up=_follow_up(wanted))
    return face_of(found, Advice, stop=stop, next=wanted)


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
) -> Advice:
    """Judge replications that exist already, by the Selector's default rules.

    Args:
        results: a mapping from names to values, a DataFrame, or the path of a CSV, TSV or xlsx file.
        paired: whether replication j of every alternative used the same random numbers.
        batch: how many replications to suggest; by default a quarter of those made.
        name, value: the columns of the long form. Several ``name`` columns together name an alternative.
        wide: every column is an alternative, even if it looks otherwise.
        decimal, encoding, sheet, header_row: how to read a file, where that cannot be told from it.
    """
    options = Options(
        minimize=minimize, standard=standard, tolerance=tolerance, confidence=confidence, crn=bool(paired)
    )
    price, size = checks.optional(checks.non_negative, "cost", cost), checks.optional(checks.whole, "batch", batch)
    checks.optional(checks.one_of(".", ","), "decimal", decimal)
    names = [] if name is None else list(map(str, name)) if isinstance(name, list | tuple) else [str(name)]
    if isinstance(results, str | os.PathLike):
        source = read_file(results, encoding, sheet)
        source.header_row = checks.optional(checks.whole, "header_row", header_row)
    else:
        source = read_table(results)
    table = table_of(source)
    # A mapping of numbers says what it means.
    literal = (
        isinstance(results, Mapping)
        and not names
        and value is None
        and all(c.is_numeric or not c.filled for c in table.columns)
    )
    samples = entries(table, source.notes, names, None if value is None else str(value), wide or literal, not literal)
    values = _numbers(_aligned(samples) if paired else samples, source, decimal)
    return _decide(values, options, price or 0.0, size, source.notes)
