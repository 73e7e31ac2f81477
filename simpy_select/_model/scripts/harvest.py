"""A script's outputs: what a run printed, returned and left in variables, and what its resources did."""

from __future__ import annotations

import ast
import itertools
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from enum import IntEnum
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..measures import nested
from ..measures.monitor import Measurements
from ..measures.observations import SUFFIXES, summary
from ..measures.outputs import NOTE, WARNING, Outputs, Unusable, remark
from .program import Needs, Program
from .reading.prints import Blank, tidy
from .recorder import Moment, Printed, Recorder

_MOST_LINES = 12  # a message that is printed more often is a log
_DEEPEST = 2


class Origin(IntEnum):
    """The likeliest measures first."""

    PRINTED = 0
    VARIABLE = 1
    RESOURCE = 2
    LOCAL = 3
    LOGGED = 4  # printed by a process


class Found(NamedTuple):
    origin: Origin
    key: Any  # the number of a blank, the dotted name of a variable, or a watch's name
    figures: Outputs


def _pooled(values: Sequence[Any]) -> Any:
    """What several calls or messages gave, as one."""
    if len(values) == 1:
        return values[0]
    if all(hasattr(type(value), "iloc") and value.ndim == 2 for value in values):
        return sys.modules["pandas"].concat(values)
    if all(isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1) for value in values):
        return list(itertools.chain.from_iterable(values))
    return list(values)


