"""Find the header among the titles, comments and settings that stand above a table."""

from __future__ import annotations

import itertools
import re
from collections import Counter

from .._base.errors import InputError, Unclear
from .numerals import Cell, as_text, is_missing, is_number, readings

Rows = dict[int, list[Cell]]


def filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def is_comment(row: list[Cell]) -> bool:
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


def _is_titles(row: list[Cell], least: int, later: list[list[Cell]]) -> bool:
    cells = filled(row)
    return (
        len(cells) >= least
        and len(set(cells)) == len(cells)
        and not any(is_number(cell) or is_missing(cell) for cell in cells)
        and not _recurs(row, later)
    )


def find_header(rows: Rows) -> tuple[int, bool]:
    """The first row of the table proper, and whether it is a header."""
    lengths = Counter(len(filled(row)) for row in rows.values() if any(map(is_number, row)))
    if not lengths:
        raise InputError("There are no numbers in the table. It needs a header and a row for each replication.")
    width = max((length for length, times in lengths.items() if times > 1), default=max(lengths))
    # A row with a summary beside each value is wider than the header.
    if worded := [len(filled(row)) for row in rows.values() if not any(map(is_number, row))]:
        width = min(width, max(*worded, lengths.most_common(1)[0][0]))
    numbers = [n for n, row in rows.items() if not as_text(filled(row)[0]).endswith(":")]  # Seed: 42
    for at, number in enumerate(numbers):
        row, below = filled(rows[number]), [rows[later] for later in numbers[at + 1 :]]
        # The header may lack the title of a first column of row numbers.
        heads = below and _is_titles(rows[number], 2, below) and all(map(is_number, below[0][: len(rows[number])]))
        if len(row) < max(width - 1, min(width, 2)) and not heads:
            continue
        if any(map(is_number, row)) and _recurs(rows[number], below):
            return number, False
        spaced = as_text(row[0]).startswith(("# ", "//"))
        if is_comment(rows[number]) and below and (len(row) < width or (spaced and _may_be_names(below[0], below[1:]))):
            continue
        # A block of settings may stand between this row and the header, which is wider unless the block is one row.
        wider = any(
            other != rows[number]
            and _is_titles(other, max(len(row) + (n != 1 or len(below) < 5), width), below[n + 1 :])
            for n, other in enumerate(below[:8])
        )
        if not (wider or (below and _is_titles(below[0], max(len(row), width - 1), below[1:]))):
            return number, True
    raise Unclear("No header row was found.", ["--header-row", "1"])


def _value(cell: Cell) -> float:
    return next(reading for reading in readings(cell) if reading is not None)


def _standing_out(header: list[Cell], body: list[list[Cell]]) -> float:
    """The share of some numbers that are unlike those below them."""

    def stands_out(at: int) -> bool:
        below = [_value(row[at]) for row in body if at < len(row) and is_number(row[at])] or [0.0]
        low, high, title = min(below), max(below), _value(header[at])
        whole_above_fractions = title.is_integer() and 2 * sum(not x.is_integer() for x in below) > len(below)
        reach = (2 + 40 / len(below) ** 2) * (high - low)
        return whole_above_fractions or not low - reach <= title <= high + reach

    titled = [at for at, cell in enumerate(header) if cell != ""]
    return sum(map(stands_out, titled)) / len(titled)


def _may_be_names(row: list[Cell], body: list[list[Cell]]) -> bool:
    return all(map(is_number, filled(row))) and _standing_out(row, body) > 0.5


def is_header(row: list[Cell], number: int, body: list[list[Cell]], wide: bool) -> bool:
    """Alternatives may be called 6, 7 and 8; but a first replication must not be taken for their names."""
    if not all(map(is_number, filled(row))):
        return True
    share, titles = _standing_out(row, body), list(map(_value, filled(row)))
    in_order = len({first < second for first, second in itertools.pairwise(titles)}) < 2
    if share > 0.5 and (in_order or share == 1):
        return True
    if wide and not (share and in_order):
        return False
    raise Unclear(
        f"Row {number} holds only numbers, so the table seems to have no header. Each column may be an alternative "
        "without a name; or these may be the names.",
        ["--wide", "--header-row", "0"],
        ["--header-row", str(number)],
    )
