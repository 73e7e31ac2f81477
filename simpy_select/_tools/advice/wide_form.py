"""A column for each alternative, or a row for each."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ..._base.errors import InputError, Unclear
from ..._model.measures.outputs import VALUE
from ..._stats.numerics.arrays import Array
from ..._tables.cells import Kind
from ..._tables.columns import Column, Table, flags, listed, refuse_spilled_cells
from ..._tables.decimals import decimal_mark
from . import roles, summaries, words
from .samples import Samples, Wishes, checked_numbers, labels_of, note_durations, reducer, without_summed_tails
from .words import word


def _without_summary_columns(table: Table, columns: list[Column], by_rows: bool) -> list[Column]:
    """By their titles, or by their arithmetic across the rows."""
    labelled = [column for column in columns if words.SUMMARY.fullmatch(column.title)]
    if len(labelled) == len(columns) and not all(words.COMMON_NAME.fullmatch(column.title) for column in labelled):
        raise summaries.only_summaries(f"Its columns are {listed(columns)}")
    ordered = [column for column in columns if column not in labelled] + labelled
    dropped = labelled if by_rows else [column for column in labelled if not words.COMMON_NAME.fullmatch(column.title)]
    if 2 < len(columns) <= 1000:
        glance = np.array([column.values(slice(40)) for column in ordered]).T
        rows = [row for row in glance if np.isfinite(row).all()]
        # The last rows may be summaries themselves.
        tail = summaries.summed_tail(rows[: max(len(rows) - 8, 3)], differences=True)
        if tail is not None and tail.whole and tail.chance < summaries.CERTAIN:
            dropped = list(dict.fromkeys([*ordered[-tail.length :], *dropped]))
        elif len(dropped) == 1 and not by_rows and len(rows) > 2 and not re.search("(?i)half|dev|%", dropped[0].title):
            raise Unclear(
                f"Column {dropped[0]} may be an alternative or a summary.", ["--wide"], ["--ignore", dropped[0].handle]
            )
    if dropped:
        table.notes.append(f"Left out as summaries of other columns: {listed(dropped)}.")
    return [column for column in columns if column not in dropped]


def _refuse_twins(names: Sequence[str]) -> None:
    title, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"{times} alternatives are called {title!r}. Give each a name of its own.")


def _replications(kinds: Array) -> Array:
    """Which cells of a series are. "NA" may pad its end; before that it is a bad cell."""
    return (kinds > Kind.EMPTY) & np.logical_or.accumulate(kinds[::-1] >= Kind.TEXT)[::-1]


def _note_gaps(table: Table, series: Sequence[Array], place: Callable[[int, int], str]) -> None:
    """An empty cell before a series' end may be a run that failed, and those are seldom typical."""
    gaps = {
        i: np.flatnonzero(~mask[: len(mask) - mask[::-1].argmax()])
        for i, mask in enumerate(series)
        if (mask[1:] > mask[:-1]).any()
    }
    if gaps:
        count, first = sum(map(len, gaps.values())), next(iter(gaps))
        table.notes.append(
            f"Left out as empty: {place(first, int(gaps[first][0]))}"
            + f", and {count - 1:,} more" * (count > 1)
            + ". Without runs that failed, a mean may be biased."
        )


def _by_rows(table: Table, names: Column, columns: list[Column], wishes: Wishes) -> Samples:
    labels = labels_of(table, [names], np.arange(len(table)))
    _refuse_twins(labels)
    if not wishes.wide:
        roles.refuse_measures_as_names([names])
    mark, kinds = wishes.decimal or decimal_mark(table, columns), np.array([column.kind for column in columns])
    needed = _replications(kinds)
    _note_gaps(table, list(needed.T), lambda row, at: table.place(row, columns[at]))
    values = np.array(
        [checked_numbers(table, column, mark, mask) for column, mask in zip(columns, needed, strict=True)]
    )
    note_durations(table, columns)
    table.notes.insert(0, f"The table was read by rows: each is an alternative, named in column {names}.")
    return Samples(labels, needed.sum(0), {VALUE: values.T[needed.T]}, np.nonzero(needed.T)[1])


