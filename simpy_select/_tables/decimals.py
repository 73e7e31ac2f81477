"""Which mark is the decimal one, and the numbers that follow from that."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._base.errors import Unclear
from .._stats.numerics.arrays import Array
from .cells import Kind
from .columns import Column, Table
from .numerals import readings

_MARKS = {Kind.WITH_POINT: ".", Kind.WITH_COMMA: ","}
_REMEDIES = ["--decimal", "."], ["--decimal", ","]


def _first(table: Table, columns: Sequence[Column], *kinds: Kind) -> tuple[str, str] | None:
    """The text and place of a cell of one of these kinds."""
    for column in columns:
        for kind in kinds:
            if (found := column.kind == kind).any():
                return column.text(row := int(found.argmax())), table.place(row, column)
    return None


def decimal_mark(table: Table, columns: Sequence[Column]) -> str:
    """That of ``columns``, with a note if it took an assumption."""
    telling = {mark: found for kind, mark in _MARKS.items() if (found := _first(table, columns, kind))}
    if len(telling) == 2:
        first, second = (f"{text!r} in {place}" for text, place in telling.values())
        raise Unclear(f"The values mix decimal points and commas: {first}, but {second}. Correct one.", *_REMEDIES)
    if telling or (unclear := _first(table, columns, Kind.POINT_OR_GROUP, Kind.GROUP_OR_COMMA)) is None:
        return next(iter(telling), ".")
    if len(elsewhere := [mark for kind, mark in _MARKS.items() if _first(table, table.columns, kind)]) == 1:
        return elsewhere[0]
    (example, place), delimiter = unclear, table.delimiter
    point, comma = readings(example)
    # 1.234 beside 987 suggests thousands; 1.234 among its like is what rounding to three decimals gives.
    beside_integers = _first(table, columns, Kind.NUMBER) is not None
    if "." in example and (delimiter == "," or (delimiter != ";" and not beside_integers)):
        return "."
    if "," in example and (delimiter == "," or (delimiter == ";" and not beside_integers)):
        mark = "." if delimiter == "," else ","
        table.notes.append(
            f"{example!r} was read as {point if mark == '.' else comma:g}. If that is wrong, set decimal (--decimal)."
        )
        return mark
    raise Unclear(f"{example!r} in {place} is ambiguous: it may be {point:g} or {comma:g}.", *_REMEDIES)


def numbers(column: Column, mark: str) -> Array:
    """NaN for what is no number with that decimal mark."""
    values, kind = column.value, column.kind
    values[kind == (Kind.WITH_COMMA if mark == "." else Kind.WITH_POINT)] = math.nan
    if mark == ",":
        values[kind == Kind.GROUP_OR_COMMA] /= 1000
        grouped = kind == Kind.POINT_OR_GROUP
        values[grouped] = np.round(values[grouped] * 1000, 6)
    return values
