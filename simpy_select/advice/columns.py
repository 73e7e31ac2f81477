"""From rows of cells to named columns: find the header, and leave out titles, footnotes and totals."""

from __future__ import annotations

import re
from collections import Counter
from functools import cached_property

from attrs import frozen

from ..errors import InputError
from .numerals import Cell, as_integer, as_text, is_missing, is_number, readings
from .sheet import Sheet

_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|means?|average|avg|median|std\.? ?(dev\.?)?|stdev|sd|variance|min|max|count):?", re.I
)


@frozen(eq=False, slots=False)
class Column:
    position: int
    title: str
    cells: list[Cell]

    def __str__(self) -> str:
        return repr(self.title) if self.title else str(self.position + 1)

    @cached_property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if not is_missing(cell)]

    @cached_property
    def is_numeric(self) -> bool:
        """Mostly, so that a bad cell is reported and does not turn its column into names."""
        return 2 * sum(map(is_number, self.filled[:1000])) >= max(len(self.filled[:1000]), 1)

    @cached_property
    def distinct(self) -> int:
        return len(set(self.filled))

    @cached_property
    def integers(self) -> list[int] | None:
        found = []
        for cell in self.filled:
            if (integer := as_integer(cell)) is None:
                return None
            found.append(integer)
        return found


@frozen
class Table:
    columns: list[Column]
    row_numbers: list[int]


def _filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def _is_comment(row: list[Cell]) -> bool:
    first = as_text(row[0])
    return first.startswith("//") or (
        first.startswith("#") and not re.fullmatch(r"#\s*(\d*|rep\w*|run)|#N/A|#\w+.?[!?]", first, re.I)
    )


def _recurs(row: list[Cell], later: list[list[Cell]]) -> bool:
    """Whether some text of the row stands again below it, as a name does and a title does not."""
    return any(
        not is_number(cell) and cell != "" and any(other[at : at + 1] == [cell] and other != row for other in later)
        for at, cell in enumerate(row)
    )


def _find_header(rows: dict[int, list[Cell]]) -> tuple[int, bool]:
    """The first row of the table proper, and whether it is a header."""
    numbers = [number for number in rows if not _is_comment(rows[number])][:3000]
    lengths = Counter(len(_filled(rows[number])) for number in numbers if any(map(is_number, rows[number])))
    if not lengths:
        raise InputError("There are no numbers in the table. It needs a header and a row for each replication.")
    numbers = [number for number in numbers if not as_text(_filled(rows[number])[0]).endswith(":")]  # Seed: 42
    width = max((length for length, times in lengths.items() if times > 1), default=max(lengths))
    for at, number in enumerate(numbers):
        row, below = _filled(rows[number]), [rows[later] for later in numbers[at + 1 :]]
        # The header may lack the title of a first column of row numbers.
        if len(row) < max(width - 1, min(width, 2)):
            continue
        if any(map(is_number, row)) and _recurs(rows[number], below):
            return number, False
        following = _filled(below[0]) if below else []
        next_is_header = (
            len(following) >= max(len(row), width - 1)
            and len(set(following)) == len(following)
            and not any(is_number(cell) or is_missing(cell) for cell in following)
            and not _recurs(below[0], below[1:])
        )
        if not next_is_header:
            return number, True
    raise InputError("No header row was found. Say which row it is with header_row (--header-row).")


def _check_numeric_header(header: list[Cell], number: int, body: list[list[Cell]]) -> None:
    """Alternatives may be called 6, 7 and 8; but a first replication must not be taken for their names."""

    def value(cell: Cell) -> float:
        return next(reading for reading in readings(cell) if reading is not None)

    def stands_out(at: int) -> bool:
        below = [value(row[at]) for row in body if at < len(row) and is_number(row[at])] or [0.0]
        low, high, title = min(below), max(below), value(header[at])
        whole_above_fractions = title.is_integer() and 2 * sum(not x.is_integer() for x in below) > len(below)
        return whole_above_fractions or not 3 * low - 2 * high <= title <= 3 * high - 2 * low

    titled = [at for at, cell in enumerate(header) if cell != ""]
    if all(is_number(header[at]) for at in titled) and 2 * sum(map(stands_out, titled)) <= len(titled):
        raise InputError(
            f"Row {number} holds only numbers, so the table seems to have no header. Add a row of names; or if "
            f"these are the names, say so with header_row={number} (--header-row {number})."
        )


def _body(sheet: Sheet, first: int, header: list[Cell]) -> dict[int, list[Cell]]:
    body = {
        n: row
        for n, row in sheet.rows.items()
        if n >= first and not (_is_comment(row) and not any(map(is_number, row)))
    }
    if not all(map(is_number, _filled(header))):
        body = {n: row for n, row in body.items() if row != header}  # files joined end to end
    labels = Counter(_filled(row)[0] for row in body.values())
    for number in reversed(list(body)):
        label, *rest = _filled(body[number])
        if not isinstance(label, str) or is_number(label) or labels[label] > 1:
            break
        footnote = not any(map(is_number, rest)) and (
            number - 1 not in sheet.rows or (not rest and label.count(" ") > 1)
        )
        if not (footnote or _SUMMARY.fullmatch(label)):
            break
        del body[number]
        sheet.notes.append(
            f"Row {number} ({label!r}) was taken for a {'footnote' if footnote else 'summary'}, and left out."
        )
    return body


def table_of(sheet: Sheet) -> Table:
    if not sheet.rows:
        raise InputError("The table is empty.")
    if sheet.header_row is not None and sheet.header_row not in sheet.rows:
        raise InputError(f"Row {sheet.header_row} is empty, so it cannot be the header.")
    first, has_header = _find_header(sheet.rows) if sheet.header_row is None else (sheet.header_row, True)
    header = sheet.rows[first] if has_header else []
    body = _body(sheet, first + has_header, header)
    if not body:
        raise InputError("The table has a header but no replications.")
    if has_header and sheet.header_row is None:
        _check_numeric_header(header, first, list(body.values()))
    if (
        has_header
        and max(map(len, body.values())) > len(header)
        and all(row[0] == str(n) for n, row in enumerate(body.values(), 1))
    ):
        header = ["", *header]  # R leaves out the title of its row numbers
    width = len(header) if has_header else Counter(map(len, body.values())).most_common(1)[0][0]
    for number, row in body.items():
        if len(row) > width and any(map(is_number, row[width:])):
            raise InputError(
                f"Row {number} has {len(row)} cells, and column {width + 1} has no title. If a name or a number holds "
                f"{sheet.delimiter or 'the separator'!r}, it must stand in quotation marks."
            )
    columns = [
        Column(
            at, as_text(header[at]) if has_header else "", [row[at] if at < len(row) else "" for row in body.values()]
        )
        for at in range(width)
    ]
    return Table([column for column in columns if column.title or column.filled], list(body))
