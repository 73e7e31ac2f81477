"""Which columns number the replications, and which name the alternatives.

A reading is accepted only if it explains the rows: no replication number may then repeat within an alternative.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import scipy  # its submodules load on first use

from ..._base.errors import Unclear
from ..._stats.numerics.arrays import Array
from ..._tables.cells import Kind
from ..._tables.codes import factorized
from ..._tables.columns import Column, Table, flags, listed
from . import words
from .words import word

_MOST_CANDIDATES = 10
_GLANCE = 3000  # rows


def combined(columns: Sequence[Column], rows: int) -> tuple[Array, Array]:
    """A code for each combination of the columns' cells, and the row in which each first appears."""
    if not columns:
        return np.zeros(rows, np.int32), np.zeros(1, np.intp)
    codes, firsts = columns[0].codes.astype(np.int32), columns[0].firsts
    for column in columns[1:]:
        codes, firsts = factorized(codes.astype(np.int64) * column.distinct + column.codes)
    return codes, firsts


def counts_up(column: Column, least: int = 1) -> bool:
    """0 or 1, and then one more in each row."""
    if not column.is_whole or column.filled < least or column.values(0) not in (0, 1):
        return False
    values = column.value
    return bool((np.diff(values[~np.isnan(values)]) == 1).all())


def counts_within(column: Column, groups: Array) -> bool:
    """Each group has the numbers from 0 or 1 to its size, in any order."""
    if not column.is_whole or column.filled < len(groups) or (low := (values := column.value).min()) not in (0, 1):
        return False
    sizes = np.bincount(groups)
    if sizes.max() < 2 or (values - low >= sizes[groups]).any():
        return False
    places = (sizes.cumsum() - sizes)[groups] + (values - low).astype(np.intp)
    return bool(np.bincount(places).max() == 1)


def run_counters(table: Table) -> list[Column]:
    """By their titles. Labels among their numbers may be those of summaries."""
    found = []
    for column in table.columns:
        if words.RUN.fullmatch(word(column.title)) and 2 * column.filled >= len(table):
            values = column.values(slice(_GLANCE))
            if not column.is_numeric or not (values[column.kind[:_GLANCE] != Kind.POINT_OR_GROUP] % 1 > 0).any():
                # "Iterations" of 41,200 tell how many there were, and not which one this is.
                least = 1 if word(column.title).endswith("s") else 1000 * column.distinct
                found += [column] * ("seed" in word(column.title) or not np.nan_to_num(values).min() > least)
    # One seed for a whole experiment numbers nothing.
    varying = [column for column in found if column.distinct > 1]
    return varying or [column for column in found if "seed" not in word(column.title)]


def is_row_counter(column: Column) -> bool:
    """An index, which numbers rows and so says nothing of runs."""
    title = word(column.title)
    if words.RUN.fullmatch(title) and (column.is_whole or not column.is_numeric):
        return True
    if not words.ROW.fullmatch(title) or (column.is_numeric and not column.is_whole):
        return False
    if not column.title:
        return counts_up(column) or (not column.is_numeric and column.distinct >= column.filled)
    # An alternative may well be called N or I.
    return len(title) != 1 or (
        column.is_whole and np.nanmin(column.value) in (0, 1) and np.nanmax(column.value) <= column.distinct
    )


def is_step(column: Column) -> bool:
    return bool(words.CLOCK.fullmatch(word(column.title)) or words.PERIOD.fullmatch(word(column.title)))


def repeated(table: Table, names: Sequence[Column], counters: Sequence[Column]) -> tuple[Column, Array] | None:
    """A counter that repeats within an alternative, and the rows of its first such number."""
    for counter in counters:
        codes, firsts = combined([*names, counter], len(table))
        if len(firsts) < len(table):
            rows = np.flatnonzero(codes == (np.bincount(codes) > 1).argmax())
            if counter.kind[rows[0]] >= Kind.TEXT:
                return counter, rows
    return None


