"""Numbers and tables as a reader should see them."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence

from .._base import checks
from .._base.escaping import distinct_short, for_console

_NAME_WIDTH = 56


def amount(value: float, margin: float = math.nan) -> str:
    """With the digits that its margin of error supports, or else three."""
    if not math.isfinite(value):
        return "–"
    known = 1e-12 * abs(value) < margin < math.inf
    resolution = margin / 10 if known else abs(value) / 100
    if resolution == 0:
        return "0"
    place = math.floor(math.log10(resolution))
    if (rounded := round(value, -min(place, 0)) + 0) == 0:
        return f"{0:.{-place}f}" if -8 <= place < 0 else "0"
    if (place < -8 and abs(value) < 1e-4) or abs(value) >= 1e15:
        return f"{value:.{min(max(math.floor(math.log10(abs(value))) - place, 0), 5)}e}"
    return f"{rounded:,.{max(-place, 0)}f}"


def exactly(value: float) -> str:
    """Of a number without error, such as a known cost."""
    return "–" if math.isnan(value) else f"{value + 0:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value + 0:,.6g}"


def measured(value: float, margin: float) -> str:
    return exactly(value) if margin <= 1e-12 * abs(value) else amount(value, margin)


def percent(probability: float) -> str:
    """Never rounded up to certainty."""
    if math.isnan(probability):
        return "–"
    return "over 99.9%" if probability > 0.999 else "under 0.1%" if probability < 0.001 else f"{probability:.1%}"


def span(seconds: float) -> str:
    unit, size = next(
        (unit, size)
        for unit, size in (("days", checks.SECONDS_PER_DAY), ("hours", 3600), ("minutes", 60), ("seconds", 1))
        if seconds >= 2 * size or size == 1
    )
    return f"{amount(seconds / size)} {unit}"


def text_table(rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """The first row is the header, and the first ``left`` columns are names."""
    columns = [list(column) for column in zip(*rows, strict=True)]
    for at in range(left):
        names = list(dict.fromkeys(columns[at][1:]))
        short = dict(zip(names, distinct_short(names, _NAME_WIDTH), strict=True))
        columns[at][1:] = [short[name] for name in columns[at][1:]]
    columns = [list(map(for_console, column)) for column in columns]
    layout = [("<" if at < left else ">") + str(max(map(len, column))) for at, column in enumerate(columns)]
    return [
        "".join(f"  {c:{how}}" for c, how in zip(row, layout, strict=True)).rstrip()
        for row in zip(*columns, strict=True)
    ]


def html_table(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        styles = [' style="text-align:left"'] * left + [""] * len(cells)
        return (
            "<tr>"
            + "".join(f"<{tag}{s}>{html.escape(c)}</{tag}>" for c, s in zip(cells, styles, strict=False))
            + "</tr>"
        )

    return f"<table>{row(rows[0], 'th')}{''.join(row(cells, 'td') for cells in rows[1:])}</table>"