class Harvest:
    def __init__(
        self, program: Program, recorder: Recorder, names: Mapping[str, Any], measured: Measurements | None
    ) -> None:
        self._program, self._recorder, self._names, self._measured = program, recorder, names, measured
        self._modules = {source.module for source in program.sources}
        self._scenario_of = recorder.scenarios()
        self._runs = [self._scenario_of.get(env, -1) for env in recorder.environments] or [0]
        self.runs, self.scenarios = len(self._scenario_of), len(set(self._scenario_of.values()))
        self.sweeps = [
            axis.name
            for number, loop in enumerate(program.loops)
            for axis in loop.axes
            if axis.sweeps and recorder.swept_over.get(number, 0) > 1
        ]
        self._apart: dict[str, list[str]] = {}  # the names that stand for several outputs, which are not pooled
        self.remarks: Outputs = {}

    def _advice(self) -> str:
        if not self.sweeps:
            return f"The script runs {self.scenarios} scenarios of its own."
        names = " and ".join(dict.fromkeys(self.sweeps))
        return f"The script loops over {names} itself. Vary {names}, or give it one value, and that is run alone."

    def _scenario(self, moment: Moment) -> Hashable:
        return moment.turns or self._runs[moment.run]

    def _entered(self, value: Any, depth: int = 0) -> Any:
        """With the user's own objects, classes and modules as dicts."""
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        is_own = home in self._modules and (isinstance(value, type) or not callable(value))
        if depth < _DEEPEST and is_own and hasattr(value, "__dict__") and nested.number(value) is None:
            return {key: self._entered(part, depth + 1) for key, part in vars(value).items() if key[0] != "_"}
        if isinstance(value, list) and value and isinstance(self._entered(value[0], depth), dict):
            return [getattr(row, "__dict__", row) for row in value]
        return value

    def _figures(self, name: str, value: Any) -> Outputs:
        if nested.number(value) is not None:
            return {name: nested.number(value) or 0.0}
        return nested.flattened(self._entered(value), name, 1)

    def _by_scenario(self, name: str, values: Sequence[tuple[Any, Moment]]) -> dict[str, Any]:
        """Pooled over the script's replications, and numbered over its scenarios."""
        groups: dict[Hashable, list[Any]] = defaultdict(list)
        for value, moment in values:
            groups[self._scenario(moment)].append(value)
        if len(groups) == 1:
            return {name: _pooled(*groups.values())}
        self._apart[name] = [f"{name}_{number + 1}" for number in range(len(groups))]
        return dict(zip(self._apart[name], map(_pooled, groups.values()), strict=True))

    def _lines(self, blank: Blank, prints: Sequence[Printed]) -> dict[str, Any]:
        """Of one blank. A few lines in a row are each about something else, unless there is one for each run."""
        by_moment: dict[Moment, list[Printed]] = defaultdict(list)
        for each in prints:
            by_moment[each.moment].append(each)
        most, in_sweep = max(map(len, by_moment.values())), bool(prints[0].moment.turns)
        if most == 1 or prints[0].by_process or (most == self.runs and self.scenarios < 2):
            return self._by_scenario(blank.label, [(each.value, each.moment) for each in prints])
        if most > _MOST_LINES:
            if self.scenarios < 2 or len(by_moment) > 1 or in_sweep:
                return self._by_scenario(blank.label, [(each.value, each.moment) for each in prints])
            self._apart[blank.label] = []
            return {}
        rows: dict[str, list[tuple[Any, Moment]]] = defaultdict(list)
        for lines in by_moment.values():
            for name, line in zip(self._line_names(blank, lines), lines, strict=True):
                rows[name].append((line.value, line.moment))
        self._apart[blank.label] = list(rows)
        return {key: value for name, values in rows.items() for key, value in self._by_scenario(name, values).items()}

    def _line_names(self, blank: Blank, lines: Sequence[Printed]) -> list[str]:
        lead = self._program.blanks[blank.first].own_words
        names = [
            tidy(f"{lead} {line.subject} {blank.label * bool(blank.own_words)}") * isinstance(line.subject, str | int)
            for line in lines
        ]
        numbered = [f"{blank.label}_{number + 1}" for number in range(len(lines))]
        return names if all(names) and len(set(names)) == len(names) else numbered

    def _printed(self) -> Iterator[Found]:
        for number, prints in self._recorder.prints.items():
            origin = Origin.LOGGED if prints[0].by_process else Origin.PRINTED
            for name, value in self._lines(self._program.blanks[number], prints).items():
                is_log = origin is Origin.LOGGED and not isinstance(value, list)
                yield Found(origin, number, self._unmixed(self._figures(name, [value] if is_log else value), origin))

    def _is_a_row_for_each(self, count: float) -> bool:
        """Whether so many rows may stand for runs of different scenarios, and not for the replications of one."""
        replications = Counter(self._scenario_of.values()).values()
        return count == self.scenarios or (1 < count <= self.runs and count not in replications)

    def _unmixed(self, figures: Outputs, origin: Origin) -> Outputs:
        """A printed table may have a row for each of the script's scenarios."""
        if origin is Origin.LOGGED or self.scenarios < 2:
            return figures
        mixed = [name for name in figures if self._is_a_row_for_each(figures.get(f"{name}.count", 0))]
        self._apart |= {name: [] for name in mixed}
        return {} if mixed else figures

    def _variables(self) -> Iterator[tuple[Origin, str, Any]]:
        for name, value in self._names.items():
            yield Origin.VARIABLE, name, value
        for function, calls in self._recorder.calls.items():
            owner = function.rpartition(".")[0]
            for local in dict.fromkeys(key for names, _ in calls for key in names):
                name = owner if local == "self" else f"{function}.{local}".rstrip(".")
                values = [(names[local], moment) for names, moment in calls if names.get(local) is not None]
                if local == "self":
                    values = list({id(value): (value, moment) for value, moment in values}.values())
                for key, value in self._by_scenario(name, values).items() if values else ():
                    yield Origin.LOCAL, key, value

    def _is_last_item(self, name: str) -> bool:
        calls = len(self._recorder.calls.get(name.rpartition(".")[0], ())) or 1
        return self._recorder.overwrites[name] > calls or name in self._program.loop_variables

    def _mixes_scenarios(self, variable: str, name: str, figures: Outputs) -> bool:
        """Whether it sums up a list that may hold several of the script's scenarios."""
        stem = re.sub(rf"\.({'|'.join(SUFFIXES)})$", "", name)
        count = figures.get(f"{stem}.count", figures.get(f"{name}.count", 0))
        if self.scenarios < 2 or count < 2 or self._is_last_item(variable):
            return False
        if any(variable in names for names in self._apart.values()) or re.search(r"\.\d+(\.|$)", name):
            return False
        return bool(self.sweeps) or self._is_a_row_for_each(count)

    def _left_in_variables(self) -> Iterator[Found]:
        for origin, variable, value in self._variables():
            if not self._is_last_item(variable) and not isinstance(value, tuple):
                figures = self._figures(variable, value)
                kept = {k: x for k, x in figures.items() if not self._mixes_scenarios(variable, k, figures)}
                yield Found(origin, variable, kept)

    def _of_resources(self, wanted: Sequence[str]) -> Iterator[Found]:
        if self._measured is not None:
            for name, figures in self._measured.pooled(self._scenario_of, wanted).items():
                yield Found(Origin.RESOURCE, name, figures)

    def found(self, needs: Needs) -> list[Found]:
        found = [*self._printed(), *self._of_resources(needs.wanted)]
        return sorted([*found, *(self._left_in_variables() if needs.everything else ())], key=lambda each: each.origin)

    def _in_variables(self, name: str) -> Outputs:
        candidates = [(key, value) for _, key, value in self._variables() if f"{name}.".startswith(f"{key}.")]
        # What an object holds hides its class's default.
        for variable, value in sorted(candidates, key=lambda candidate: isinstance(candidate[1], type)):
            if callable(value) and not isinstance(value, type) and variable in self._program.functions:
                continue
            figures = nested.reach({variable: value}, name, name)
            if figures and all(nested.number(each) is not None for each in figures.values()):
                if self._mixes_scenarios(variable, name, figures):
                    raise Unusable(f"{name!r} would mix different scenarios in one figure. {self._advice()}")
                if self._is_last_item(variable):
                    problem = f"{name!r} holds only what the last turn of a loop left in {variable!r}."
                    self.remarks |= remark(WARNING, f"{problem} {self._advice() * bool(self.sweeps)}".strip())
                return {key: nested.number(each) or 0.0 for key, each in figures.items()}
        return {}

    def wanted(self, name: str, found: Sequence[Found], watch_asked: bool) -> Outputs:
        """One output that the study names. Empty if there is none of that name."""
        origin = next((each.origin for each in found if name in each.figures), None)
        if origin is Origin.RESOURCE and self.scenarios > 1:
            stem = name.partition(".")[0]
            if any(each.origin is Origin.RESOURCE and each.key == f"{stem}_2" for each in found):
                self.remarks |= remark(WARNING, f"{name!r} is of the first scenario alone. {self._advice()}")
        if not (origin is Origin.RESOURCE and watch_asked) and (figures := self._in_variables(name)):
            if origin is not Origin.RESOURCE:
                return figures
            if f"{name}.count" not in figures:
                note = f"{name} is its value at the end. With watch=True, or --watch, it is the average over time."
                self.remarks |= remark(NOTE, note)
                return figures
        if origin is not None:
            return next(each.figures for each in found if name in each.figures)
        for whole, parts in self._apart.items():
            if f"{name}.".startswith(f"{whole}."):
                choices = f" Or name one of {', '.join(map(repr, parts[:8]))}." * bool(parts)
                why = self._advice() if self.scenarios > 1 else "It is printed on several lines."
                raise Unusable(f"{whole!r} stands for several different figures. {why}{choices}")
        # A message that was never printed was printed 0 times.
        label = name.rpartition(".")[0]
        is_total = name.endswith((".count", ".sum")) and any(blank.label == label for blank in self._program.blanks)
        return summary(label, np.empty(0)) if is_total else {}

    def is_clock_or_name(self, found: Found) -> bool:
        """Whether a process only printed the time, or whom it is about."""
        blanks, number = self._program.blanks, found.key
        has_more = any(later.first == blanks[number].first for later in blanks[number + 1 :])
        is_whole = all(isinstance(each.value, int) for each in self._recorder.prints[number])
        return bool(re.fullmatch(r"[\w.]*\bnow( / \w+)?", ast.unparse(blanks[number].node))) or (is_whole and has_more)
