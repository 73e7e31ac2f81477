"""Which columns are names, values and replication numbers, and so which cells belong to which alternative."""

from __future__ import annotations

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from .columns import Column, Table
from .numerals import Cell, as_integer, as_text, is_missing, is_number

_COUNTER_WORD = (
    r"(rep|repl|replication|replicate|replica|repetition|run|trial|iteration|iter|sample|obs|observation|row|"
    r"index|idx|seed|randomseed|sim|simulation|lauf|wiederholung|replikation)s?"
)
_COUNTER = re.compile(
    rf"{_COUNTER_WORD}(number|num|nbr|no|nr|id|index|idx)?|number|num|no|nr|id|n|i|j|unnamed\d+|level0|"
)
_NUMBERED = re.compile(rf"({_COUNTER_WORD}|r)?(no)?\d+")
_NAME = re.compile(
    r"(alternative|alt|scenario|design|config|configuration|policy|system|option|variant|treatment|strategy)"
    r"(name|id|number|no)?|name|label"
)
_VALUE = re.compile(r"value|output|result|response|outcome|y")


class Entry(NamedTuple):
    """One replication, still as a cell."""

    cell: Cell
    place: str
    number: Cell | None  # its replication number, where there is a column of them


def _word(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())


def _listed(columns: Sequence[Column]) -> str:
    return ", ".join(map(str, columns[:12])) + ", ..." * (len(columns) > 12)


def pick(table: Table, wanted: str) -> Column:
    """By title, or else by position from 1."""
    tests = (
        lambda column: column.title == wanted,
        lambda column: column.title.casefold() == wanted.strip().casefold(),
        lambda column: str(column.position + 1) == wanted,
    )
    for test in tests:
        found = [column for column in table.columns if test(column)]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are called {wanted!r}. Pick one by its position, counting from 1.")
        if found:
            return found[0]
    raise InputError(f"There is no column {wanted!r}. The columns are {_listed(table.columns)}.")


def _titled_as_counter(column: Column) -> bool:
    if not _COUNTER.fullmatch(_word(column.title)) or (column.is_numeric and column.integers is None):
        return False
    if not column.title:
        return _counts(column.integers) or (not column.is_numeric and column.distinct == len(column.filled))
    # An alternative may well be called N or I.
    return len(_word(column.title)) != 1 or _counts(sorted(set(column.integers or ())))


def _counts(integers: Sequence[int] | None, least: int = 1) -> bool:
    if not integers or len(integers) < least:
        return False
    return integers[0] in (0, 1) and list(integers) == list(range(integers[0], integers[0] + len(integers)))


def _is_patterned(cells: Sequence[Cell], distinct: int) -> bool:
    """In blocks or in a cycle, as the settings of an experiment are and its results are not."""
    blocks = [(cell, len(list(run))) for cell, run in itertools.groupby(cells)]
    if len(blocks) == distinct:
        return min(size for _, size in blocks) > 1
    return len(blocks) >= 2 * distinct and blocks[distinct:-1] == blocks[: len(blocks) - distinct - 1]


def _name_columns(table: Table, counters: list[Column], value: Column | None) -> list[Column]:
    """Empty for the wide form."""
    rows = len(table.row_numbers)
    others = [column for column in table.columns if column not in counters and column is not value]
    if empty := [column for column in others if _NAME.fullmatch(_word(column.title)) and not column.filled]:
        return empty[:1]  # reported by row
    repeating = [c for c in others if c.distinct < len(c.filled) and 2 * len(c.filled) > rows]
    text = [column for column in repeating if not column.is_numeric]
    text = [column for column in text if column.distinct > 1] or text
    for candidates in ([c for c in repeating if _NAME.fullmatch(_word(c.title)) and c.distinct > 1], text):
        if len(candidates) == 1 and (candidates[0].distinct > 1 or len(others) + (value is not None) == 2):
            return candidates
        if len(candidates) > 1:
            combined = len(set(zip(*(column.cells for column in candidates), strict=True)))
            if finest := [column for column in candidates if column.distinct == combined]:
                return [next((column for column in finest if not column.is_numeric), finest[0])]
            raise InputError(f"The names may be in {_listed(candidates)}. Pick one or more with name (--name).")
    few = [c for c in repeating if c.is_numeric and len(c.filled) == rows and 1 < c.distinct <= rows / 2]
    settings = [column for column in few if _is_patterned(column.cells, column.distinct)]
    numbers_repeat = any(counter.distinct < len(counter.filled) for counter in counters if counter.distinct > 1)
    varied = [column for column in others if column.is_numeric and column.distinct > rows / 2]
    if numbers_repeat or value is not None or (varied and rows >= 6):
        if settings and (value is not None or len(settings) < len(others)):
            return settings
        if len(few) == 1 and (numbers_repeat or value is not None):
            return few
    if value is not None or (few and (numbers_repeat or (len(varied) == 1 and varied[0].integers is None))):
        raise InputError(
            f"It is unclear whether {_listed(few or others)} holds names or values. Name the column of names with "
            "name (--name), or say wide=True (--wide) if every column is an alternative."
        )
    return []


def _value_column(candidates: list[Column], groups: Sequence[Sequence[int]]) -> Column:
    def varies(column: Column) -> bool:
        return any(len({column.cells[row] for row in rows}) > 1 for rows in groups)

    numeric = [column for column in candidates if column.is_numeric] or candidates
    numeric = [column for column in numeric if varies(column)] or numeric
    numeric = [column for column in numeric if _VALUE.fullmatch(_word(column.title))] or numeric
    if len(numeric) != 1:
        found = f"may be in {_listed(numeric)}" if numeric else "were not found"
        raise InputError(f"The values {found}. Pick their column with value (--value).")
    return numeric[0]


