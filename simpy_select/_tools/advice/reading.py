"""From what ``advise`` is given to one table, with the rows and columns that the user wants."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._tables.columns import Table, listed, rows_named, stacked, table_of
from ..._tables.numerals import readings, tidy
from ..._tables.sheet import read_file, read_table


def _file_names(paths: Sequence[str | os.PathLike[str]]) -> list[str]:
    """As short as tells them apart."""
    whole = [Path(path).expanduser().resolve() for path in paths]
    if len(set(whole)) < len(whole):
        raise InputError("The same file is given twice.")
    for short in (lambda path: path.stem, lambda path: path.parent.name, lambda path: path.name):
        if len(set(names := list(map(short, whole)))) == len(whole):
            return names
    return [os.fspath(path) for path in paths]


def table_from(results: Any, encoding: str | None, sheet: str | None, header_row: int | None, wide: bool) -> Table:
    paths = [results] if isinstance(results, str | os.PathLike) else results
    if not (isinstance(paths, list | tuple) and paths and all(isinstance(path, str | os.PathLike) for path in paths)):
        return table_of(read_table(results))
    if len(paths) == 1:
        return table_of(read_file(paths[0], encoding, sheet), header_row, wide)
    tables = {}
    for name, path in zip(_file_names(paths), paths, strict=True):
        try:
            tables[name] = table_of(read_file(path, encoding, sheet), header_row, wide)
        except InputError as error:
            raise InputError(f"In {os.fspath(path)}: {error}") from error
    return stacked(tables)


def _conditions(where: Any) -> dict[str, list[Any]]:
    if isinstance(where, Mapping):
        return {
            str(key): list(v) if isinstance(v, Iterable) and not isinstance(v, str) else [v] for key, v in where.items()
        }
    found: dict[str, list[Any]] = {}
    for condition in where if isinstance(where, list | tuple) else [where]:
        if not isinstance(condition, str) or "=" not in condition:
            raise InputError(f"where takes COLUMN=VALUE, or a mapping from columns to values, not {condition!r}.")
        title, _, value = condition.partition("=")
        found.setdefault(title, []).append(value)
    return found


def narrowed(table: Table, where: Any, ignored: Sequence[str], skipped: Sequence[int]) -> Table:
    """Several values for one column are alternatives; all columns must agree."""
    if skipped:
        table.notes.append(f"Left out as asked: {rows_named(sorted(skipped))}.")
        table = table.of_rows(~np.isin(table.numbers, skipped))
    for title, values in _conditions(where or {}).items():
        column, texts = table.pick(title), [tidy(str(value)) for value in values]
        keep = np.array([level in texts for level in column.levels()], bool)[column.codes]
        keep |= np.isin(column.value, [x for text in texts if (x := readings(text).point) is not None])
        if not keep.any():
            raise InputError(
                f"No row has {' or '.join(map(repr, texts))} in column {column}. It holds {listed(column.levels(13))}."
            )
        table.notes.append(
            f"Of {len(table):,} rows, only the {keep.sum():,} with {column.handle} = {' or '.join(texts)} were used."
        )
        table = table.of_rows(keep)
    if dropped := list(map(table.pick, ignored)):
        table.notes.append(f"Left out as asked: column {listed(dropped)}.")
        table.columns = [column for column in table.columns if column not in dropped]
    if not len(table) or not table.columns:
        raise InputError("Nothing is left of the table.")
    return table
