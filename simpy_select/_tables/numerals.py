"""Numbers as people write them: 1,234.5 and 1.234,5, with currency signs, percent signs and brackets."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from typing import NamedTuple

Cell = str | float
"""Text without outer spaces ("" if empty), or a number that a spreadsheet or a table held as one."""

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "-", "–", "—", ".", "<na>"})
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|RUB"
_CURRENCY = re.compile(rf"(?:US|CA|AU|NZ|HK|[RAC])?¤|{_CODES}|[Kk]r\.?|zł|Kč|Fr\.")
_DURATION = re.compile(r"(-(?!.*day))?(?:([0-9]+) days?,? )?(?:([0-9]+):)?([0-9]+):([0-9]{2}(?:[.,][0-9]+)?)")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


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
    if ":" in text:
        return Readings(*[seconds(text)] * 2)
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


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)


def tidy(text: str) -> str:
    """Without invisible characters and outer spaces, and with one plain space for any inner ones."""
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


def seconds(text: str) -> float | None:
    """Of a duration: 00:12:30, 12:30 for minutes and seconds, or with days before it as pandas and Python write it."""
    if not (match := _DURATION.fullmatch(text)):
        return None
    sign, days, hours, minutes, rest = match.groups()
    whole = (int(days or 0) * 24 + int(hours or 0)) * 3600 + int(minutes) * 60
    return (whole + float(rest.replace(",", "."))) * (-1 if sign else 1)
