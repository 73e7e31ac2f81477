"""Follow a SimPy resource through its own lists. No event is added, so nothing in the model changes.

A list's methods are the hooks, and only note times. All arithmetic waits for the end of the replication.
"""

from __future__ import annotations

import functools
import math
from array import array
from typing import Any

import numpy as np
import simpy
from simpy.resources.base import BaseResource

from .observations import Course, Log, headcount, left_out, summary

_MOST_PRIORITIES = 8


class Line:
    """The requests that have passed through one queue."""

    def __init__(self, env: simpy.Environment, by_priority: bool) -> None:
        self.env, self.open, self.by_priority = env, True, by_priority
        self.since: dict[Any, float] = {}  # of those waiting
        self.came, self.served, self.gave_up = array("d"), array("d"), array("d")
        self.waits = array("d")
        self.priorities: list[Any] = []

    def length(self, start: float) -> Course:
        return headcount(np.array(self.came), np.concatenate((self.served, self.gave_up)), start)


@functools.cache
def _watched_queue(plain: Any) -> type:
    append, pop, remove = plain.append, plain.pop, plain.remove

    class Queue(plain):  # type: ignore[misc]
        __slots__ = ("changed", "line")
        line: Line
        changed: Any

        def append(self, request: Any) -> None:
            append(self, request)
            line = self.line
            line.since[request] = now = line.env.now
            line.came.append(now)
            if self.changed is not None:
                self.changed(False)

        def pop(self, *position: int) -> Any:
            request, line = pop(self, *position), self.line
            now = line.env.now
            if request.triggered:
                line.served.append(now)
                line.waits.append(now - line.since.pop(request, now))
                if line.by_priority:
                    line.priorities.append(getattr(request, "priority", None))
                if self.changed is not None:
                    self.changed(True)
            elif line.since.pop(request, None) is not None:
                line.gave_up.append(now)
            return request

        def remove(self, request: Any) -> None:
            remove(self, request)
            if self.line.open and self.line.since.pop(request, None) is not None:
                self.line.gave_up.append(self.line.env.now)

    return Queue


class _Users(list[Any]):
    """A user is added when its request is served, which the queue has noted."""

    __slots__ = ("env", "released")
    env: simpy.Environment
    released: array[float]

    def remove(self, request: Any) -> None:
        list.remove(self, request)
        self.released.append(self.env.now)


@functools.cache
def _watched_resource(plain: Any) -> type:
    def hook(self: Any, name: str, value: Any) -> None:
        plain.__setattr__(self, name, vars(self)["__watch__"].assigned(name, value))

    return type(plain.__name__, (plain,), {"__setattr__": hook, "__module__": plain.__module__, "__slots__": ()})


