"""Users' names stay text: on a terminal, in a plot label and in a spreadsheet."""

from __future__ import annotations

import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Sequence


def printable(text: str) -> str:
    """With control characters, which could move a terminal's cursor or reorder a line, written out."""
    if text.isprintable():
        return text
    return "".join(
        character.encode("unicode_escape").decode() if unicodedata.category(character) in _HIDDEN else character
        for character in text
    )


_HIDDEN = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def shortened(text: str, width: int) -> str:
    """Cut in the middle, since names often differ only at their end."""
    head = (width - 1) // 3
    return text if len(text) <= width else f"{text[:head]}…{text[head + 1 - width :]}"


def distinct_short(names: Sequence[str], width: int) -> list[str]:
    """Each shortened, and no two alike. Of name(a=1, b=2), the words are cut, and then dropped, before any value is."""
    short = [shortened(name, width) for name in names]
    if max(map(len, names), default=0) > width:
        words = re.compile(r"[^\W\d]\w*(?=[=(])")
        abridged = [words.sub(lambda word: shortened(word[0], 10), name) for name in names]
        for cut in (abridged, [re.sub(r"\b[^\W\d]\w*=", "", name) for name in abridged]):
            if max(map(len, cut)) <= width and len(set(cut)) == len(set(names)):
                return cut
    times = Counter(short)
    return [name if times[brief] > 1 else brief for name, brief in zip(names, short, strict=True)]


_PLAIN = {"±": "+/-", "…": "...", "–": "-", "−": "-"}


def for_console(text: str) -> str:
    """In characters that the standard output can print."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for fancy, plain in _PLAIN.items():
        if not fancy.encode(encoding, "ignore"):
            text = text.replace(fancy, plain)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def cell(text: str) -> str:
    """Without control characters, and with a quote before whatever a spreadsheet would run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
