"""The hooks of one run of a script: they hand out the given values, and note what the run does."""

from __future__ import annotations

import copy
import math
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
import simpy

from ..measures.outputs import Unusable
from ..replication.global_state import GLOBAL_GENERATORS
from ..replication.patching import Patch
from ..replication.processes import Processes
from .program import HOOKS, Program


class Moment(NamedTuple):
    """When in the script something was produced."""

    run: int  # the number of its latest environment
    turns: tuple[tuple[int, int], ...]  # of the sweeps in progress


class Printed(NamedTuple):
    value: Any
    subject: Any  # what its message had in the first blank
    moment: Moment
    by_process: bool


class SeenEnough(BaseException):
    """Ends a long sweep, of which only the values were wanted."""


def _copied(value: Any) -> Any:
    """A frozen distribution, or a method of ``random``, must go on drawing from the global generator."""
    return copy.deepcopy(value, {id(generator): generator for generator in GLOBAL_GENERATORS})


def _at(item: Any, index: tuple[int, ...]) -> Any:
    return _at(item[index[0]], index[1:]) if index else item


def _with(item: Any, index: tuple[int, ...], value: Any) -> Any:
    if not index:
        return value
    return tuple(_with(part, index[1:], value) if at == index[0] else part for at, part in enumerate(item))


class Recorder:
    def __init__(self, program: Program, given: Mapping[str, Any], processes: Processes) -> None:
        self._program, self._given, self._processes = program, _copied(dict(given)), processes
        self.values: dict[str, Any] = {}
        """The latest value of each parameter whose place was reached."""
        self.was_read: set[str] = set()
        self.was_hidden: set[str] = set()
        """Another value stood where these would have been read."""
        self.prints: dict[int, list[Printed]] = defaultdict(list)
        self.calls: dict[str, list[tuple[dict[str, Any], Moment]]] = defaultdict(list)
        """By function, the locals at the end of each call. What it returned is under the empty name."""
        self.overwrites: Counter[str] = Counter()
        self.swept_over: dict[int, int] = {}
        """The turns of each sweep."""
        self.environments: dict[simpy.Environment, tuple[Hashable, Moment, set[Hashable]]] = {}
        """Where and when each was made, and the capacities of its resources."""
        self.sweeps_until = math.inf
        self._turns: dict[int, int] = {}
        self._subjects: dict[int, Any] = {}
        self._returns: dict[FrameType, Any] = {}
        processes.on_environment = self._environment_made

    def given(self, name: str) -> Any:
        value = self._given[name]
        # As when it is written out, each evaluation makes a new list.
        self.values[name] = value = _copied(value) if isinstance(value, list | dict | set | np.ndarray) else value
        return value

    def typed(self, name: str) -> str:
        return self.written(name, str(self._given[name]))

    def written(self, name: str, value: Any) -> Any:
        self.values[name] = value
        return value

    def listed(self, name: str, index: tuple[int, ...], items: Any) -> Any:
        items = list(items) if isinstance(items, Iterator) else items
        self.values[name] = list({repr(value := _at(item, index)): value for item in items}.values())
        return items

    def narrowed(self, name: str, index: tuple[int, ...], items: Iterable[Any]) -> Any:
        value = self.given(name)
        if not index:
            if isinstance(items, Mapping) and value not in items:
                raise Unusable(f"the script has no {value!r} among the values of {name}: {list(items)}.")
            return np.array([value]) if isinstance(items, np.ndarray) else [value]
        items = list(items)
        if matching := [item for item in items if _at(item, index) == value]:
            return matching
        if len(changed := {repr(new := _with(item, index, value)): new for item in items}) > 1:
            listed = ", ".join(repr(_at(item, index)) for item in items)
            raise Unusable(f"the script's loop pairs {name} with other values, so it can only be one of {listed}.")
        return list(changed.values())

    def read(self, names: tuple[str, ...], value: Any) -> Any:
        for name in names:
            if name in self.values:
                (self.was_read if value is self.values[name] else self.was_hidden).add(name)
        return value

    def is_read(self, name: str) -> bool:
        place = self._program.places[name]
        on_sight = any(each.readers is None for each in (place, *place.again))
        return name in self.was_read or (on_sight and name in self.values)

    def _moment(self) -> Moment:
        return Moment(max(len(self.environments) - 1, 0), tuple(self._turns.items()))

    def printed(self, number: int, value: Any) -> Any:
        first = self._program.blanks[number].first
        if first == number:
            self._subjects[number] = value
        if not isinstance(value, str):
            subject = None if first == number else self._subjects.get(first)
            self.prints[number].append(Printed(value, subject, self._moment(), self._processes.is_simulating))
        return value

    def overwritten(self, name: str, value: Any) -> Any:
        self.overwrites[name] += 1
        return value

    def returned(self, function: str, value: Any) -> Any:
        self._returns[sys._getframe(1)] = value
        return value

    def left(self, function: str) -> None:
        frame = sys._getframe(1)
        self.calls[function].append(({**frame.f_locals, "": self._returns.pop(frame, None)}, self._moment()))

    def swept(self, loop: int, items: Iterable[Any]) -> Iterator[Any]:
        try:
            for turn, item in enumerate(items):
                self._turns[loop] = turn
                self.swept_over[loop] = max(self.swept_over.get(loop, 0), turn + 1)
                if turn and time.monotonic() > self.sweeps_until:
                    raise SeenEnough
                yield item
        finally:
            self._turns.pop(loop, None)

    def turned(self, loop: int, goes_on: Any) -> Any:
        turn = self._turns.pop(loop, -1) + 1
        if goes_on:
            self._turns[loop], self.swept_over[loop] = turn, max(self.swept_over.get(loop, 0), turn + 1)
        return goes_on

    def _environment_made(self, env: simpy.Environment) -> None:
        frame: FrameType | None = sys._getframe(1)
        calls = []
        while frame is not None:
            if HOOKS in frame.f_globals:
                calls.append((frame.f_code, frame.f_lasti))
            frame = frame.f_back
        # An instruction's offset moves as Python specializes it, and its place in the text does not.
        site = tuple((code.co_name, list(code.co_positions())[offset // 2]) for code, offset in calls)
        self.environments[env] = site, self._moment(), set()

    def capacities(self) -> Patch:
        """The patch by which runs that differ in a capacity are known as different scenarios."""
        plain, environments = simpy.Resource.__init__, self.environments

        def __init__(self: simpy.Resource, env: simpy.Environment, capacity: Any = 1) -> None:
            plain(self, env, capacity)
            if env in environments:
                environments[env][2].add(capacity)

        return simpy.Resource, "__init__", __init__

    def scenarios(self) -> dict[simpy.Environment, int]:
        """A number for each environment, the same for those that are replications of one another."""
        numbers: dict[Hashable, int] = {}
        return {
            env: numbers.setdefault((site, moment.turns, frozenset(capacities)), len(numbers))
            for env, (site, moment, capacities) in self.environments.items()
            if env.now > 0 or len(self.environments) == 1
        }
