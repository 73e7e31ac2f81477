"""From a file or a table to rows of cells."""

from __future__ import annotations

import codecs
import csv
import datetime
import io
import itertools
import os
import re
import zipfile
from array import array
from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from attrs import Factory, define

from .._base import checks
from .._base.errors import InputError, Unclear
from .._stats.numerics.arrays import Array
from .cells import Cells, Collector, Kind, cells_of
from .numerals import Cell, is_number

MOST_BYTES = 20_000_000
_MOST_UNPACKED_BYTES = 200_000_000
_MOST_CELLS = 10_000_001
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@define(eq=False, slots=False)
class Sheet:
    """Row r has the cells from ``firsts[r]`` up to ``firsts[r + 1]``."""

    cells: Cells
    firsts: Array
    numbers: Array  # of the rows, as the user's own program shows them
    delimiter: str | None = None
    header_row: int | None = None  # where it is known
    notes: list[str] = Factory(list)

    def row(self, r: int, most: int | None = None) -> list[Cell]:
        first, end = self.firsts[r : r + 2].tolist()
        cells = list(map(self.cells.cell, range(first, end if most is None else min(end, first + most))))
        while cells and cells[-1] == "":
            cells.pop()
        return cells

    @cached_property
    def highest(self) -> Array:
        """The latest ``Kind`` in each row."""
        return np.maximum.reduceat(self.cells.kind, self.firsts[:-1])


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value
    if isinstance(value, datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.total_seconds() < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return float(value) if isinstance(value, float | Real | np.bool_) else "" if value is None else str(value)


def _sheet(numbered: Iterable[tuple[int, Iterable[Any]]]) -> Sheet:
    collector, firsts, numbers = Collector(), array("i"), array("i")
    for number, values in numbered:
        firsts.append(len(collector))
        numbers.append(number)
        for value in list(values) or [None]:
            collector.add(_cell(value))
        if len(collector) > _MOST_CELLS:
            raise InputError(f"The table has more than {_MOST_CELLS:,} cells, which is the limit.")
    return Sheet(collector.cells(), np.array([*firsts, len(collector)], np.int32), np.array(numbers))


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
    sample = "\n".join(line[:2000] for line in text[:100_000].splitlines()[:300])

    def numbers(delimiter: str) -> int:
        return sum(is_number(cell.strip()) for _, row in _split(sample, delimiter) if len(row) > 1 for cell in row)

    best = max("\t;|,", key=numbers)
    title, *lines = sample.splitlines() or [""]
    if best == "," and "," not in title and all(re.fullmatch(r"-?\d*(,\d+)?", line.strip()) for line in lines):
        return ";"  # one column, with decimal commas
    if numbers(best):
        return best
    # No numbers, or only one column of them.
    return " " if numbers(" ") else max("\t;|,", key=sample.partition("\n")[0].count)


def _regular_quotes(buffer: Array, quotes: Array, delimiter: int) -> bool:
    """Whether each opens or closes a cell, or is doubled, so that counting them tells what lies inside."""
    opening, closing = quotes[::2], quotes[1::2]
    before = opening - 1
    while len(spaced := np.flatnonzero((buffer[before] == 32) & (delimiter != 32))):
        before[spaced] -= 1
    return (
        len(opening) == len(closing)
        and bool(np.isin(buffer[before], (delimiter, 10, 34)).all())
        and bool(np.isin(buffer[closing + 1], (delimiter, 10, 32, 34)).all())
    )


def _tokenized(data: bytes, delimiter: int) -> Sheet | None:
    """``data`` begins and ends with a line break. None if it takes the csv module to make sense of its quotes."""
    buffer = np.frombuffer(data, np.uint8)
    ends = buffer == 10
    ends |= buffer == delimiter
    broken_cells = False
    if b'"' in data:
        is_quote = buffer == 34
        if not _regular_quotes(buffer, np.flatnonzero(is_quote), delimiter):
            return None
        ends &= ~np.logical_xor.accumulate(is_quote)
        broken_cells = True
        del is_quote
    # In pieces, since flatnonzero gives eight bytes for each.
    pieces = (np.flatnonzero(ends[at : at + 10**6]).astype(np.int32) + (at + 1) for at in range(0, len(ends), 10**6))
    bounds = np.concatenate([np.zeros(1, np.int32), *pieces])
    del ends
    firsts = np.flatnonzero(buffer[bounds[1:] - 1] == 10).astype(np.int32) + 1
    numbers = np.arange(1, len(firsts), dtype=np.int32)
    if broken_cells and data.count(b"\n") > len(firsts):
        numbers = np.searchsorted(np.flatnonzero(buffer == 10), bounds[firsts[:-1]]).astype(np.int32)
    return Sheet(cells_of(data, bounds, True), firsts, numbers)


def _read_text(data: bytes, encoding: str | None) -> Sheet:
    text, notes = _decode(data, encoding)
    if len(re.findall(r'^"[^"\n]*[,;]""(?:[^"\n]|"")*"[;,\r]*$', head := text[:20_000], re.M)) > head.count("\n") / 2:
        # A spreadsheet that expected another separator has saved each line as one cell.
        text = "\n".join("".join(row) for _, row in _split(text, ";"))
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text)
    data = b"\n%b\n" % text.encode(errors="surrogatepass")
    del text
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    while delimiter == " " and (b"  " in data or b"\n " in data):
        data = data.replace(b"  ", b" ").replace(b"\n ", b"\n")
    sheet = _tokenized(data, ord(delimiter)) if delimiter.isascii() else None
    sheet = sheet or _sheet(_split(data[1:].decode(errors="surrogatepass"), delimiter))
    sheet.delimiter, sheet.notes = delimiter, notes
    return sheet


