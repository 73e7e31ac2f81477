"""The table of all alternatives on all measures."""

from __future__ import annotations

import os
from typing import Any

import attrs

from .._base import checks, files
from .._base.escaping import printable
from . import tables
from .measures import Interval, words
from .numbers import html_table, text_table
from .summary import Summary


class MeasureTable(list[dict[str, Any]]):
    """A row for each alternative and output: ``name``, ``output``, ``mean``, ``low``, ``high`` and ``replications``;
    against a baseline also ``difference``, ``difference_low`` and ``difference_high``."""

    def _cells(self) -> list[list[str]]:
        against = bool(self) and "difference" in self[0]
        rows = [["output", "alternative", "mean", "95% interval", *["change", "95% interval"] * against]]
        for row in self:
            cells = [
                printable(row["output"]),
                printable(row["name"]),
                *words(Interval(row["mean"], row["low"], row["high"], 0)),
            ]
            if against:
                cells += words(Interval(row["difference"], row["difference_low"], row["difference_high"], 0), True)
            rows.append(cells)
        return rows

    def __str__(self) -> str:
        return "\n".join(text_table(self._cells(), 2))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f'<div class="tex2jax_ignore mathjax_ignore">{html_table(self._cells(), 2)}</div>'

    def to_pandas(self) -> Any:
        return checks.require("pandas", "pandas").DataFrame(list(self))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        files.write(path, tables.as_csv(self), encoding="utf-8-sig")


def compare(result: Summary, baseline: int | None) -> MeasureTable:
    measures, rows, names = result.measures, MeasureTable(), tables.ranked_names(result)
    for output in measures.listed(every=True):
        for name in names:
            own = measures.intervals(output)[i := measures.positions[name]]
            row = {"name": name, "output": measures.title(output), **attrs.asdict(own)}
            if baseline is not None:
                change = measures.intervals(output, baseline)[i]
                row |= {"difference": change.mean, "difference_low": change.low, "difference_high": change.high}
            rows.append(row)
    return rows