def _has_few_levels(column: Column, rows: int) -> bool:
    if rows > 1200 and not column.is_whole and column.is_numeric:
        glance = column.values(slice(0, rows, max(rows // _GLANCE, 1)))
        if len(np.unique(glance)) > len(glance) / 3:
            return False
    return 2 * column.filled > rows and 1 < column.distinct <= max(rows / 2, (rows - 1) * (not column.is_numeric))


def _is_patterned(codes: Array, distinct: int) -> bool:
    """In blocks or in a cycle, as the settings of an experiment are and its results are not."""
    starts = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
    levels, sizes = codes[starts], np.diff(starts, append=len(codes))
    if len(levels) == distinct:
        return bool(sizes.min() > 1)
    cycles = (levels[distinct:] == levels[:-distinct]).all() and (sizes[distinct:-1] == sizes[: -distinct - 1]).all()
    return len(levels) >= 2 * distinct and bool(cycles)


def _is_balanced(columns: Sequence[Column], rows: int) -> bool:
    return bool(np.ptp(sizes := np.bincount(combined(columns, rows)[0])) == 0 and sizes[0] > 1)


def _explains(column: Column, groups: Array, value: Column) -> bool:
    """Whether the values fall into tight clusters by this column within the groups, as they would by a setting."""
    cells, values = factorized(groups.astype(np.int64) * column.distinct + column.codes)[0], np.nan_to_num(value.value)
    left = [float(((values - (np.bincount(c, values) / np.bincount(c))[c]) ** 2).sum()) for c in (groups, cells)]
    gained, free = cells.max() - groups.max(), len(cells) - cells.max() - 1
    is_testable = column.distinct <= 8 and np.median(np.bincount(cells)) >= 2 and gained and free
    if not (is_testable and 0 < left[1] < 0.6 * left[0]):
        return False
    return bool(scipy.special.fdtrc(gained, free, (left[0] - left[1]) / gained / (left[1] / free)) < 1e-3)


def _is_within_runs(table: Table, column: Column, names: Sequence[Column], counter: Column) -> bool:
    """Whether it runs like a clock, or changes from row to row inside a run while some name holds for many runs."""

    def changes(each: Column) -> int:
        return int(np.count_nonzero(np.diff(each.codes)))

    levels = np.unique(column.value) if column.is_numeric and len(names) > 1 else np.zeros(0)
    if len(levels) > 2 and np.ptp(np.diff(levels)) < 1e-9 * levels[-1] and (levels[0] == 0 or len(levels) >= 10):
        return True
    slower = [name for name in names if name is not column and changes(name) < changes(counter)]
    return bool(slower) and changes(column) >= 1.9 * changes(counter) and 2 * changes(counter) <= len(table)


def refuse_measures_as_names(names: Sequence[Column]) -> None:
    for column in names:
        titled = words.KIND_OF_MEASURE.fullmatch(word(column.title))
        named = words.NAME.fullmatch(word(column.title)) and word(column.title) not in ("name", "label")
        is_text = not column.is_numeric and column.distinct > 1
        if is_text and (titled or (not named and words.are_measures(column.levels(50)))):
            raise Unclear(
                f"Column {column} seems to name measures ({listed(column.levels(13))}), which cannot be ranked against "
                "each other.",
                ["--where", f"{column.handle}={column.text(0)}"],
                flags("--name", names),
            )


def refuse_repeats(table: Table, names: Sequence[Column], counters: Sequence[Column], others: Sequence[Column]) -> None:
    if (found := repeated(table, names, counters)) is None:
        return
    counter, rows = found
    differing = [c for c in others if c not in names and len(np.unique(c.cells.keys(c.at(rows)))) > 1]
    few = [column for column in differing if not is_step(column) and _has_few_levels(column, len(table))]
    settings = [column for column in few if _is_balanced([*names, column], len(table))]
    refuse_measures_as_names(settings)
    whose = f" of {', '.join(name.text(rows[0]) for name in names)!r}" * bool(names)
    remedies = [["--per-run", "mean"], ["--per-run", "last"]]
    if settings:
        remedies = [
            flags("--name", [*(n for n in names if n is not table.source), *settings]),
            ["--where", f"{settings[0].handle}={settings[0].text(0)}"],
            remedies[0],
        ]
    raise Unclear(
        f"In column {counter}, run {counter.text(rows[0])}{whose} stands on {len(rows):,} rows, from "
        f"{table.row_name(rows[0])}"
        + f", which differ in {listed(settings or differing)}"
        * bool(differing)
        + ". A run counts once. If these are its steps or customers, say how to reduce them to one value (mean, sum or "
        "last); if they are other alternatives, name the columns that tell them apart.",
        *remedies,
    )


def refuse_pooling(table: Table, names: Sequence[Column], others: Sequence[Column], value: Column) -> None:
    """Where no replication number vouches for the rows, a further setting must not be averaged over."""
    groups, firsts = combined(names, len(table))
    for column in others:
        if column in names or not _has_few_levels(column, len(table)):
            continue
        if (cells := len(combined([*names, column], len(table))[1])) in (len(firsts), len(table)):
            continue
        designed = _is_balanced([*names, column], len(table)) and (cells > 4 or len(table) > 8)
        patterned = len(table) > 8 and _is_patterned(column.codes, column.distinct)
        if designed or patterned or _explains(column, groups, value):
            refuse_measures_as_names([column])
            raise Unclear(
                f"Column {column} may be a further setting ({listed(column.levels(13))}). If so, rows that differ "
                "in it are not replications of one alternative.",
                flags("--name", [*(name for name in names if name is not table.source), column]),
                ["--ignore", column.handle],
            )


def _finest(table: Table, columns: list[Column]) -> list[Column]:
    """Without those that add nothing to the others. Titled names, and then text, are kept first."""
    whole = len(combined(columns, len(table))[1])
    for column in sorted(
        columns, key=lambda c: (bool(words.NAME.fullmatch(word(c.title))), not c.is_numeric, c.distinct)
    ):
        rest = [other for other in columns if other is not column]
        if rest and len(combined(rest, len(table))[1]) == whole:
            columns = rest
    return columns


def _completing(table: Table, base: list[Column], few: list[Column], counters: list[Column]) -> list[Column] | None:
    """The settings with which no replication number repeats, if one choice of them is plainly the design."""
    few, fits = few[:_MOST_CANDIDATES], []
    if repeated(table, [*base, *few], counters) is not None:
        return None
    runs = max(counters, key=lambda counter: -counter.distinct)
    for size in range(1, len(few) + 1):
        for extra in itertools.combinations(few, size):
            if repeated(table, names := [*base, *extra], counters) is None:
                groups, firsts = combined(names, len(table))
                # Results can tell rows apart by luck, but then leave runs scattered over many small groups.
                if counts_within(runs, groups) or len(firsts) * runs.distinct <= 1.25 * len(table):
                    fits.append(names)
        if fits:
            same = len(combined(list({c: None for names in fits for c in names}), len(table))[1])
            return fits[0] if all(len(combined(names, len(table))[1]) == same for names in fits) else None
    return None


def name_columns(
    table: Table, others: list[Column], counters: list[Column], value: Column | None, per_run: bool
) -> list[Column]:
    """Among ``others``, which are neither counters nor the value. Empty for the wide form."""
    rows = len(table)
    titled = [column for column in others if words.NAME.fullmatch(word(column.title))]
    if empty := [column for column in titled if not column.filled]:
        return empty[:1]  # reported by row
    few = [column for column in others if _has_few_levels(column, rows) and not (counters and is_step(column))]
    base = [
        column for column in titled if column.distinct > 1 and (column.distinct < rows or value is not None or counters)
    ]
    base = [column for column in base if column.distinct < rows or not column.is_numeric]
    titled = [column for column in titled if column.distinct < rows or rows == 1]
    if table.source is not None and not (base and repeated(table, base, counters) is None):
        base.append(table.source)
    text = [column for column in few if not column.is_numeric and column not in base]
    numeric = [column for column in few if column.is_numeric and column.filled == rows and column not in base]
    numbered = [counter for counter in counters if counter.distinct < rows]

    if numbered and not per_run:
        if base and repeated(table, base, counters) is None:
            return _finest(table, base)
        names = _completing(table, base, text + numeric, counters)
        if names is not None and not any(_is_within_runs(table, c, names, numbered[0]) for c in names if c not in base):
            return _finest(table, names)
        nearest = base or text[:1] or [c for c in numeric if _is_patterned(c.codes, c.distinct)][:1]
        refuse_repeats(table, nearest, counters, others if value is None else [*others, value])
    if not base and len(text) > 1 and len(text := _finest(table, text)) > 1 and not _is_balanced(text, rows):
        raise Unclear(
            f"The names may be in {listed(text)}.", flags("--name", text), *(flags("--name", [c]) for c in text[:2])
        )
    if names := base or text:
        return _finest(table, names)
    if per_run and counters:
        return _settings_of_runs(table, numeric, counters[0]) or _numeric_names(table, [], others, titled, value)
    return _numeric_names(table, numeric, others, titled, value)


def _settings_of_runs(table: Table, few: list[Column], counter: Column) -> list[Column]:
    """Those that hold for whole runs, and for several. Only a column of steps can show which do."""
    steps = [column for column in table.columns if is_step(column)]
    few = [column for column in few if column.distinct <= 50 or _is_patterned(column.codes, column.distinct)]
    if not few:
        return []
    if steps and repeated(table, steps, [counter]) is None:
        names = [c for c in few if len(combined([c, counter], len(table))[1]) == counter.distinct > c.distinct]
    else:
        few = [c for c in few if len(combined([c, counter], len(table))[1]) >= 0.8 * c.distinct * counter.distinct]
        names = [c for c in _completing(table, steps, few, [counter]) or () if c not in steps] if steps else []
    if few and not names:
        raise Unclear(f"The names may be in {listed(few)}.", *(flags("--name", [column]) for column in few[:3]))
    return names and _finest(table, names)


def _numeric_names(
    table: Table, few: list[Column], others: list[Column], titled: list[Column], value: Column | None
) -> list[Column]:
    rows = len(table)
    settings = [c for c in few if _is_patterned(c.codes, c.distinct) or (rows >= 8 and _is_balanced([c], rows))]
    varied = [c for c in others if c.is_numeric and c not in few and (not c.is_whole or c.distinct > 1)]
    if len(settings) > 1 and len(combined(settings, rows)[1]) == rows:
        counting = [c for c in settings if counts_within(c, combined([o for o in settings if o is not c], rows)[0])]
        settings = [column for column in settings if column not in counting] if len(counting) == 1 else settings
    constant_names = titled or [
        c for c in others if not c.is_numeric and c.distinct == 1 and len(others) + (value is not None) == 2
    ]
    # Equal counts alone can be luck, if other columns have as few values.
    sure = (len(settings) == len(few) and _is_balanced(few, rows)) or all(
        _is_patterned(c.codes, c.distinct) for c in settings
    )
    if settings and sure and (value is not None or (varied and rows >= 6)) and not titled:
        return _finest(table, settings)
    if constant_names and not settings:
        return constant_names[:1]
    unique = [column for column in others if not column.is_numeric and column.distinct == rows]
    if value is not None and not few:
        return unique[:1] or [Column(-1, "", value.cells, np.zeros(rows, np.int32))]
    if value is not None or titled or (few and len(varied) == 1 and not varied[0].is_whole):
        remedies = [
            flags("--name", settings or few[:1]),
            *([flags("--name", titled[:1])] if titled else [["--wide"]] * (value is None)),
        ]
        raise Unclear(f"It is unclear whether {listed(settings or few)} holds names or values.", *remedies)
    return []