def _calculated(found: Any, written: Any, stale: bool) -> Iterable[list[Any]]:
    """A formula that was never calculated has no value, or a 0 that its writer put there. It stays as its text."""
    found.reset_dimensions()
    written.reset_dimensions()
    for cells, formulas in zip(found.iter_rows(), written.iter_rows(), strict=True):
        yield [
            f"{getattr(f.value, 'text', f.value)} (a formula that was never calculated)"
            if f.data_type == "f" and c.data_type == "n" and (c.value is None or (stale and c.value == 0))
            else c.value
            for c, f in zip(cells, formulas, strict=True)
        ]


def _read_workbook(data: bytes, name: str | None) -> Sheet:
    openpyxl = checks.require("openpyxl", "excel")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError(
                f"The workbook unpacks to more than {_MOST_UNPACKED_BYTES // 10**6} MB, which is the limit."
            )
        # Not from openpyxl, which reports this flag as set wherever it is absent.
        books = (archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
        stale = any(re.search(rb'fullCalcOnLoad="(1|true)"', book) for book in books)
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
        )
        sheets = {
            found.title: _sheet(enumerate(_calculated(found, written, stale), 1))
            for found, written in zip(values.worksheets, formulas.worksheets, strict=True)
            if found.title == name or (name is None and found.sheet_state == "visible")
        }
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"The file is not an xlsx workbook that can be read ({error}). Save it as xlsx or CSV."
        ) from error
    if name is not None and not sheets:
        raise InputError(f"There is no sheet {name!r}. The sheets are {', '.join(map(repr, values.sheetnames))}.")
    filled = [title for title, each in sheets.items() if len(each.numbers) and (each.highest >= Kind.NUMBER).sum() > 1]
    if len(filled) > 1:
        raise Unclear(
            f"Several sheets hold numbers: {', '.join(map(repr, filled))}.", *(["--sheet", t] for t in filled[:3])
        )
    title = filled[0] if filled else max(sheets, key=lambda title: len(sheets[title].cells.kind), default="")
    sheet = sheets.get(title) or _sheet([])
    sheet.notes += [f"Of its sheets, {title!r} was read."] * (len(values.sheetnames) > 1)
    return sheet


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
    sheet = _sheet(enumerate(itertools.chain([map(str, header)], body)))
    sheet.header_row = 0
    return sheet
