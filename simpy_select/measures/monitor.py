"""A model's bookkeeping, done for it."""

from __future__ import annotations

import dis
import functools
import sys
from types import CodeType, FrameType
from typing import Any, Protocol, TypeVar

import simpy
from simpy.resources.base import BaseResource

from .observations import Course, Log
from .outputs import Unusable
from .watches import Watch

R = TypeVar("R")


@functools.cache
def _assigned_name(code: CodeType, offset: int) -> str | None:
    """Of the variable or attribute that the call at ``offset`` is assigned to."""
    for step in dis.get_instructions(code):
        if step.offset > offset:
            if step.opname.startswith("STORE_") and step.argval:
                return str(step.argval[0] if isinstance(step.argval, tuple) else step.argval)
            if not step.opname.startswith("LOAD_"):
                break
    return None


class Clock(Protocol):
    env: simpy.Environment | None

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
        self.watches = (
            {key: watch for key, watch in self.watches.items() if watch is not known} if known else self.watches
        )
        self._claim(name)
        self.watches[name] = known or Watch(resource)
        self.clock.env = self.clock.env or self.watches[name].env

    def watch_all(self) -> None:
        self._watching_all = True
        while self._made:
            resource, code, offset = self._made.pop(0)
            if "__watch__" not in vars(resource):
                name = stem = _assigned_name(code, offset) or type(resource).__name__.lower()
                number = 1
                while name in self.watches or name in self.logs:
                    name = f"{stem}_{(number := number + 1)}"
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
        return found | {key: c for name, watch in self.watches.items() for key, c in watch.courses(name).items()}

    def figures(self) -> dict[str, float]:
        figures, end = {}, self.clock.now
        for name, watch in self.watches.items():
            figures.update(watch.figures(name, self._warm_up))
        for name, log in self.logs.items():
            own = log.course().figures(name, self._warm_up, end)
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
