"""Observations and time stamps, from a file or a table as people keep them."""

from __future__ import annotations

import calendar
import datetime
import os
import re
from typing import Any

import numpy as np

from ..._base.errors import InputError, Unclear
from ..._model.inputs.kinds import observed
from ..._stats.numerics.arrays import Array
from ..._tables.cells import Kind
from ..._tables.columns import Column, Table, listed, refuse_spilled_cells, table_of
from ..._tables.decimals import decimal_mark, numbers
from ..._tables.header import filled
from ..._tables.numerals import as_text, is_number
from ..._tables.sheet import read_file, read_table
from ..advice.roles import counts_up

_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MONTHS = {name: number for number, name in enumerate(_NAMES.split("|"), 1)}
_MONTH = rf"({_NAMES})[a-z]*\.?"
_DATE = re.compile(
    rf"(?<![\d:.])(?:(\d{{4}})[-/.](\d\d?)[-/.](\d\d?)|(\d\d?)([-/.])(\d\d?)\5(\d{{4}}|\d\d)"
    rf"|(\d\d?)[ -]{_MONTH},?[ -](\d{{4}}|\d\d)|{_MONTH} (\d\d?),? (\d{{4}}))(?![\d:])",
    re.I,
)
_CLOCK = re.compile(r"(?<![\d:+-])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]\.?m\b)?", re.I)


def table_from(data: Any, encoding: str | None) -> Table | None:
    """None for a plain list. The header is the row above the first that holds a number or a date."""
    if not isinstance(data, str | os.PathLike):
        return table_of(read_table(data), 0) if hasattr(data, "columns") or isinstance(data, dict) else None
    sheet = read_file(data, encoding, None)
    rows = {int(sheet.numbers[at]): filled(sheet.row(at)) for at in range(min(len(sheet.numbers), 200))}
    rows = {number: row for number, row in rows.items() if row}
    dense = [n for n, row in rows.items() if any(is_number(cell) or _DATE.search(as_text(cell)) for cell in row)]
    if not dense:
        raise InputError(f"{os.fspath(data)} holds no numbers and no dates.")
    # Titles above the table may hold a date too, but do not run on for long.
    order = list(rows)
    first = next((n for n in dense if {*order[order.index(n) :][:4]} <= {*dense}), dense[0])
    return table_of(sheet, max((number for number in rows if number < first), default=0))


def _only(table: Table, candidates: list[Column], column: str | None, what: str) -> Column:
    if column is not None:
        return table.pick(str(column))
    if not candidates:
        raise InputError(f"None of the columns, {listed(table.columns)}, holds {what}.")
    if len(candidates) > 1:
        raise Unclear(f"The {what} may be in {listed(candidates)}.", *(["--column", c.handle] for c in candidates[:4]))
    return candidates[0]


def values_from(data: Any, column: str | None, encoding: str | None) -> tuple[Array, list[str]]:
    """With notes on how they were read."""
    if (table := table_from(data, encoding)) is None:
        if column is not None:
            raise InputError("column picks from a file or a table, and this is a plain list.")
        values = np.asarray(data, float) if hasattr(data, "dtype") and data.dtype.kind == "f" else observed(data)
        missing = int(np.isnan(values).sum())
        notes = [f"{missing:,} missing values were left out."] * bool(missing)
        return observed(values[~np.isnan(values)] if missing else values), notes
    refuse_spilled_cells(table)
    after_dates = {c.position + 1 for c in table.columns if _has(c, _DATE) and not _has(c, _CLOCK)}
    clocks = [c for c in table.columns if c.position in after_dates and _has(c, _CLOCK)]
    numeric = [c for c in table.columns if c.is_numeric and c.filled and not counts_up(c, 5) and c not in clocks]
    found = _only(table, numeric, column, "numbers")
    values, gaps = numbers(found, decimal_mark(table, [found])), found.kind < Kind.TEXT
    if (bad := np.isnan(values) & ~gaps).any():
        raise InputError(f"{found.text(int(bad.argmax()))!r} in {table.place(int(bad.argmax()), found)} is no number.")
    notes = [f"{gaps.sum():,} empty cells were left out."] * bool(gaps.any())
    notes += ["Durations were read in seconds."] * bool((found.kind == Kind.DURATION).any())
    return observed(values[~gaps]), notes


