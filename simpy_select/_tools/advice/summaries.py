"""Rows and columns that sum up others, known by their labels or by their arithmetic."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use

from ..._base.errors import InputError, Unclear
from ..._stats.numerics.arrays import Array
from ..._tables.cells import Kind
from ..._tables.columns import Column, Table, rows_named
from . import words

_MOST_IN_A_ROW = 8
_SERIES_TRIED = 200
CERTAIN, DOUBTFUL = 1e-3, 0.02
"""The chance that a replication would match by accident."""


def last_place(values: Array) -> float:
    """The last decimal place in which some numbers are written."""
    scale = max(float(np.abs(values).max()), 1e-300)
    for decimals in range(10):
        if (np.abs(np.round(values, decimals) - values) <= 1e-13 * scale).all():
            return 10.0**-decimals
    return 1e-10 * scale


class _Body:
    def __init__(self, values: Array, differences: bool) -> None:
        n, mean, self.sd = len(values), float(values.mean()), float(values.std(ddof=1))
        self.unit = last_place(values[:200])
        error = self.sd / math.sqrt(n)
        widths = [
            error * q for p in (0.95, 0.975, 0.995) for q in (scipy.special.stdtrit(n - 1, p), scipy.special.ndtri(p))
        ]
        spreads = [self.sd, self.sd * math.sqrt(1 - 1 / n), self.sd**2, error, *widths]
        ends = [mean + sign * width for width in widths[2:4] for sign in (-1, 1)]
        changes = [sign * (values[-1] - values[0]) for sign in (-1, 1)] * differences
        self.telling = np.array([mean, mean * n, *spreads, *ends, *changes])
        # These a replication may well equal.
        quartiles = np.quantile(values, [0.25, 0.5, 0.75]) if n < 10_000 else [math.nan] * 3
        self.plain = np.array([values.min(), values.max(), n, *quartiles])
        self.n, self.mean, self.low, self.high = n, mean, float(values.min()), float(values.max())

    def matches(self, value: float, unit: float) -> tuple[Array, Array, float]:
        """Which statistics it is, and the chance of that for a replication."""
        # The summary may be of the values before they were rounded.
        slack = 0.51 * unit + 0.6 * self.unit / math.sqrt(self.n) * (self.unit < 1)
        spread = max(self.sd, 1e-300) * (1 + 3 / self.n)
        z = min(abs(value - self.mean) / spread, 1e6)
        chance = min(1.0, 0.8 * max(slack, self.unit / 2) / spread / (1 + z * z / self.n) ** min(self.n / 2, 3))
        if self.low - self.unit <= value <= self.high + self.unit:
            # Among few distinct values, such as 0 and 1, some statistic is easily met.
            chance = max(chance, min(1.0, 3 * self.unit / (self.high - self.low + self.unit)))
        return np.abs(self.telling - value) <= slack, np.abs(self.plain - value) <= slack, chance


class Tail(NamedTuple):
    length: int
    chance: float
    whole: bool  # whether all of it was recognized, and not just its first value


def summed_tail(series: Sequence[Array], differences: bool = False) -> Tail | None:
    """How many values at the end of every series are the same statistics of those before."""
    series, partial = series[:_SERIES_TRIED], None
    for length in range(min(_MOST_IN_A_ROW, min(map(len, series), default=0) - 2), 0, -1):
        units = [last_place(np.array([values[at - length] for values in series])) for at in range(length)]
        telling, plain, chances = [np.ones(1, bool)] * length, [np.ones(1, bool)] * length, np.ones(length)
        for values in series:
            body = _Body(values[:-length], differences)
            for at in range(length):
                found = body.matches(float(values[at - length]), units[at])
                telling[at], plain[at] = telling[at] & found[0], plain[at] & found[1]
                chances[at] *= found[2]
            if not (telling[0].any() or plain[0].any()):
                break
        else:
            told = np.array([each.any() for each in telling])
            if (told | [each.any() for each in plain]).all() and (chance := float(chances[told].prod())) < DOUBTFUL:
                return Tail(length, chance, True)
            if told[0] and chances[0] < CERTAIN**2:
                partial = partial or Tail(length, float(chances[0]), False)
    return partial


def _labelled(table: Table, counter: Column | None) -> Array:
    found = np.zeros(len(table), bool)
    for column in table.columns:
        if not (column.kind == Kind.TEXT).any() or (not column.is_numeric and column.distinct > 20_000):
            continue
        if not column.title and any(c.title and c.position < column.position for c in table.columns):
            continue  # a block beside the table says nothing of the rows that it happens to stand in
        if column.is_numeric:
            rows = np.flatnonzero(column.kind == Kind.TEXT)[:100_000].tolist()
            for row in rows:
                label = column.text(row)
                is_loose = column is counter and words.WITH_SUMMARY.search(label)
                found[row] |= bool(is_loose or words.SUMMARY.fullmatch(label))
            continue
        labels, times = column.levels(), np.bincount(column.codes)
        plain = np.array([bool(words.SUMMARY.fullmatch(label)) for label in labels])
        loose = np.array([bool(words.WITH_SUMMARY.search(label)) for label in labels]) & (times.max() > 2)
        others = [label for label, is_summary in zip(labels, plain, strict=True) if label and not is_summary]
        numbering = bool(others) and all(words.NUMBERED.fullmatch(words.word(label)) for label in others[:50])
        # A policy may be called "max". It then has rows of its own, with replication numbers.
        unnumbered = np.zeros(len(table), bool) if counter is None else counter.kind < Kind.TEXT
        alone = ((plain | loose) & (times == 1)) | (
            plain & ((numbering and column is counter) or (not others and "" in labels))
        )
        found |= alone[column.codes] | ((plain | loose)[column.codes] & unnumbered)
    return found


def _verified(table: Table, suspects: Array, counter: Column) -> Array:
    """Of rows with no replication number, those that sum up the rows above them or all of one name."""
    columns = [c for c in table.columns if c.is_numeric and c is not counter]
    values = [column.value for column in columns]
    groupings = [c.codes for c in table.columns if c is not counter and c.filled and c.distinct <= len(table) / 2][:4]
    verified, data = np.zeros(len(table), bool), np.flatnonzero(~suspects & (counter.kind >= Kind.TEXT))
    breaks = np.append(0, np.flatnonzero(np.diff(data) > 1) + 1)
    for row in np.flatnonzero(suspects)[:2000].tolist():
        end = int(np.searchsorted(data, row))
        block = data[breaks[max(int(np.searchsorted(breaks, end)) - 1, 0)] : end]
        for rows in (block, data, *(data[codes[data] == codes[row]] for codes in groupings)):
            bodies = [(own[rows][np.isfinite(own[rows])], own[row]) for own in values if np.isfinite(own[row])]
            checks = [
                _Body(body, False).matches(value, last_place(np.array([value])))
                for body, value in bodies
                if len(body) > 1 and np.ptp(body)
            ]
            if checks and all(telling.any() or plain.any() for telling, plain, _ in checks):
                verified[row] = True
                break
        else:
            break
    return verified


def without_summary_rows(table: Table, counter: Column | None, kept: Sequence[int]) -> Table:
    """Rows labelled as summaries, and those that lack the replication number that the others have."""
    exempt = np.isin(table.numbers, kept) if kept else np.False_
    summaries = _labelled(table, counter) & ~exempt
    if counter is not None and (unnumbered := (counter.kind < Kind.TEXT) & ~summaries & ~exempt).any():
        summaries |= _verified(table, unnumbered, counter)
        if (left := np.flatnonzero(unnumbered & ~summaries)).size:
            named = ",".join(map(str, table.numbers[left[:50]]))
            raise Unclear(
                f"{table.row_name(left[0]).capitalize()} has no replication number in column {counter}, and is no "
                "summary that could be recognized.",
                ["--skip-rows", named],
                ["--keep-rows", named],
            )
    if not summaries.any():
        return table
    if summaries.all() or (np.count_nonzero(~summaries) < 2 and np.count_nonzero(summaries) > 1):
        raise only_summaries("Its rows are labelled as means, deviations or the like")
    table.notes.append(f"Left out as summaries of other rows: {rows_named(table.numbers[summaries])}.")
    return table.of_rows(~summaries)


def only_summaries(sign: str) -> InputError:
    return InputError(
        f"The table holds only summaries. {sign}. How sure a choice is cannot be told from those: export a row for "
        "each replication."
    )
