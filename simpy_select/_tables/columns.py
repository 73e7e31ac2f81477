"""From rows of cells to titled columns. Whatever is left out on the way is noted."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import define, evolve, frozen

from .._base.errors import InputError, Unclear
from .._stats.numerics.arrays import Array
from .cells import Cells, Collector, Kind, joined
from .codes import factorized
from .header import filled, find_header, is_comment, is_header
from .numerals import Cell, as_text
from .sheet import Sheet

_SAMPLE_ROWS, _SAMPLE_CELLS = 300, 60
_MOST_MERGED, _MOST_NUMBERS_MERGED = 150_000, 100  # levels; more are no names
_MOST_WORDED_ROWS = 20_000


@frozen(eq=False, slots=False)
class Column:
    position: int
    title: str
    cells: Cells
    starts: Array
    shift: int = 0  # from ``starts`` to its cells, so that the columns of a full table can share one array

    def at(self, rows: Array | slice | int = slice(None)) -> Any:
        """Where its cells are among all."""
        return self.starts[rows] + self.shift

    def __str__(self) -> str:
        return repr(self.title) if self.title else str(self.position + 1)

    @property
    def handle(self) -> str:
        """What an option calls it."""
        return self.title or str(self.position + 1)

    def text(self, row: int) -> str:
        return self.cells.text(self.at(row))

    def texts(self, rows: Array) -> list[str]:
        return self.cells.texts(self.at(rows))

    def values(self, rows: Array | slice | int) -> Any:
        """Part of ``value``, without gathering all of it."""
        return self.cells.value[self.shift :][self.starts[rows]]

    @cached_property
    def kind(self) -> Array:
        return self.cells.kind[self.shift :][self.starts]

    @property
    def value(self) -> Array:
        """With a decimal point, where there is a choice. NaN for what is no number."""
        return self.values(slice(None))

    @cached_property
    def filled(self) -> int:
        return int(np.count_nonzero(self.kind >= Kind.TEXT))

    @cached_property
    def is_numeric(self) -> bool:
        """Mostly, so that a bad cell is reported and does not turn its column into names."""
        return 2 * int(np.count_nonzero(self.kind >= Kind.NUMBER)) >= max(self.filled, 1)

    @cached_property
    def is_whole(self) -> bool:
        if not self.filled or (self.kind == Kind.TEXT).any() or (self.kind == Kind.DURATION).any():
            return False
        certain = (self.kind >= Kind.NUMBER) & (self.kind != Kind.POINT_OR_GROUP)
        if 2 * np.count_nonzero(certain[:500]) < np.count_nonzero(self.kind[:500] >= Kind.NUMBER):
            certain = self.kind >= Kind.NUMBER
        return all(
            (np.rint(part) == part).all(where=certain[rows])
            for rows in (slice(100), slice(None))
            for part in [self.values(rows)]
        )

    @cached_property
    def _levels(self) -> tuple[Array, Array]:
        if (
            self.is_whole
            and (self.kind == Kind.NUMBER).all()
            and 0 <= (values := self.value).min() <= values.max() < 2**31
        ):
            codes, firsts = factorized(values.astype(np.int32))
            # A file of single digits has the most cells, and must be spared memory.
            return codes.astype(np.int8) if len(firsts) <= 100 else codes, firsts
        codes, firsts = factorized(self.cells.keys(self.at()))
        if len(firsts) > (_MOST_NUMBERS_MERGED if self.is_numeric else _MOST_MERGED):
            return codes, firsts
        # Other bytes may be the same name: in quotation marks, or with another kind of space.
        numbered: dict[str, int] = {}
        merged = np.array([numbered.setdefault(text, len(numbered)) for text in self.texts(firsts)], np.int32)
        return merged[codes], firsts[factorized(merged)[1]]

    @property
    def codes(self) -> Array:
        """Equal for equal cells, and numbered in order of first appearance."""
        return self._levels[0]

    @property
    def firsts(self) -> Array:
        """The row in which each code first appears."""
        return self._levels[1]

    @property
    def distinct(self) -> int:
        return len(self.firsts)

    def levels(self, most: int | None = None) -> list[str]:
        return self.texts(self.firsts[:most])


@define(eq=False)
class Table:
    columns: list[Column]
    numbers: Array  # of its rows
    delimiter: str | None
    notes: list[str]
    source: Column | None = None  # the name of each row's file, if there are several

    def __len__(self) -> int:
        return len(self.numbers)

    def row_name(self, row: int) -> str:
        return f"row {self.numbers[row]}" + ("" if self.source is None else f" of {self.source.text(row)}")

    def place(self, row: int, column: Column) -> str:
        return f"{self.row_name(row)}, column {column}"

    def of_rows(self, keep: Array) -> Table:
        columns = [evolve(column, starts=column.starts[keep]) for column in self.columns]
        source = self.source and evolve(self.source, starts=self.source.starts[keep])
        return Table(
            [c for c in columns if c.title or c.filled], self.numbers[keep], self.delimiter, self.notes, source
        )

    def pick(self, wanted: str) -> Column:
        """By title, or else by position from 1."""
        wanted = " ".join(wanted.split())
        tests = (
            lambda column: column.title == wanted,
            lambda column: column.title.casefold() == wanted.casefold(),
            lambda column: str(column.position + 1) == wanted,
        )
        for test in tests:
            found = [column for column in self.columns if test(column)]
            if len(found) > 1:
                raise InputError(
                    f"{len(found)} columns are called {wanted!r}. Pick one by its position, counting from 1."
                )
            if found:
                return found[0]
        raise InputError(f"There is no column {wanted!r}. The columns are {listed(self.columns)}.")


def listed(things: Sequence[object]) -> str:
    return ", ".join(map(str, things[:12])) + ", ..." * (len(things) > 12)


def flags(flag: str, columns: Sequence[Column]) -> list[str]:
    return [part for column in columns for part in (flag, column.handle)]


def rows_named(numbers: Sequence[int] | Array) -> str:
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"rows {numbers[0]} to {numbers[-1]}"
    return f"row{'s' * (len(numbers) > 1)} {listed(list(numbers[:13]))}"


def _header(sheet: Sheet, rows: Array, wide: bool, given: int | None) -> tuple[list[Cell], Array]:
    """The titles, if any, and the rows below them."""
    if sheet.header_row is None and given == 0:
        return [], rows
    number = given if sheet.header_row is None else sheet.header_row
    if number is None:
        sample = {int(sheet.numbers[r]): sheet.row(r, _SAMPLE_CELLS) for r in rows[:_SAMPLE_ROWS].tolist()}
        sample = {n: row for n, row in sample.items() if row}
        number, titled = find_header(sample)
        titled = titled and is_header(sample[number], number, [row for n, row in sample.items() if n > number], wide)
    elif not (titled := number in sheet.numbers[rows]):
        raise InputError(f"Row {number} is empty, so it cannot be the header.")
    at = int(np.searchsorted(sheet.numbers[rows], number))
    if at:
        sheet.notes.append(f"What stands above the table, in {rows_named(sheet.numbers[rows[:at]])}, was left out.")
    return sheet.row(rows[at]) if titled else [], rows[at + titled :]


def _without_remarks(sheet: Sheet, rows: Array, header: list[Cell]) -> Array:
    """Of the rows without a number: comments, repeats of the header, and footnotes."""
    worded = np.flatnonzero(sheet.highest[rows] < Kind.NUMBER)[-_MOST_WORDED_ROWS:].tolist()
    reasons: dict[int, str] = {}
    last = len(rows) - 1
    for at in reversed(worded):
        row = sheet.row(rows[at])
        label, *rest = map(as_text, filled(row))
        apart = sheet.numbers[rows[at]] - sheet.numbers[rows[at - 1]] > 1 and at > 0
        if row == header or is_comment(row):
            reasons[at] = "a repeat of the header" if row == header else "a comment"
        elif at == last and len(worded) < len(rows) and (apart or (not rest and label.count(" ") > 1)):
            reasons[at] = "a footnote"
        last -= at == last and at in reasons
    for reason in dict.fromkeys(reasons.values()):
        named = rows_named(sheet.numbers[rows[sorted(at for at in reasons if reasons[at] == reason)]])
        sheet.notes.append(f"Left out as {reason}: {named}.")
    return np.delete(rows, list(reasons)) if reasons else rows


def table_of(sheet: Sheet, header_row: int | None = None, wide: bool = False) -> Table:
    """A ``header_row`` of 0 says that there is none."""
    if not len(sheet.numbers) or not len(rows := np.flatnonzero(sheet.highest > Kind.EMPTY).astype(np.int32)):
        raise InputError("The table is empty.")
    header, rows = _header(sheet, rows, wide, header_row)
    if not len(rows := _without_remarks(sheet, rows, header)):
        raise InputError("The table has a header but no rows below it.")
    firsts = sheet.firsts[rows]
    lengths = sheet.firsts[rows + 1] - firsts
    longest, shortest = int(lengths.max()), int(lengths.min())
    if longest * len(rows) > 4 * len(sheet.cells.kind) + 10**6:
        raise InputError(
            f"Row {sheet.numbers[rows[lengths.argmax()]]} has {longest:,} cells, far more than the others."
        )
    titles = list(map(as_text, header))
    if titles and titles[0].startswith("# ") and not any(title.startswith("#") for title in titles[1:]):
        titles[0] = titles[0][2:]  # as NumPy writes a header

    def column(position: int) -> Column:
        title = titles[position] if position < len(titles) else ""
        if position < shortest:
            return Column(position, title, sheet.cells, firsts, position)
        return Column(position, title, sheet.cells, np.where(position < lengths, firsts + np.int32(position), 0))

    if (
        titles
        and longest > len(titles)
        and column(len(titles)).filled
        and (column(0).value == np.arange(1, len(rows) + 1)).all()
    ):
        titles.insert(0, "")  # R leaves out the title of its row numbers
    columns = [
        found
        for found in map(column, range(max(longest, min(len(titles), longest + 1000))))
        if found.title or found.filled
    ]
    if sheet.header_row is None and not header:
        sheet.notes.append("The table has no header, so its columns are called by their positions.")
    return Table(columns, sheet.numbers[rows], sheet.delimiter, sheet.notes)


def refuse_spilled_cells(table: Table) -> None:
    """Numbers beyond the last title, or beyond most rows' end, are usually a cell that the separator has split."""
    titled = [column.position for column in table.columns if column.title or 2 * column.filled > len(table)]
    last = max((column.position for column in table.columns if column.title), default=max(titled, default=0))
    for column in table.columns:
        if column.position > last and (numbers := column.kind >= Kind.NUMBER).any():
            raise Unclear(
                f"{table.row_name(int(numbers.argmax())).capitalize()} has a number in column {column}, which has no "
                f"title. If a name or a number holds {table.delimiter or 'the separator'!r}, it must stand in "
                "quotation marks.",
                flags("--ignore", [each for each in table.columns if each.position > last]),
            )


def stacked(tables: dict[str, Table]) -> Table:
    """One below the other, by title."""
    names = Collector()
    for name in tables:
        names.add(name)
    cells, shifts = joined([names.cells(), *(table.columns[0].cells for table in tables.values())])
    (first_name, first), parts = next(iter(tables.items())), []
    for (name, table), shift in zip(tables.items(), shifts[1:], strict=False):
        by_title = {column.handle: column.at() + shift for column in table.columns}
        if len(by_title) < len(table.columns) or by_title.keys() != {column.handle for column in first.columns}:
            raise InputError(
                f"Files given together need the same columns, each once. {first_name} has {listed(first.columns)}, "
                f"and {name} has {listed(table.columns)}."
            )
        parts.append(by_title)
    columns = [
        Column(c.position, c.title, cells, np.concatenate([part[c.handle] for part in parts])) for c in first.columns
    ]
    source = Column(
        len(columns), "file", cells, np.repeat(np.arange(1, len(tables) + 1), list(map(len, tables.values())))
    )
    notes = [f"{name}: {note}" for name, table in tables.items() for note in table.notes]
    return Table(columns, np.concatenate([table.numbers for table in tables.values()]), first.delimiter, notes, source)