def _days(dates: list[re.Match[str]], day_first: bool | None) -> Array:
    """Counted from a Monday."""
    unnamed = [(int(m[4]), int(m[6]), m[5]) for m in dates if m[4]]
    if day_first is None and unnamed:
        by_day, by_month = (any(int(each[at]) > 12 for each in unnamed) for at in (0, 1))
        if not (by_day or by_month or unnamed[0][2] == ".") and any(a != b for a, b, _ in unnamed):
            example = next(m[0] for m in dates if m[4] and int(m[4]) != int(m[6]))
            raise Unclear(
                f"In a date such as {example}, the day may come first or second.", ["--day-first"], ["--month-first"]
            )
        day_first = by_day or not by_month

    def ordinal(m: re.Match[str]) -> int:
        if m[1]:
            year, month, day = map(int, m.groups()[:3])
        elif m[4]:
            year, (day, month) = int(m[7]), map(int, (m[4], m[6]) if day_first else (m[6], m[4]))
        else:
            year, month, day = int(m[10] or m[13]), _MONTHS[(m[9] or m[11]).lower()], int(m[8] or m[12])
        year += 2000 * (year < 100)
        if not (1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
            raise InputError(f"{m[0]!r} is no date{' with the day first' if day_first and m[4] else ''}.")
        return datetime.date(year, month, day).toordinal() - 1

    return np.array(list(map(ordinal, dates)))


def _seconds(texts: list[str], day_first: bool | None) -> tuple[Array, list[str]]:
    dates = [_DATE.search(text) for text in texts]
    clocks = [_CLOCK.search(_DATE.sub(" ", text, 1)) for text in texts]
    for found, what in ((dates, "date"), (clocks, "time of day")):
        if None in found and (any(found) or what != "date"):
            raise InputError(f"There is no {what} in {texts[found.index(None)]!r:.80}.")
    times = np.array(
        [
            3600 * (int(m[1]) % 12 + 12 * (m[4][0] in "pP") if m[4] else int(m[1]))
            + 60 * int(m[2])
            + float((m[3] or "0").replace(",", "."))
            for m in filter(None, clocks)
        ]
    )
    if not any(dates):
        return times, ["The times have no dates, so they were taken as those of one day."]
    return times + 86_400.0 * _days(list(filter(None, dates)), day_first), []


def _has(column: Column, pattern: re.Pattern[str]) -> bool:
    texts = column.texts(np.flatnonzero(column.kind >= Kind.TEXT)[:5])
    return bool(texts) and all(map(pattern.search, texts))


def holds_stamps(data: Any, column: str | None, encoding: str | None) -> bool:
    """Whether the column is one of dates; or, with none named, whether there is nothing else to fit."""
    table = table_from(data, encoding)
    assert table is not None
    if column is not None:
        return _has(table.pick(column), _DATE)
    return all(not c.is_numeric or _has(c, _CLOCK) or counts_up(c, 5) for c in table.columns) and any(
        _has(c, _DATE) for c in table.columns
    )


def _stamps(table: Table, column: Column | None) -> list[Column]:
    """The columns that together give the date and the time of day."""
    dated, timed = ([c for c in table.columns if _has(c, pattern)] for pattern in (_DATE, _CLOCK))
    if table.delimiter == " " and sum(bool(c.title) for c in table.columns) <= 1:
        return table.columns  # one stamp, which its spaces have split
    if column is None or column not in timed:
        later = [
            c for c in timed if c not in dated and column in dated and column and c.position == column.position + 1
        ]
        timed = later or timed
        column = _only(table, timed, None, "time stamps") if timed else None
    if column is None:
        return []
    halves = [c for c in table.columns if c.position == column.position + 1 and c.text(0).lower() in ("am", "pm")]
    before = [c for c in dated if c.position < column.position][-1:] or dated[:1]
    return [*([] if column in dated else before), column, *halves]


def stamps_from(
    data: Any, column: str | None, tick: float, day_first: bool | None, encoding: str | None
) -> tuple[Array, Array | None, list[str]]:
    """Seconds from a Monday's midnight, the count at each if the rows are periods, and notes. Numbers are in ticks."""
    if (table := table_from(data, encoding)) is None:
        texts = [str(each) for each in data]
        if texts and (_DATE.search(texts[0]) or _CLOCK.search(texts[0])):
            seconds, notes = _seconds(texts, day_first)
            return seconds, None, notes
        return tick * observed(data), None, []
    named = None if column is None else table.pick(str(column))
    if not (parts := _stamps(table, named)):
        values, notes = values_from(data, column, encoding)
        return tick * values, None, notes
    rows = np.flatnonzero(parts[0].kind >= Kind.TEXT)
    seconds, notes = _seconds(list(map(" ".join, zip(*(c.texts(rows) for c in parts), strict=True))), day_first)
    notes += [f"{len(table) - len(rows):,} rows without a time were left out."] * (len(rows) < len(table))
    gaps = np.diff(np.sort(seconds))
    is_regular = len(gaps) > 2 and gaps.min() > 0 and np.mean(gaps == gaps.min()) > 0.7
    whole = [c for c in table.columns if c not in parts and c.is_whole and not counts_up(c, 5)]
    if named in whole or (is_regular and whole):
        counts = _only(table, whole, column if named in whole else None, "counts")
        if not is_regular:
            raise InputError(f"Column {counts} holds no time stamps. As counts, it would need evenly spaced ones.")
        return (
            seconds,
            np.nan_to_num(counts.value[rows]),
            [*notes, f"Column {counts} was read as counts for each period."],
        )
    return seconds, None, notes
