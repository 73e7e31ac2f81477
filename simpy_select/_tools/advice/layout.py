"""Which layout a table has."""

from __future__ import annotations

import numpy as np

from ..._base.errors import InputError
from ..._tables.cells import Kind
from ..._tables.columns import Column, Table, listed, refuse_spilled_cells
from . import roles, summaries, words
from .long_form import long_form
from .samples import Samples, Wishes
from .wide_form import wide_form
from .words import word


def _refuse_kinds_of_rows(table: Table, value: Column | None) -> None:
    """As in OMNeT++'s exports, where settings and results each have rows of their own."""
    titled = [column for column in table.columns if words.VALUE.fullmatch(word(column.title))]
    if (value := value or next(iter(titled), None)) is None or not 0 < value.filled < 0.75 * len(table):
        return
    has = value.kind >= Kind.TEXT
    for column in table.columns:
        if (
            not column.is_numeric
            and 1 < column.distinct <= 20
            and not np.intersect1d(column.codes[has], column.codes[~has]).size
        ):
            raise InputError(
                f"The rows are of several kinds, by column {column} ({listed(column.levels())}), and only some have a "
                f"value in {value}. If the settings stand in rows of their own, pivot the table to one row for "
                f"each run; otherwise filter it, with --where {column.handle}={column.text(int(has.argmax()))}."
            )


def samples_of(table: Table, wishes: Wishes) -> Samples:
    if wishes.wide and (wishes.names or wishes.value is not None):
        raise InputError("name and value pick the columns of the long form, and do not go with wide.")
    if not wishes.literal:
        _refuse_kinds_of_rows(table, None if wishes.value is None else table.pick(wishes.value))
        numbering = roles.run_counters(table) or [
            c
            for c in table.columns
            if c.title and c.is_numeric and words.ROW.fullmatch(word(c.title)) and roles.counts_up(c, 3)
        ]
        table = summaries.without_summary_rows(table, next(iter(numbering), None), wishes.kept_rows)
    value = None if wishes.value is None else table.pick(wishes.value)
    names = [table.pick(name) for name in wishes.names]
    if value in names:
        raise InputError(f"Column {value} cannot hold both the names and the values.")
    spoken_for = [value, *names, *map(table.pick, wishes.bounded)]
    counters = [column for column in roles.run_counters(table) if column not in spoken_for and not wishes.literal]
    others = [
        c for c in table.columns if c not in (*counters, value) and (c in spoken_for or not roles.is_row_counter(c))
    ]
    if names and table.source is not None and roles.repeated(table, names, counters) is not None and not wishes.per_run:
        names.insert(0, table.source)
    if not names and not wishes.wide:
        names = roles.name_columns(
            table, [c for c in others if c not in spoken_for], counters, value, bool(wishes.per_run)
        )
        roles.refuse_measures_as_names(names)
    if not names:
        return wide_form(table, counters, others, wishes)
    refuse_spilled_cells(table)
    return long_form(table, names, value, counters, others, wishes)
