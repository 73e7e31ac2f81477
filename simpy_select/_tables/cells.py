"""Millions of cells as arrays over the bytes that hold them.

Cells that differ only in their digits have one pattern, such as 1,111.11 €. Each pattern is read once, in Python, and
the digits of all its cells are then weighed at once.
"""

from __future__ import annotations

import functools
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from attrs import define
from numpy.lib.stride_tricks import sliding_window_view

from .._stats.numerics.arrays import Array
from .codes import factorized
from .numerals import Cell, as_text, is_missing, readings, tidy

_WIDEST = 48  # bytes; longer cells are taken one by one
_BLOCK = 50_000
_MOST_LETTERS = 5  # of any number or mark of a gap
_EXACT_DIGITS = 15
_MIX = np.random.default_rng(0).integers(2**63, size=_WIDEST // 8, dtype=np.uint64) * 2 + 1
_MASKS = (np.arange(_WIDEST) < np.arange(_WIDEST + 1)[:, None]).astype(np.uint8) * 255
with np.errstate(over="ignore"):
    _TENS = np.longdouble(10) ** np.arange(401)


class Kind(IntEnum):
    EMPTY = 0
    MISSING = 1  # NA and the like
    TEXT = 2
    NUMBER = 3  # and all after it are numbers too
    DURATION = 4
    WITH_POINT = 5  # 1.5
    WITH_COMMA = 6  # 1,5
    POINT_OR_GROUP = 7  # 1.234, held as with a decimal point
    GROUP_OR_COMMA = 8  # 1,234, likewise


def _read(text: str) -> tuple[Kind, float]:
    point, comma = readings(text)
    if point is None:
        if comma is not None:
            return Kind.WITH_COMMA, comma
        return (Kind.EMPTY if not text else Kind.MISSING if is_missing(text) else Kind.TEXT), math.nan
    if comma is None or point == comma:
        return (Kind.WITH_POINT if comma is None else Kind.DURATION if ":" in text else Kind.NUMBER), point
    return (Kind.POINT_OR_GROUP if abs(point) < abs(comma) else Kind.GROUP_OR_COMMA), point


def _text(raw: bytes, quoted: bool) -> str:
    text = tidy(raw.decode(errors="surrogatepass"))
    return (
        tidy(text[1:].replace('""', "\0").replace('"', "").replace("\0", '"')) if quoted and text[:1] == '"' else text
    )


class _Pattern(NamedTuple):
    """The value is the digits at ``places``, times ``weights``, over ``divisor``, times ten to the exponent."""

    kind: Kind
    places: Sequence[int] = ()  # none where the value must be read cell by cell
    weights: Array = np.zeros(0)
    divisor: float = 1.0
    exponent: Sequence[int] = ()
    exponent_sign: int = 1

    def values(self, digits: Array) -> Array:
        if len(self.places) <= _EXACT_DIGITS and not self.exponent:
            return digits[:, self.places].astype(float) @ self.weights / self.divisor
        # In two exact halves, joined at extended precision where the machine has it.
        high, low = (
            digits[:, places].astype(float) @ _powers(len(places))
            for places in (self.places[:-_EXACT_DIGITS], self.places[-_EXACT_DIGITS:])
        )
        whole = high.astype(np.longdouble) * 10.0**_EXACT_DIGITS + low
        power = self.exponent_sign * (digits[:, self.exponent] @ _powers(len(self.exponent))).astype(int)
        power = np.clip(power - round(math.log10(abs(self.divisor))), -400, 400)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.copysign(
                (whole * _TENS[np.maximum(power, 0)] / _TENS[np.maximum(-power, 0)]).astype(float), self.divisor
            )


def _powers(count: int) -> Array:
    return 10.0 ** np.arange(count)[::-1]


@functools.lru_cache(maxsize=4096)
def _pattern(raw: bytes, quoted: bool) -> _Pattern:
    """All digits of ``raw`` are 1, but for a leading 0, which rules out a group of thousands."""
    places, exponent, sign = [at for at, byte in enumerate(raw) if byte in b"01"], [], 1
    if found := re.search(rb"(?<=[01.,])[eE]([+-]?)([01]{1,3})(?![01])", raw):
        exponent, sign = list(range(*found.span(2))), -1 if found[1] == b"-" else 1
        places = [at for at in places if at not in exponent]
        raw = raw[: found.start(2)] + b"0" * len(exponent) + raw[found.end(2) :]
    kind, value = _read(text := _text(raw, quoted))
    odd_digits = any(character.isdigit() for character in text if not character.isascii())
    if kind < Kind.NUMBER or len(places) > 2 * _EXACT_DIGITS or odd_digits or re.search("[eE][+-]?[01]{4}", text):
        return _Pattern(kind)
    if kind == Kind.DURATION:
        raised = (raw[:at] + bytes([raw[at] + 1]) + raw[at + 1 :] for at in places)
        weights = np.round([(_read(_text(each, quoted))[1] - value) * 1e6 for each in raised], 3)
        return _Pattern(kind, places, weights, 1e6) if len(places) <= _EXACT_DIGITS else _Pattern(kind)
    digits = int(b"0" + bytes(raw[at] for at in places))
    divisor = math.copysign(10.0 ** round(math.log10(digits / abs(value))), value) if digits else 1.0
    return _Pattern(kind, places, _powers(len(places)), divisor, exponent, sign)


def _hashes(matrix: Array) -> Array:
    """The same however much padding follows."""
    words = matrix.view(np.uint64)
    found = words[:, 0].copy()
    for at in range(1, words.shape[1]):
        mixed = words[:, at] * _MIX[at]
        found += (mixed ^ (mixed >> np.uint64(29))) * _MIX[0]
    return found


@define(eq=False)
class Cells:
    """Cell i lies between ``bounds[i]`` and the byte before ``bounds[i + 1]``. Cell 0 is empty.

    A number that a spreadsheet or a table held as one has no bytes.
    """

    data: bytes
    bounds: Array
    quoted: bool
    kind: Array
    value: Array

    def raw(self, at: int) -> bytes:
        return self.data[self.bounds.item(at) : self.bounds.item(at + 1) - 1]

    def cell(self, at: int) -> Cell:
        raw = self.raw(at)
        return self.value.item(at) if not raw and self.kind[at] >= Kind.NUMBER else _text(raw, self.quoted)

    def text(self, at: int) -> str:
        return as_text(self.cell(at))

    def texts(self, positions: Array) -> list[str]:
        starts, stops = self.bounds[positions].tolist(), (self.bounds[positions + 1] - 1).tolist()
        return [
            _text(self.data[start:stop], self.quoted) if stop > start else self.text(at)
            for at, start, stop in zip(positions.tolist(), starts, stops, strict=True)
        ]

    def _matrices(self, positions: Array | range) -> Iterator[tuple[slice, Array, Array]]:
        """Block by block, the cells' first bytes as rows, and their lengths."""
        buffer = np.frombuffer(self.data, np.uint8)
        for first in range(0, len(positions), _BLOCK):
            block = slice(first, first + _BLOCK)
            part = positions[block]
            at = slice(part.start, part.stop) if isinstance(part, range) else part.astype(np.intp)
            starts = self.bounds[at].astype(np.intp)
            lengths = self.bounds[1:][at] - starts - 1
            width = min(max(-(-int(lengths.max()) // 8), 1) * 8, _WIDEST)
            if width == 8:
                words = np.ndarray(len(buffer) - 7, np.uint64, buffer, strides=(1,))[starts]
                matrix = (words & _MASKS.view(np.uint64)[:, 0].take(lengths)).view(np.uint8).reshape(-1, 8)
            else:
                matrix = sliding_window_view(buffer, width)[starts]
                matrix &= _MASKS[:, :width].take(np.minimum(lengths, width), axis=0)
            yield block, matrix, lengths

    def keys(self, positions: Array) -> Array:
        """Equal for cells of the same bytes."""
        found = np.empty(len(positions), np.uint64)
        for block, matrix, lengths in self._matrices(positions):
            found[block] = _hashes(matrix)
            part, at = found[block], positions[block]
            part[lengths == 0] = self.value[at[lengths == 0]].view(np.uint64)
            for row in np.flatnonzero(lengths > _WIDEST).tolist():
                part[row] = hash(self.raw(at[row])) % 2**64
        return found

    def classify(self) -> None:
        for block, matrix, lengths in self._matrices(range(len(self.kind))):
            kind, value, digit = self.kind[block], self.value[block], matrix - np.uint8(48)
            patterns = _patterns(matrix, digit)
            keys = _hashes(patterns)
            # Words, which may all differ, are told from numbers without a look at each.
            if matrix.max() > 64:
                letters = (((matrix | 32) - np.uint8(97)) < 26).view(np.uint64)
                wordy = (
                    sum((word * np.uint64(0x0101010101010101)) >> np.uint64(56) for word in letters.T) > _MOST_LETTERS
                )
                patterns[wordy], keys[wordy] = ord("x"), 1
            for rows in _groups(keys):
                pattern = _pattern(patterns[rows[0]].tobytes().rstrip(b"\0"), self.quoted)
                kind[rows] = pattern.kind
                if pattern.places:
                    value[rows] = pattern.values(digit.take(rows, axis=0))
                elif pattern.kind >= Kind.NUMBER:
                    value[rows] = self._one_by_one(rows + block.start)
            kind[np.isinf(value)] = Kind.TEXT
            for row in np.flatnonzero(lengths > matrix.shape[1]).tolist():
                raw = self.raw(block.start + row)
                is_word = patterns[row, 0] == ord("x")
                kind[row], value[row] = (Kind.TEXT, math.nan) if is_word else _read(_text(raw, self.quoted))

    def _one_by_one(self, positions: Array) -> Array:
        codes, firsts = factorized(self.keys(positions))
        return np.array([_read(self.text(at))[1] for at in positions[firsts].tolist()])[codes]


def _patterns(matrix: Array, digit: Array) -> Array:
    is_digit = digit < 10
    # A 0 stays only where no digit, point or comma stands before it.
    inside = is_digit | (matrix == 44) | (matrix == 46)
    follows = np.zeros_like(inside)
    follows.ravel()[1:] = inside.ravel()[:-1]
    follows[:, 0] = False
    return matrix - is_digit * (digit - (follows | (digit > 0)))


def _groups(keys: Array) -> Iterator[Array]:
    rows = np.arange(len(keys))
    for _ in range(6):  # mostly there are few
        if not len(rows):
            return
        same = keys == keys[0]
        yield rows[same]
        rows, keys = rows[~same], keys[~same]
    if len(rows):
        order = keys.argsort()
        yield from np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1)


def cells_of(data: bytes, bounds: Array, quoted: bool) -> Cells:
    cells = Cells(
        data + bytes(_WIDEST), bounds, quoted, np.zeros(len(bounds) - 1, np.uint8), np.full(len(bounds) - 1, math.nan)
    )
    cells.classify()
    return cells


class Collector:
    """Makes cells of values that come one by one."""

    def __init__(self) -> None:
        self._data, self._bounds = bytearray(b"\n"), array("i", [0, 1])
        self._typed, self._numbers = array("i"), array("d")

    def __len__(self) -> int:
        return len(self._bounds) - 1

    def add(self, cell: Cell) -> None:
        if isinstance(cell, str):
            self._data += cell.encode(errors="surrogatepass")
        elif math.isfinite(cell):
            self._typed.append(len(self))
            self._numbers.append(cell)
        elif not math.isnan(cell):
            self._data += str(cell).encode()
        self._data += b"\n"
        self._bounds.append(len(self._data))

    def cells(self) -> Cells:
        cells = cells_of(bytes(self._data), np.array(self._bounds), False)
        cells.kind[typed := np.array(self._typed, np.intp)] = Kind.NUMBER
        cells.value[typed] = self._numbers
        return cells


def joined(parts: Sequence[Cells]) -> tuple[Cells, list[int]]:
    """All in one, and where each part begins. An extra cell takes up the padding after each."""
    sizes, shifts = np.cumsum([0, *(len(part.bounds) for part in parts)]), np.cumsum([0, *(len(p.data) for p in parts)])
    bounds = np.concatenate([part.bounds + shift for part, shift in zip(parts, shifts, strict=False)])
    kind, value = (np.concatenate([np.append(getattr(part, name), 0) for part in parts]) for name in ("kind", "value"))
    quoted = any(part.quoted for part in parts)
    return Cells(b"".join(part.data for part in parts), bounds, quoted, kind.astype(np.uint8), value), sizes.tolist()
