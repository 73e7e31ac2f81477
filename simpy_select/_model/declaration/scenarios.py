"""A table with a row for each scenario, as parameters."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..._base.errors import InputError, warn
from ..._tables.cells import Kind
from ..._tables.columns import Column, Table, refuse_spilled_cells, table_of
from ..._tables.decimals import decimal_mark, numbers
from ..._tables.sheet import Sheet, read_file
from .axes import MOST_ALTERNATIVES
from .parameters import nearest

Row = tuple[str, dict[str, Any]]
"""Where it stands, and its cells by title. An empty cell is left out, so that the model's default holds."""


_ERROR_CELL = re.compile(r"#[^\s#]+[!?]|#N/[AD]|#NV|#{3,}|Err:\d{3}")  # as spreadsheets write them


def _typed(table: Table, column: Column, as_text: bool) -> list[Any]:
    texts = [column.text(row) for row in range(len(table))]
    if as_text:
        return texts
    values = numbers(column, decimal_mark(table, [column])).tolist()
    whole = all(value.is_integer() for value in values if value == value)
    truths = {"true": True, "false": False}
    return [
        truths.get(text.lower(), text if kind < Kind.NUMBER else int(value) if whole else value)
        for text, kind, value in zip(texts, column.kind, values, strict=True)
    ]


def _fullest_row(sheet: Sheet) -> int:
    """The first with the most text, which is the header where there are no numbers to go by."""
    return int(sheet.numbers[np.add.reduceat(sheet.cells.kind >= Kind.TEXT, sheet.firsts[:-1], dtype=int).argmax()])


def _of_file(path: str | os.PathLike[str], name: str | None, encoding: str | None) -> list[Row]:
    sheet = read_file(path, encoding, None)
    if any("Windows-1252" in note for note in sheet.notes):
        warn(f"{os.fspath(path)} is not UTF-8, and was read as Windows-1252. Check its names, or set encoding=.")
    table = table_of(sheet, _fullest_row(sheet) if len(sheet.numbers) and sheet.highest.max() < Kind.NUMBER else None)
    refuse_spilled_cells(table)
    titled = [column for column in table.columns if column.title]
    if len({column.title for column in titled}) < len(titled) or not titled:
        raise InputError(f"Each column of {os.fspath(path)} needs a title of its own, the name of a parameter.")
    columns = {column.title: _typed(table, column, column.title == name) for column in titled}
    return [
        (table.row_name(row), {title: cells[row] for title, cells in columns.items() if cells[row] != ""})
        for row in range(len(table))
    ]


def _of_frame(frame: Any, name: str | None) -> list[Row]:
    if name is not None and name not in frame.columns and name in frame.index.names:
        frame = frame.reset_index()
    rows: list[Row] = [(f"row {number}", {}) for number in range(1, len(frame) + 1)]
    for title, column in frame.items():
        # A gap turns whole numbers into floats.
        whole = column.hasnans and column.dtype.kind == "f" and (column.dropna() % 1 == 0).all()
        for (_, row), value, gap in zip(rows, column.tolist(), column.isna(), strict=True):
            if not gap:
                row[str(title)] = int(value) if whole else value
    return rows


def scenario_rows(
    table: Any, name: str | None, encoding: str | None
) -> Iterator[tuple[str, str | None, dict[str, Any]]]:
    """The place, name and parameters of each."""
    if isinstance(table, str | os.PathLike):
        rows = _of_file(table, name, encoding)
    elif hasattr(table, "iloc") and table.ndim == 2:
        rows = _of_frame(table, name)
    else:
        given = list(table) if isinstance(table, Iterable) else [table]
        if not all(isinstance(row, Mapping) for row in given):
            raise InputError(f"scenarios takes a DataFrame, a file's path or a list of dicts, not {table!r:.200}.")
        rows = [(f"row {number}", dict(row)) for number, row in enumerate(given, 1)]
    if not 0 < len(rows) <= MOST_ALTERNATIVES:
        raise InputError(f"The table has {len(rows):,} scenarios, and needs 1 to {MOST_ALTERNATIVES:,}.")
    for place, params in rows:
        for title, cell in params.items():
            if isinstance(cell, str) and _ERROR_CELL.fullmatch(cell):
                raise InputError(f"In {place} of the scenarios, column {title!r} holds the spreadsheet error {cell}.")
        if name is not None and name not in params:
            raise InputError(
                f"In {place} of the scenarios there is no name under {name!r}. {nearest(name, params, 'It has')}"
            )
        yield place, None if name is None else str(params.pop(name)), params
