"""The page's tables: a row for each alternative or measure, and cells that know how they sort."""

from __future__ import annotations

import math
from typing import NamedTuple

from .._model.measures import nested
from .measures import Interval, words
from .numbers import percent
from .summary import Summary
from .tables import in_words, ranked_names, settings_of, titles

_MOST_ROWS, _MOST_MEASURES, _MOST_COLUMNS = 200, 30, 6


class Cell(NamedTuple):
    text: str
    order: float | None = None  # None sorts by the text
    detail: str = ""
    is_marked: bool = False


class Sheet(NamedTuple):
    title: str
    header: list[str]
    rows: list[tuple[list[Cell], bool]]  # with whether each is recommended
    names: int  # how many columns hold names
    footnote: str = ""


def _cell(interval: Interval, is_change: bool = False) -> Cell:
    mean, span = words(interval, is_change)
    is_real = is_change and (interval.low > 0 or interval.high < 0)
    text = f"{'▲' if interval.mean > 0 else '▼'} {mean}" if is_real else mean
    return Cell(text, interval.mean if math.isfinite(interval.mean) else None, span.strip("()"), is_real)


def _measures(result: Summary, rows: list[int]) -> list[str | None]:
    """Without those that are 0 or missing in all of these alternatives."""
    means = {
        output: [result.measures.intervals(output)[i].mean for i in rows] for output in result.measures.listed(False)
    }
    return [output for output, values in means.items() if any(x and not math.isnan(x) for x in values)]


def changes(result: Summary) -> Sheet | None:
    """The choice on every measure, against the baseline if there is one."""
    measures, baseline = result.measures, result.evidence.baseline
    if (choice := measures.positions.get(result.best or "")) is None or not result.counts[result.best or ""]:
        return None
    pair = [choice] if baseline is None or baseline == choice else [baseline, choice]
    outputs, rows = _measures(result, pair), []
    for output in outputs[:_MOST_MEASURES]:
        cells = [Cell(measures.label(output)), *(_cell(measures.intervals(output)[i]) for i in pair)]
        rows.append((cells + [_cell(measures.intervals(output, i)[choice], True) for i in pair[:-1]], False))
    if len(pair) == 1:
        return Sheet("What to expect", ["Measure", "Recommended"], rows, 1) if len(rows) > 1 else None
    footnote = f"Today is {titles(result)[pair[0]]}. ▲ and ▼ mark the changes that are more than noise."
    return Sheet("What changes against today", ["Measure", "Today", "Recommended", "Change"], rows, 1, footnote)


def alternatives(result: Summary) -> Sheet | None:
    measures, evidence, keys = result.measures, result.evidence, settings_of(result)
    names = [name for name in ranked_names(result) if result.counts[name] or not result.replications]
    if not (shown := [measures.positions[name] for name in names[:_MOST_ROWS]]):
        return None
    deciding = len(evidence.aim.criteria) or 1
    deciding += len(set(evidence.contenders[0].valuation.constrained))
    is_comparison = measures.objective is None and not evidence.aim.criteria
    outputs = _measures(result, shown)[: _MOST_COLUMNS if is_comparison else deciding]
    rows, baseline = [], evidence.baseline if is_comparison else None
    for i in shown:
        contender = evidence.contenders[i]
        settings = [Cell(in_words(value := contender.params[key]), nested.number(value)) for key in keys or ()]
        cells = settings or [Cell(contender.name)]
        cells[0] = cells[0]._replace(detail="today" * (i == evidence.baseline))
        against = None if i == baseline else baseline
        cells += [_cell(measures.intervals(output, against)[i], against is not None) for output in outputs]
        cells += [
            Cell(percent(p), p if p == p else None) for p in [result.p_feasible.get(contender.name)] if p is not None
        ]
        cells.append(Cell(f"{result.counts[contender.name]:,}", result.counts[contender.name]))
        rows.append((cells, contender.name in result.top or contender.name in result.front))
    header = [*map(measures.label, keys or ["Alternative"]), *map(measures.label, outputs)]
    header += [*["Meets the bounds"] * bool(result.p_feasible), "Runs"]
    remarks = ["Other rows give the change from today; ▲ and ▼ mark those that are more than noise."] * (
        baseline is not None
    )
    remarks += [f"{len(result.means) - len(shown):,} more were not needed, or rank lower."] * (
        len(result.means) > len(shown)
    )
    return Sheet("The options", header, rows, len(keys or [0]), " ".join(remarks))