def wide_form(table: Table, counters: list[Column], columns: list[Column], wishes: Wishes) -> Samples:
    guess, noted = not wishes.literal, [column for column in table.columns if column not in columns]
    counting = [column for column in columns if roles.counts_up(column, 3)] if guess else []
    if len(counting) == 1 and len(columns) > 2 - (counting[0].filled >= 5):
        if words.NAME.fullmatch(word(counting[0].title)) and not wishes.wide:
            raise summaries.only_summaries(f"Each number in column {counting[0]} stands once")
        columns, noted = [column for column in columns if column is not counting[0]], noted + counting
    texts = [column for column in columns if column.filled and not column.is_numeric]
    first_names = guess and bool(texts) and texts[0] is columns[0]
    first_names = first_names and not all(words.NUMBERED.fullmatch(word(text)) for text in texts[0].levels(50))
    untitled_names = [c for c in noted if not c.title and not c.is_numeric and c.position == 0]
    if first_names or untitled_names:
        names = untitled_names[0] if untitled_names else texts[0]
        rest = [column for column in columns if column is not names]
        numbered = [column for column in rest if words.NUMBERED.fullmatch(word(column.title))]
        by_rows = len(numbered) > 1 and not all(
            words.NUMBERED.fullmatch(word(t)) and not words.NAME.match(word(t)) for t in names.levels(50)
        )
        if by_rows and (kept := _without_summary_columns(table, rest, True)) and set(kept) <= set(numbered):
            return _by_rows(table, names, kept, wishes)
        summed = any(words.SUMMARY.fullmatch(c.title) for c in rest) or words.are_measures([c.title for c in rest])
        once = first_names and names.distinct == len(table)
        if once and (words.NAME.fullmatch(word(names.title)) or len(columns) == 2 or summed):
            raise summaries.only_summaries(f"Each name in column {names} stands once")
        if once and not (wishes.wide or counters or re.search(r"\d", names.text(0))):
            raise Unclear(
                f"Each text in column {names} stands once: the rows may be alternatives' summaries, or replications.",
                ["--wide"],
            )
    unread = [column for column in texts if not (column.kind >= Kind.NUMBER).any() and column.text(0)[:1] != "="]
    if guess and unread:
        table.notes.append(f"Left out as text: column {listed(unread)}.")
        columns = [column for column in columns if column not in unread]
    if not wishes.wide:
        columns = _without_summary_columns(table, columns, False)
    refuse_spilled_cells(Table([*noted, *columns], table.numbers, table.delimiter, []))
    if (untitled := [c for c in columns if not c.title]) and any(column.title for column in table.columns):
        raise Unclear(
            f"Column {untitled[0]} has values but no title, which would be its alternative's name.",
            flags("--ignore", untitled),
        )
    if wishes.per_run:
        columns = [column for column in columns if not roles.is_step(column)]
    if not columns:
        raise InputError("The table has no column of values.")
    _refuse_twins(labels := [column.handle for column in columns])
    if wishes.bounded:
        raise InputError("A constraint needs the long form, with a column of names and a column for each measure.")
    if not wishes.per_run:
        roles.refuse_repeats(table, [], counters, columns)

    mark = wishes.decimal or decimal_mark(table, columns)
    note_durations(table, columns)
    reduce = reducer(table, [], counters, wishes.per_run)[0] if wishes.per_run else None
    masks = [_replications(column.kind) for column in columns]
    if reduce is not None:
        series = [
            reduce(np.where(mask, checked_numbers(table, c, mark, mask), np.nan))
            for c, mask in zip(columns, masks, strict=True)
        ]
        masks = [reduce(np.where(mask, 1.0, np.nan)) > 0 for mask in masks]
    counts = np.array([np.count_nonzero(mask) for mask in masks])
    values, ends = np.empty(counts.sum()), counts.cumsum()
    for at, (column, mask) in enumerate(zip(columns, masks, strict=True)):
        own = series[at] if reduce else checked_numbers(table, column, mark, mask)
        values[ends[at] - counts[at] : ends[at]] = own if mask.all() else own[mask]
        del own  # before the next is made
    if guess:
        numbering = f", and {listed(noted)} numbers the replications" * bool(noted)
        table.notes.insert(0, f"The table was read in wide form: {len(columns):,} columns are alternatives{numbering}.")

    def rows(positions: Array) -> Array:
        owners = np.searchsorted(ends, positions, "right")
        return np.array([np.flatnonzero(masks[i])[at - ends[i]] for i, at in zip(owners, positions, strict=True)])

    samples = Samples(
        labels, counts, {VALUE: values}, np.concatenate(list(map(np.flatnonzero, masks))) if wishes.paired else None
    )
    if not reduce:
        samples = without_summed_tails(table, samples, rows, wishes.kept_rows) if guess else samples
        if (samples.counts < counts).any():  # the gap above a summary row is no missing run
            masks = [mask & (mask.cumsum(dtype=np.int32) <= n) for mask, n in zip(masks, samples.counts, strict=True)]
        _note_gaps(table, masks, lambda at, row: table.place(row, columns[at]))
    return samples
