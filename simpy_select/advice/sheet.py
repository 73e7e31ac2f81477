"""From a file or a table to rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import math
import os
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from attrs import Factory, define

from .. import checks
from ..errors import InputError
from .numerals import Cell, is_number

MOST_BYTES = 20_000_000
_MOST_UNPACKED_BYTES = 200_000_000
_MOST_CELLS = 10_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


@define
class Sheet:
    """The rows that hold something, by their number as the user's own program shows it."""

    rows: dict[int, list[Cell]]
    delimiter: str | None = None
    header_row: int | None = None  # where it is known
    notes: list[str] = Factory(list)


def _cell(value: Any) -> Cell:
    if isinstance(value, Real | np.bool_):
        return "" if math.isnan(value) else float(value)
    text = "" if value is None else str(value)
    return (
        text if text.isascii() and "\x1a" not in text else unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    ).strip()


def _rows(numbered: Iterable[tuple[int, Iterable[Any]]]) -> dict[int, list[Cell]]:
    rows, size = {}, 0
    for number, values in numbered:
        cells = [_cell(value) for value in values]
        if (size := size + len(cells) + 1) > _MOST_CELLS:
            raise InputError(f"The table has more than {_MOST_CELLS:,} cells, which is the limit.")
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows[number] = cells
    return rows


def _decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and marked is None and data[:200].count(0) > len(data[:200]) // 5:
        marked = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    notes = []
    try:
        text = data.decode(encoding or marked or "utf-8")
    except LookupError as error:
        raise InputError(f"There is no encoding called {encoding!r}.") from error
    except UnicodeError as error:
        if encoding or marked:
            raise InputError(f"The file is not {encoding or marked} text ({error}). Save it as CSV or xlsx.") from error
        lenient = data.decode(errors="replace")
        if sum(not character.isascii() for character in lenient[:100_000]) > 2 * lenient[:100_000].count("\ufffd"):
            line = lenient[: lenient.index("\ufffd")].count("\n") + 1
            raise InputError(
                f"The file seems to be UTF-8, but line {line} is not. Mend it, or set encoding."
            ) from error
        text = data.decode("cp1252", errors="replace")
        notes = ["The file is not UTF-8, and was read as Windows-1252. If names look wrong, set encoding (--encoding)."]
    if re.search("[\0-\x08]", text.rstrip("\0")[:4000]):
        raise InputError("The file holds control characters, so it is neither text nor xlsx. Save it as one of those.")
    return text.rstrip("\0"), notes


def _split(text: str, delimiter: str) -> Iterable[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        start = 1
        for row in reader:
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Row {start} cannot be read ({error}). Is a quotation mark left open?") from error


def _delimiter(text: str) -> str:
    """The one that sets the most numbers apart. In a tie a comma comes last, since it may be a decimal mark."""
    sample = text[:100_000]

    def numbers(delimiter: str) -> int:
        return sum(is_number(cell.strip()) for _, row in _split(sample, delimiter) if len(row) > 1 for cell in row)

    best = max("\t;|,", key=numbers)
    return best if numbers(best) or not numbers(" ") else " "


def _read_text(data: bytes, encoding: str | None) -> Sheet:
    text, notes = _decode(data, encoding)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text)
    return Sheet(_rows(_split(text, delimiter)), delimiter, notes=notes)


def _read_workbook(data: bytes, name: str | None) -> Sheet:
    openpyxl = checks.require("openpyxl", "excel")
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError(
                f"The workbook unpacks to more than {_MOST_UNPACKED_BYTES // 10**6} MB, which is the limit."
            )
        sheets = {}
        # A formula that was never calculated has no value, and must not pass for an empty cell.
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
        )
        for found, written in zip(values.worksheets, formulas.worksheets, strict=True):
            if found.title == name or (name is None and found.sheet_state == "visible"):
                found.reset_dimensions()
                written.reset_dimensions()
                pairs = zip(found.iter_rows(), written.iter_rows(values_only=True), strict=True)
                merged = (
                    [f if c.value is None and c.data_type == "n" else c.value for c, f in zip(*pair, strict=True)]
                    for pair in pairs
                )
                sheets[found.title] = _rows(enumerate(merged, 1))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The file is not an xlsx workbook that can be read ({error}). Save it as xlsx or CSV."
        ) from error
    if name is not None and not sheets:
        raise InputError(f"There is no sheet {name!r}. The sheets are {', '.join(map(repr, values.sheetnames))}.")
    filled = {
        title: rows for title, rows in sheets.items() if sum(any(map(is_number, row)) for row in rows.values()) > 1
    }
    if len(filled) > 1:
        raise InputError(f"Several sheets hold numbers: {', '.join(map(repr, filled))}. Pick one with sheet (--sheet).")
    return Sheet(next(iter(filled.values()), {}))


def read_file(path: str | os.PathLike[str], encoding: str | None, sheet: str | None) -> Sheet:
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {os.fspath(path)}: {error.strerror}.") from error
    if len(data) > MOST_BYTES:
        raise InputError(f"{os.fspath(path)} is larger than {MOST_BYTES // 10**6} MB, which is the limit.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old .xls workbook, or one with a password. Save it as xlsx or CSV.")
    return _read_workbook(data, sheet) if data.startswith(b"PK\x03\x04") else _read_text(data, encoding)


def read_table(table: Any) -> Sheet:
    """A DataFrame, or a mapping of columns. The header is row 0, so that the data count from 1."""
    if hasattr(table, "iloc") and table.ndim == 2:
        if any(table.index.names) or table.index.dtype.kind not in "iu":
            table = table.reset_index(allow_duplicates=True)
        header, body = table.columns, table.astype(object).where(table.notna(), None).itertuples(index=False)
    elif isinstance(table, Mapping):
        for name, column in table.items():
            if isinstance(column, str | Mapping) or not isinstance(column, Iterable):
                raise InputError(f"{name!r} needs a list of replications, not {column!r}.")
        # Unlike a DataFrame, a list needs no padding: a NaN in it is a replication gone wrong.
        columns = (
            ["not a number" if value is None or value != value else value for value in column]
            for column in table.values()
        )
        header, body = list(table), itertools.zip_longest(*columns)
    else:
        raise InputError(f"advise needs a file's path, a DataFrame or a mapping from names to values, not {table!r}.")
    return Sheet(_rows(enumerate(itertools.chain([map(str, header)], body))), header_row=0)