class Watch:
    def __init__(self, resource: BaseResource[Any, Any]) -> None:
        self.resource: Any = resource
        state = vars(resource)
        self.env: simpy.Environment = state["_env"]
        self._began, self._has_users = self.env.now, isinstance(resource, simpy.Resource)
        self._released, self._held = array("d"), len(state.get("users", ()))
        self._capacity, self._level = Log(True), Log(True)
        self._note(self._capacity, resource.capacity)
        # For a resource it is the puts that wait; for a store or a container, mainly the gets.
        self._lines = [
            self._follow(name) for name in (("put_queue",) if self._has_users else ("get_queue", "put_queue"))
        ]
        if not self._has_users:
            self._note(self._level, self._content())
        elif "users" in state:
            state["users"] = self.assigned("users", state["users"])
        state["__watch__"] = self
        kind: Any = type(resource)
        resource.__class__ = _watched_resource(kind)

    def _follow(self, name: str) -> Line:
        state, line = vars(self.resource), Line(self.env, isinstance(self.resource, simpy.PriorityResource))
        plain = state[name]
        kind: Any = _watched_queue(plain.__class__)
        queue = kind.__new__(kind)
        for key, value in getattr(plain, "__dict__", {}).items():
            setattr(queue, key, value)
        queue.line, queue.changed = line, None if self._has_users else self._changed
        queue.extend(plain)
        line.since = dict.fromkeys(plain, self._began)
        line.came.extend(line.since.values())
        state.update({key: queue for key, value in state.items() if value is plain})
        return line

    def _note(self, log: Log, value: float) -> None:
        log.times.append(self.env.now)
        log.values.append(value)

    def _content(self) -> float:
        state = vars(self.resource)
        return len(state["items"]) if "items" in state else state.get("_level", 0)

    def _changed(self, by_simpy: bool) -> None:
        if by_simpy:
            self._note(self._level, self._content())
        else:
            # Items added by hand, as when a store is stocked at the start, count from the last change seen.
            self._level.values[-1] = self._content()

    def assigned(self, name: str, value: Any) -> Any:
        """What to set in place of an attribute that the model or SimPy sets."""
        if name == "users":
            value = _Users(value)
            value.env, value.released = self.env, self._released
        elif name == "_capacity":  # the usual way to model shifts
            self._note(self._capacity, value)
        elif name in ("items", "_level") and not self._has_users:
            self._note(self._level, len(value) if name == "items" else value)
        return value

    def end(self) -> None:
        """Requests withdrawn from now on were still waiting at the end."""
        for line in self._lines:
            line.open = False

    def courses(self, name: str) -> dict[str, Course]:
        line = self._lines[0]
        served = np.array(line.served)
        found = {f"{name}.wait": Course(served, np.array(line.waits), False), f"{name}.queue": line.length(self._began)}
        if self._has_users:
            came = np.concatenate((np.full(self._held, self._began), served)) if self._held else served
            return found | {f"{name}.busy": headcount(came, np.array(self._released), self._began)}
        self._changed(False)
        return found | {f"{name}.level": self._level.course()}

    def figures(self, name: str, start: float) -> dict[str, float]:
        end, line, figures = self.env.now, self._lines[0], {}
        courses = self.courses(name)
        for title, course in courses.items():
            figures.update(course.figures(title, start, end))
        used = figures[f"{name}.level"] if not self._has_users else figures.pop(f"{name}.busy")
        figures.pop(f"{name}.busy.max", None)
        capacity = self.resource.capacity
        if len(self._capacity.times) > 1:
            capacity = self._capacity.course().figures("", start, end)[""]
        served, waiting = figures[f"{name}.wait.count"], len(line.since)
        figures[f"{name}.utilization"] = used / capacity if 0 < capacity < math.inf else math.nan
        figures[f"{name}.served"] = served
        figures[f"{name}.left"] = float(np.count_nonzero(np.array(line.gave_up) >= start))
        figures[f"{name}.waiting"] = float(waiting)
        if self._has_users:
            unfinished = sum(end - since for since in line.since.values())
            by_time = unfinished / (unfinished + figures[f"{name}.wait.sum"]) if unfinished else 0.0
            figures[left_out(f"{name}.wait")] = max(waiting / max(served + waiting, 1), by_time * (waiting > 1))
        else:
            figures[f"{name}.blocked"] = self._lines[1].length(self._began).figures("", start, end)[""]
        if line.by_priority:
            figures.update(self._by_priority(name, courses[f"{name}.wait"], start))
        return figures

    def _by_priority(self, name: str, waits: Course, start: float) -> dict[str, float]:
        priorities = np.array([p if isinstance(p, int | np.integer) else math.nan for p in self._lines[0].priorities])
        figures: dict[str, float] = {}
        if len(classes := np.unique(priorities)) <= _MOST_PRIORITIES and not np.isnan(classes).any():
            for priority in classes:
                kept = (priorities == priority) & (waits.times >= start)
                figures.update(summary(f"{name}.priority_{priority:.0f}.wait", waits.values[kept]))
        return figures
