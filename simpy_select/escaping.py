"""Users' names stay text: on a terminal, in a plot label and in a spreadsheet."""

from __future__ import annotations

import unicodedata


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


def cell(text: str) -> str:
    """With a quote before whatever a spreadsheet would run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
