"""A model's bookkeeping, done for it."""

from __future__ import annotations

import dis
import functools
import itertools
import math
import sys
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from types import CodeType, FrameType
from typing import Any, Protocol, TypeVar

from simpy.resources.base import BaseResource

from . import over_time, resources
from .observations import Course, Log
from .outputs import NOTE, Outputs, Unusable, remark
from .watches import Watch

R = TypeVar("R")


@functools.cache
def _assigned_name(code: CodeType, offset: int) -> str | None:
    """Of the variable or attribute that the call at ``offset`` is assigned to, by following its value on the stack."""
    depth = 0
    steps = [step for step in dis.get_instructions(code) if step.offset > offset]
    for step, following in itertools.pairwise(steps):
        name, n = step.opname, step.arg or 0
        if name.startswith("STORE_") and name != "STORE_SUBSCR":
            targets = (
                step.argval
                if name == "STORE_FAST_STORE_FAST"
                else step.argval[:1]
                if isinstance(step.argval, tuple)
                else [step.argval]
            )
            if 0 <= (at := depth - (name == "STORE_ATTR")) < len(targets):
                return str(targets[at])
        if name == "SWAP":
            depth = {0: n - 1, n - 1: 0}.get(depth, depth)
        elif name == "COPY" and depth == n - 1:
            depth = 0
        elif name == "BUILD_TUPLE" and following.opname == "UNPACK_SEQUENCE" and depth < n:
            depth = -depth  # the unpacking reverses their order, and adds n − 1
        else:
            depth += dis.stack_effect(step.opcode, step.arg)
            if depth < 0 or (depth == 0 and not name.startswith(("STORE_", "UNPACK_", "NOP"))):
                break
    return None


class Clock(Protocol):
    began: float

    @property
    def now(self) -> float: ...


