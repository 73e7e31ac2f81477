"""Each alternative's replications, and the steps toward them that all layouts share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen

from ..._base.errors import InputError, Unclear
from ..._model.declaration.axes import MOST_ALTERNATIVES
from ..._model.measures.outputs import LARGEST
from ..._stats.numerics.arrays import Array
from ..._tables.cells import Kind
from ..._tables.columns import Column, Table, listed, rows_named
from ..._tables.decimals import numbers
from . import roles, summaries


@frozen(kw_only=True)
class Wishes:
    """What the user has said of the table."""

    names: Sequence[str] = ()
    value: str | None = None
    wide: bool = False
    literal: bool = False  # a mapping of numbers, which says what it means
    per_run: str | None = None
    decimal: str | None = None
    bounded: Sequence[str] = ()
    kept_rows: Sequence[int] = ()
    paired: bool = False
    independent: bool = False


class Samples(NamedTuple):
    """The arrays hold all replications, alternative by alternative."""

    names: list[str]
    counts: Array
    measures: dict[str, Array]  # the value first
    runs: Array | None  # equal for the replications that are paired


def checked_numbers(table: Table, column: Column, mark: str, needed: Array | None = None) -> Array:
    values = numbers(column, mark)
    bad = ~((values > -LARGEST) & (values < LARGEST)) & (True if needed is None else needed)
    if bad.any():
        text, place = column.text(row := int(bad.argmax())), table.place(row, column)
        if column.kind[row] >= Kind.NUMBER:
            raise InputError(f"{text!r} in {place} is not a usable number with {mark!r} as the decimal mark.")
        raise InputError(
            f"The cell in {place} {f'holds {text!r:.90}' if text else 'is empty'}, and needs a finite number."
        )
    return values


def note_durations(table: Table, columns: Sequence[Column]) -> None:
    timed = [column for column in columns if (column.kind == Kind.DURATION).any()]
    for column in columns if timed else ():
        if (plain := (column.kind >= Kind.NUMBER) & (column.kind != Kind.DURATION) & (column.value != 0)).any():
            raise InputError(
                f"Durations are mixed with plain numbers, as in {table.place(int(plain.argmax()), column)}."
            )
    if timed:
        row = int((timed[0].kind == Kind.DURATION).argmax())
        table.notes.append(f"Durations were read in seconds: {timed[0].text(row)} is {timed[0].value[row]:,.10g}.")


def _reduced(values: Array, runs: Array, how: str, order: Array | None) -> Array:
    if how == "last":
        last = np.empty(runs.max() + 1)
        last[runs if order is None else runs[order]] = values if order is None else values[order]
        return last
    seen = ~np.isnan(values)
    sums, counts = np.bincount(runs, np.where(seen, values, 0)), np.bincount(runs, seen)
    return sums if how == "sum" else np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def reducer(
    table: Table, names: Sequence[Column], counters: list[Column], how: str
) -> tuple[Callable[[Array], Array], Array]:
    """A function from rows to runs, and the first row of each run. Without run numbers, an alternative has one run."""
    runs, firsts = roles.combined([*names, *counters], len(table))
    clocks = [column for column in table.columns if roles.is_step(column) and column.is_numeric]
    order = clocks[0].value.argsort(kind="stable") if clocks and how == "last" else None
    by = f", by {clocks[0]}" if order is not None else ""
    table.notes.append(f"{len(table):,} rows were reduced to {len(firsts):,} runs, each the {how} of its rows{by}.")
    return lambda values: _reduced(values, runs, how, order), firsts


def without_summed_tails(
    table: Table, samples: Samples, rows: Callable[[Array], Array], kept: Sequence[int]
) -> Samples:
    """``rows`` gives the table's rows of some replications."""
    ends = samples.counts.cumsum()
    values = next(iter(samples.measures.values()))
    tail = summaries.summed_tail(np.split(values, ends[:200])[: min(len(ends), 200)])
    if tail is None:
        return samples
    dropped = (ends[:, None] - np.arange(1, tail.length + 1)).ravel()
    numbers = np.unique(table.numbers[rows(dropped)])
    if np.isin(numbers, kept).any():
        return samples
    before = table.numbers[rows(ends - tail.length - 1)].max()
    if not tail.whole or (tail.chance > summaries.CERTAIN and numbers[0] - before < 2):
        named = ",".join(map(str, numbers[:200]))
        raise Unclear(
            f"What stands in {rows_named(numbers)} may be replications, or the mean or another summary of those above.",
            ["--skip-rows", named],
            ["--keep-rows", named],
        )
    table.notes.append(
        f"Left out, since they equal the mean or another summary of those before: values in {rows_named(numbers)}."
    )
    measures = {title: np.delete(values, dropped) for title, values in samples.measures.items()}
    return Samples(
        samples.names,
        samples.counts - tail.length,
        measures,
        None if samples.runs is None else np.delete(samples.runs, dropped),
    )


def labels_of(table: Table, names: list[Column], firsts: Array) -> list[str]:
    if len(firsts) > MOST_ALTERNATIVES:
        raise InputError(f"Column {listed(names)} holds {len(firsts):,} names, and the limit is {MOST_ALTERNATIVES:,}.")
    if names[0].position < 0:
        return ["all rows"]
    for column in names:
        if (empty := column.kind == Kind.EMPTY).any():
            raise InputError(
                f"{table.place(int(empty.argmax()), column).replace('row', 'Row', 1)} is empty, and needs the "
                f"name of an alternative."
            )
    if len(names) == 1:
        return names[0].texts(firsts)
    return list(map(", ".join, zip(*([f"{c.handle}={text}" for text in c.texts(firsts)] for c in names), strict=True)))
