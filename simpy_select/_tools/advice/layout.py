"""Which layout a table has, and whether what it then holds are replications."""

from __future__ import annotations

import numpy as np

from ..._base.errors import InputError, Unclear
from ..._tables.columns import Column, Table, flags, listed, refuse_spilled_cells
from . import roles, summaries, words
from .independence import are_one_measure, require_replications
from .long_form import long_form
from .samples import Samples, Wishes
from .wide_form import wide_form
from .words import word


def _sign_of_one_run(table: Table, names: list[Column], value: Column | None) -> str | None:
    groups = roles.combined(names, len(table))[0]
    for column in table.columns:
        is_clock = words.CLOCK.fullmatch(title := word(column.title)) or words.OF_ENTITIES.fullmatch(title)
        if is_clock and column.is_numeric and column is not value and not roles.is_row_counter(column):
            order = groups.argsort(kind="stable")
            rises = np.diff(column.value[order])[np.diff(groups[order]) == 0]
            if len(rises) >= 0.75 * len(table) and (rises >= 0).all() and rises.any():
                return f"Column {column} rises from row to row"
    return None


def samples_of(table: Table, wishes: Wishes) -> Samples:
    if wishes.wide and (wishes.names or wishes.value is not None):
        raise InputError("name and value pick the columns of the long form, and do not go with wide.")
    if not wishes.literal:
        rows = (c for c in table.columns if c.title and c.is_numeric and words.ROW.fullmatch(word(c.title)))
        numbering = roles.run_counters(table) or [column for column in rows if roles.counts_up(column, 3)]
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
    if names:
        refuse_spilled_cells(table)
        samples = long_form(table, names, value, counters, others, wishes)
    else:
        samples = wide_form(table, counters, others, wishes)
    # An iteration may well be a step, so its number vouches for nothing.
    numbered = any(counter.distinct > 1 and "iter" not in word(counter.title) for counter in counters)
    if not (numbered or wishes.independent or wishes.literal or wishes.paired or wishes.per_run):
        require_replications(samples, _sign_of_one_run(table, names, value))
    named = wishes.names or any(c is table.source or words.NAME.fullmatch(word(c.title)) for c in names)
    if not (named or wishes.wide or are_one_measure(samples)):
        raise Unclear(
            f"{listed(list(map(repr, samples.names)))} seem to be measures of one scenario, which cannot be ranked. "
            "Pick one, and give another scenario's file or a --standard. Only if they are alternatives:",
            flags("--name", names) or ["--wide"],
        )
    return samples
