"""A row for each replication, with names in some columns and measures in others."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..._base.errors import InputError, Unclear
from ..._model.measures.outputs import LARGEST, VALUE
from ..._stats.numerics.arrays import Array
from ..._tables.cells import Kind
from ..._tables.columns import Column, Table, listed
from ..._tables.decimals import decimal_mark, numbers
from . import roles, summaries, words
from .samples import Samples, Wishes, checked_numbers, labels_of, note_durations, reducer, without_summed_tails
from .words import word


def _value_column(candidates: list[Column], groups: Array, firsts: Array) -> Column:
    def varies(column: Column) -> bool:
        values = np.nan_to_num(column.value)
        return bool((values != values[firsts][groups]).any())

    moments = [c for c in candidates if words.MOMENT.fullmatch(word(c.title)) and c.kind[0] == Kind.DURATION]
    numeric = [column for column in candidates if column.is_numeric and column not in moments] or candidates
    numeric = [column for column in numeric if len(numeric) == 1 or varies(column)] or numeric
    numeric = [column for column in numeric if words.VALUE.fullmatch(word(column.title))] or numeric
    if not numeric:
        raise InputError("The table has no column of values.")
    if len(numeric) > 1:
        problem = f"The values may be in {listed(numeric)}."
        if len(firsts) == 1:
            raise InputError(f"{problem} The table holds one scenario: give --value, and another file or --standard.")
        raise Unclear(problem, *(["--value", column.handle] for column in numeric[:4]))
    return numeric[0]


def long_form(
    table: Table,
    names: list[Column],
    value: Column | None,
    counters: list[Column],
    others: list[Column],
    wishes: Wishes,
) -> Samples:
    groups, firsts = roles.combined(names, len(table))
    labels, rest = labels_of(table, names, firsts), [column for column in others if column not in names]
    if len(firsts) == len(table) > 1 and not counters:
        raise summaries.only_summaries(
            f"Each name in column {listed(names)} stands once, so each row is one scenario's mean"
        )
    free = [c for c in rest if not words.VALUE.fullmatch(word(c.title)) and c.handle not in wishes.bounded]
    counting = [column for column in free if roles.counts_up(column, 3) or roles.counts_within(column, groups)]
    steps = [column for column in rest if wishes.per_run and roles.is_step(column)]
    value = value or _value_column([column for column in rest if column not in (*counting, *steps)], groups, firsts)
    rest = [column for column in rest if column is not value]
    if not wishes.per_run:
        roles.refuse_repeats(table, names, counters, [*rest, value])
    vouching = [c for c in (*counters, *counting) if 1 < c.distinct < len(table)]
    if wishes.per_run or not (vouching or wishes.independent):
        roles.refuse_pooling(table, names, [column for column in rest if column not in steps], value)

    bounded = [table.pick(title) for title in wishes.bounded]
    mark = wishes.decimal or decimal_mark(table, [value, *bounded])
    shown = [c for c in rest if c.is_numeric and c.title not in ("", VALUE) and c not in (*counting, *steps, *bounded)]
    titles = Counter(column.handle for column in table.columns)
    measures = {value.title or VALUE: checked_numbers(table, value, mark)}
    measures |= {
        title: checked_numbers(table, column, mark) for title, column in zip(wishes.bounded, bounded, strict=True)
    }
    for column in (value, *bounded):
        note_durations(table, [column])
    for column in shown:
        # A measure whose decimal mark would be a guess is left out.
        other = Kind.WITH_COMMA if mark == "." else Kind.WITH_POINT
        if titles[column.handle] == 1 and not (column.kind == other).any() and not (abs(column.value) > LARGEST).any():
            measures[column.title] = numbers(column, mark)
    used = (*names, value, *bounded, *counters, *counting)
    unread = [column for column in table.columns if column not in used and column.title not in measures]

    rows = np.arange(len(table), dtype=np.int32)
    if wishes.per_run:
        reduce, rows = reducer(table, names, counters, wishes.per_run)
        measures, groups = {title: reduce(values) for title, values in measures.items()}, groups[rows]
    order = groups.astype(np.min_scalar_type(len(firsts))).argsort(kind="stable")
    rows, measures = rows[order], {title: values[order] for title, values in measures.items()}
    spare = [column for column in table.columns if wishes.paired and column not in (*names, value)]
    pairing = vouching or [c for c in spare if roles.is_row_counter(c) and 1 < c.distinct < len(table)]
    source = "no column" if names[0].position < 0 else f"column {listed(names)}"
    source = "the files' names" if names == [table.source] else source
    table.notes.insert(
        0,
        f"The table was read in long form, with names from {source} and values from column {value}"
        + f"; {listed(counters + counting)} numbers the replications" * bool(counters + counting)
        + f"; further measures are {listed([repr(title) for title in list(measures)[1:]])}" * (len(measures) > 1)
        + f"; not used: {listed(unread)}" * bool(unread)
        + ".",
    )
    samples = Samples(
        labels, np.bincount(groups), measures, pairing[0].codes[rows] if pairing and wishes.paired else None
    )
    return samples if wishes.per_run else without_summed_tails(table, samples, rows.__getitem__, wishes.kept_rows)