class Measurements:
    """All that one replication's monitor has been told."""

    def __init__(self, clock: Clock, warm_up: float) -> None:
        self.clock, self._warm_up = clock, warm_up
        self.logs: dict[str, Log] = {}
        self.watches: dict[str, Watch] = {}
        self._made: list[tuple[Any, CodeType, int]] = []
        self._watching_all = False
        self._stems: dict[str, str] = {}  # the names before they were numbered
        self._numbers: Counter[str] = Counter()

    def new_log(self, name: str, is_level: bool) -> Log:
        self._claim(name)
        log = self.logs[name] = Log(is_level)
        return log

    def _claim(self, name: str) -> None:
        if not isinstance(name, str) or not name:
            raise TypeError(f"a measure is named by some text, which comes first, not by {name!r}")
        if name in self.logs or name in self.watches:
            raise ValueError(f"the monitor has another measure called {name!r}")

    def watch(self, name: str, resource: Any) -> None:
        if not isinstance(resource, BaseResource):
            raise TypeError(f"monitor.watch takes a name and a SimPy resource, store or container, not {resource!r}")
        known = vars(resource).get("__watch__")
        if known is not None and known not in self.watches.values():
            raise ValueError(f"{name!r} is left over from an earlier replication. Make it inside the model's function")
        if known is not None:
            self.watches = {key: watch for key, watch in self.watches.items() if watch is not known}
        self._claim(name)
        self.watches[name] = known or Watch(resource)

    def watch_all(self) -> None:
        self._watching_all = True
        while self._made:
            resource, code, offset = self._made.pop(0)
            if "__watch__" not in vars(resource):
                name = stem = _assigned_name(code, offset) or type(resource).__name__.lower()
                while name in self.watches or name in self.logs:
                    self._numbers[stem] += 1
                    name = f"{stem}_{self._numbers[stem] + 1}"
                self._stems[name] = stem
                self.watch(name, resource)

    def constructor(self) -> tuple[Any, str, Any]:
        """The patch that lets ``watch_all`` know of every resource made."""
        plain = BaseResource.__init__

        def noting(resource: Any, *arguments: Any, **named: Any) -> None:
            plain(resource, *arguments, **named)
            caller: FrameType = sys._getframe(1)
            while (
                caller.f_back is not None
                and caller.f_code.co_name == "__init__"
                and caller.f_locals.get("self") is resource
            ):
                caller = caller.f_back
            self._made.append((resource, caller.f_code, caller.f_lasti))
            if self._watching_all:
                self.watch_all()

        return BaseResource, "__init__", noting

    def end(self) -> None:
        for watch in self.watches.values():
            watch.end()

    def courses(self) -> dict[str, Course]:
        found = {name: log.course() for name, log in self.logs.items()}
        return found | {
            key: c for name, watch in self.watches.items() for key, c in resources.courses(name, watch).items()
        }

    def over_time(self) -> Outputs:
        timed = [(name, log.course(), self.clock.now) for name, log in self.logs.items()]
        for name, watch in itertools.islice(self.watches.items(), over_time.MOST_MEASURES // 3):
            timed += [(key, course, watch.env.now) for key, course in resources.shown_courses(name, watch).items()]
        found: Outputs = {}
        for name, course, end in timed[: over_time.MOST_MEASURES]:
            found |= over_time.packed(name, course, self.clock.began, end, self._warm_up)
        return found

    def pooled(self, scenario_of: Mapping[Any, int], wanted: Sequence[str]) -> dict[str, Outputs]:
        """The watches' figures, with the same resource pooled over the environments of one scenario."""
        groups: dict[tuple[str, int, int], list[Watch]] = defaultdict(list)
        made: Counter[tuple[str, Any]] = Counter()
        for name, watch in self.watches.items():
            if watch.env in scenario_of or not scenario_of:
                stem = self._stems.get(name, name)
                groups[stem, scenario_of.get(watch.env, 0), made[stem, watch.env]].append(watch)
                made[stem, watch.env] += 1
        named: dict[str, list[Watch]] = {}
        numbers: Counter[str] = Counter()
        for (stem, _, _), watches in groups.items():
            numbers[stem] += 1
            named[f"{stem}_{numbers[stem]}" if numbers[stem] > 1 else stem] = watches
        # A resource of one later run can still be asked for by its number.
        asked = {name.partition(".")[0] for name in wanted} & self.watches.keys() - named.keys()
        named |= {name: [self.watches[name]] for name in sorted(asked)}
        return {name: resources.figures(name, watches, self._warm_up) for name, watches in named.items()}

    def figures(self) -> Outputs:
        figures: Outputs = {}
        for name, watch in self.watches.items():
            figures.update(resources.figures(name, [watch], self._warm_up))
        for name, log in self.logs.items():
            course = log.course()
            own = course.figures(name, max(self._warm_up, self.clock.began * log.is_level), self.clock.now)
            if log.is_level and (course.times[1:] < course.times[:-1]).any():
                note = f"There is no figure for the level of {name}: the clock started again while it was kept."
                own = dict.fromkeys(own, math.nan) | remark(NOTE, note)
            for taken in own.keys() & figures.keys():
                raise Unusable(f"the monitor has two measures called {taken!r}. Rename one.")
            figures.update(own)
        return figures


class Monitor:
    """Given to a model that names ``monitor``. Its figures are outputs, and leave out the ``warm_up``."""

    def __init__(self, measurements: Measurements) -> None:
        self._measurements = measurements

    def _note(self, name: str, x: float, is_level: bool) -> None:
        log = self._measurements.logs.get(name)
        if log is None or log.is_level != is_level:
            log = self._measurements.new_log(name, is_level)
        log.values.append(x)
        log.times.append(self._measurements.clock.now)

    def record(self, name: str, x: float) -> None:
        """One observation. Gives ``name`` (the mean), ``name.count``, ``.sum``, ``.max``, and ``.p50`` to ``.p99``."""
        self._note(name, x, False)

    def level(self, name: str, x: float) -> None:
        """A level that holds until changed. Gives ``name`` (the time average since it was first set), ``name.max``."""
        self._note(name, x, True)

    def watch(self, name: str, resource: R) -> R:
        """Gives ``name.wait``, ``.queue``, ``.utilization``, ``.served``, ``.left`` and ``.waiting``."""
        self._measurements.watch(name, resource)
        return resource

    def watch_all(self) -> None:
        """Watch every resource made in this replication, under the name that it is assigned to."""
        self._measurements.watch_all()