def _long(
    table: Table, names: list[Column], value: Column | None, counters: list[Column], notes: list[str]
) -> dict[str, list[Entry]]:
    groups: dict[str, list[int]] = defaultdict(list)
    for row, number in enumerate(table.row_numbers):
        for column in names:
            if column.cells[row] == "":
                raise InputError(f"Row {number}, column {column} is empty, and needs the name of an alternative.")
        parts = [
            f"{column.title}={as_text(column.cells[row])}" if len(names) > 1 else as_text(column.cells[row])
            for column in names
        ]
        groups[", ".join(parts)].append(row)

    def counts_within_groups(column: Column) -> bool:
        return all(_counts([as_integer(column.cells[row]) or 0 for row in rows]) for rows in groups.values())

    rest = [column for column in table.columns if column not in (*names, *counters, value)]
    counting = [
        c
        for c in rest
        if c.integers and not _VALUE.fullmatch(_word(c.title)) and (_counts(c.integers, 3) or counts_within_groups(c))
    ]
    if value is None:
        value = _value_column([column for column in rest if column not in counting], list(groups.values()))
        if len(rest) - len(counting) > 1:
            notes.append(f"The values were read from column {value}.")
    # A column that repeats between alternatives pairs them; a running row number does not.
    pairing = [c for c in (*counters, *counting) if c not in (value, *names) and 1 < c.distinct < len(c.filled)]
    return {
        name: [
            Entry(
                value.cells[row],
                f"row {table.row_numbers[row]}, column {value}",
                pairing[0].cells[row] if pairing else None,
            )
            for row in rows
        ]
        for name, rows in groups.items()
    }


def _series(titles: Sequence[str], series: Sequence[list[Entry]]) -> dict[str, list[Entry]]:
    """Without the gaps of a ragged table. "NA" may pad the end of a series; before that it is a bad cell."""
    title, times = Counter(titles).most_common(1)[0]
    if times > 1:
        raise InputError(f"{times} alternatives are called {title!r}. Give each a name of its own.")
    for entries in series:
        while entries and is_missing(entries[-1].cell):
            entries.pop()
    return {
        title: [entry for entry in entries if entry.cell != ""] for title, entries in zip(titles, series, strict=True)
    }


def _wide(table: Table, counters: list[Column], notes: list[str], guess: bool) -> dict[str, list[Entry]]:
    columns = [column for column in table.columns if column not in counters]
    counting = [column for column in columns if _counts(column.integers, 3)] if guess else []
    if len(counting) == 1 and len(columns) > 2 - (len(counting[0].filled) >= 5):
        notes.append(f"Column {counting[0]} counts the rows, and was taken for the replication number.")
        columns.remove(counting[0])
    labels = [column for column in columns if column.filled and not column.is_numeric]
    if (
        labels
        and guess
        and labels[0] is columns[0]
        and not all(_NUMBERED.fullmatch(_word(as_text(c))) for c in labels[0].filled)
    ):
        if len(columns) > 2 and all(_NUMBERED.fullmatch(_word(column.title)) for column in columns[1:]):
            return _by_rows(table, columns[0], columns[1:])
        if _NAME.fullmatch(_word(labels[0].title)) or len(columns) == 2:
            raise InputError(
                f"Each name in column {labels[0]} stands once. Every alternative needs a row for each replication."
            )
    for column in labels:
        if not guess or any(map(is_number, column.filled)):
            continue  # an alternative, whose bad cells are reported later
        notes.append(f"Column {column} holds text, and was left out.")
        columns.remove(column)
    for column in columns:
        if not column.title:
            raise InputError(f"Column {column} has values but no title. Each column needs its alternative's name.")
    if not columns:
        raise InputError("The table has no column of values.")
    rows = list(enumerate(table.row_numbers))
    series = [[Entry(c.cells[row], f"row {number}, column {c}", float(row)) for row, number in rows] for c in columns]
    return _series([column.title for column in columns], series)


def _by_rows(table: Table, names: Column, columns: list[Column]) -> dict[str, list[Entry]]:
    series = [
        [Entry(column.cells[row], f"row {number}, column {column}", column.title) for column in columns]
        for row, number in enumerate(table.row_numbers)
    ]
    return _series([as_text(cell) for cell in names.cells], series)


def entries(
    table: Table, notes: list[str], names: Sequence[str], value: str | None, wide: bool, guess: bool
) -> dict[str, list[Entry]]:
    """Each alternative's replications. Without ``guess``, only its title can make a column a replication number."""
    if wide and (names or value is not None):
        raise InputError("name and value pick the columns of the long form, and do not go with wide.")
    value_column = None if value is None else pick(table, value)
    counters = [column for column in table.columns if _titled_as_counter(column) and column is not value_column]
    name_columns = [pick(table, name) for name in names] or (
        [] if wide else _name_columns(table, counters, value_column)
    )
    if value_column in name_columns:
        raise InputError(f"Column {value_column} cannot hold both the names and the values.")
    if not name_columns:
        return _wide(table, counters, notes, guess)
    if not names and all(column.is_numeric for column in name_columns):
        notes.append(f"The numbers in column {_listed(name_columns)} were taken for the names of the alternatives.")
    return _long(table, name_columns, value_column, counters, notes)
