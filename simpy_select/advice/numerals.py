"""Numbers as people write them: 1,234.5 and 1.234,5, with currency signs, percent signs and brackets."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError

Cell = str | float
"""Text without outer spaces ("" if empty), or a number that a spreadsheet or a table held as one."""

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "-", "–", "—", ".", "<na>"})
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|RUB"
_CURRENCY = re.compile(rf"(?:US|CA|AU|NZ|HK|[RAC])?¤|{_CODES}|[Kk]r\.?|zł|Kč|Fr\.")
_PLAIN_INTEGER = re.compile(r"[+-]?[0-9]+")


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), f"[{re.escape(grouping)} '’]"
    # Groups of three, or the Indian twos before a last three.
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}|[0-9]+)"
    return re.compile(rf"(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Readings(NamedTuple):
    """A cell's value with a decimal point and with a decimal comma; None where it is no number."""

    point: float | None
    comma: float | None


@functools.lru_cache(maxsize=2**16)
def _read_text(text: str) -> Readings:
    if text.lower() in ("true", "false"):
        return Readings(*[float(text.lower() == "true")] * 2)
    if not text.isascii() or "$" in text:
        text = "".join("¤" if unicodedata.category(c) == "Sc" else c for c in unicodedata.normalize("NFKC", text))
        text = text.replace("−", "-").replace("–", "-")
    text, factor = _CURRENCY.sub("", text).strip().removeprefix("'"), 1.0
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    if text.startswith("(") and text.endswith(")"):
        text, factor = text[1:-1].strip(), -1.0
    elif text.startswith(("-", "+")):
        text, factor = text[1:].strip(), -1.0 if text[0] == "-" else 1.0
    elif text.endswith("-"):
        text, factor = text[:-1].strip(), -1.0
    if text.endswith("%"):
        text, factor = text[:-1].strip(), factor / 100
    values = []
    for decimal, pattern in _PATTERNS.items():
        value = None
        if pattern.fullmatch(text):
            value = factor * float(re.sub(rf"[^0-9eE+\-{decimal}]", "", text).replace(",", "."))
        values.append(value if value is not None and math.isfinite(value) else None)
    return Readings(*values)


def readings(cell: Cell) -> Readings:
    if isinstance(cell, str):
        return _read_text(cell)
    return Readings(cell, cell) if math.isfinite(cell) else Readings(None, None)


def is_number(cell: Cell) -> bool:
    return readings(cell) != (None, None)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def as_integer(cell: Cell) -> int | None:
    value = next((value for value in readings(cell) if value is not None and value.is_integer()), None)
    return None if value is None else int(value)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(int(cell)) if cell.is_integer() else repr(cell)


def _telling(cells: Sequence[Cell]) -> dict[str, int]:
    """For each decimal mark, the position of the first cell that can be read with it alone."""
    found: dict[str, int] = {}
    for position, cell in enumerate(cells):
        point, comma = readings(cell)
        if (point is None) != (comma is None):
            found.setdefault("." if comma is None else ",", position)
    return found


def decimal_mark(
    cells: Sequence[Cell], places: Sequence[str], others: Sequence[Cell], delimiter: str | None
) -> tuple[str, str | None]:
    """The decimal mark of ``cells``, and a note if that took an assumption. ``others`` are the file's other cells."""
    telling = _telling(cells)
    if len(telling) == 2:
        first, second = (f"{cells[at]!r} in {places[at]}" for at in sorted(telling.values()))
        raise InputError(
            f"The values mix decimal points and commas: {first}, but {second}. Correct one, or set decimal."
        )
    unclear = [at for at, cell in enumerate(cells) if len(set(readings(cell)) - {None}) == 2]
    if telling or not unclear:
        return next(iter(telling), "."), None
    if len(elsewhere := _telling(others)) == 1:
        return next(iter(elsewhere)), None
    example = str(cells[unclear[0]])
    # 1.234 beside 987 suggests thousands; 1.234 among its like is what rounding to three decimals gives.
    beside_integers = any(isinstance(cell, str) and _PLAIN_INTEGER.fullmatch(cell) for cell in cells)
    if "." in example and (delimiter == "," or (delimiter != ";" and not beside_integers)):
        return ".", None
    if "," in example and (delimiter == "," or (delimiter == ";" and not beside_integers)):
        mark = "." if delimiter == "," else ","
        value = getattr(readings(example), "point" if mark == "." else "comma")
        return mark, f"{example!r} was read as {value:g}. If that is wrong, set decimal (--decimal)."
    point, comma = readings(example)
    raise InputError(
        f"{example!r} in {places[unclear[0]]} is ambiguous: it may be {point:g} or {comma:g}. "
        "Say which is the decimal mark, with --decimal . or --decimal , (decimal= in Python)."
    )
