"""Follow a SimPy resource through its own lists. No event is added, so nothing in the model changes.

A list's methods are the hooks, and only note its length and the time. All arithmetic waits for the end.
"""

from __future__ import annotations

import functools
import math
import sys
from array import array
from collections.abc import Callable
from typing import Any

import simpy
from simpy.resources.base import BaseResource

from .observations import Log

_RARE_CHANGES = ("clear", "extend", "insert", "appendleft", "popleft", "__delitem__", "__setitem__", "__iadd__")
_BISECTIONS = 40


class Holding(Log):
    """The length of one of a resource's lists, over time."""

    def __init__(self, env: simpy.Environment) -> None:
        super().__init__(is_level=True)
        self.env = env
        self.added = 0

    def note(self, length: float) -> None:
        self.times.append(self.env.now)
        self.values.append(length)

    def changed(self, content: Any) -> None:
        self.note(len(content))


class Line(Holding):
    """The requests that have passed through one queue."""

    def __init__(self, env: simpy.Environment, by_priority: bool, after_serving: Callable[[], None] | None) -> None:
        super().__init__(env)
        self.open, self.by_priority, self.after_serving = True, by_priority, after_serving
        self.since: dict[Any, float] = {}  # of those waiting
        self.served, self.gave_up = Log(False), Log(False)  # when each wait ended, and its length
        self.priorities: list[Any] = []

    def went(self, request: Any, now: float) -> None:
        if request not in self.since or not (self.open or request.triggered):
            return
        log = self.served if request.triggered else self.gave_up
        log.times.append(now)
        log.values.append(now - self.since.pop(request))
        if log is self.served:
            if self.by_priority:
                self.priorities.append(getattr(request, "priority", None))
            if self.after_serving is not None:
                self.after_serving()

    def changed(self, content: Any) -> None:
        """By any means."""
        now, present = self.env.now, dict.fromkeys(content[at] for at in range(len(content)))
        for request in [request for request in self.since if request not in present]:
            self.went(request, now)
        for request in present:
            self.since.setdefault(request, now)
        self.note(len(content))


def _then_noting(change: Callable[..., Any]) -> Callable[..., Any]:
    def noted(content: Any, *arguments: Any, **named: Any) -> Any:
        result = change(content, *arguments, **named)
        content.holding.changed(content)
        return result

    return noted


def _followed_kind(plain: Any, frequent: dict[str, Callable[..., Any]]) -> type:
    rare = {
        name: _then_noting(getattr(plain, name))
        for name in ("append", "pop", "remove", *_RARE_CHANGES)
        if hasattr(plain, name)
    }
    return type(plain.__name__, (plain,), rare | frequent | {"plain": plain})


@functools.cache
def _followed_queue(plain: Any) -> type:
    plain_append, plain_pop, plain_remove = plain.append, plain.pop, plain.remove

    def append(queue: Any, request: Any) -> None:
        plain_append(queue, request)
        line = queue.holding
        line.since[request] = now = line.env.now
        line.times.append(now)
        line.values.append(len(queue))

    def pop(queue: Any, *position: int) -> Any:
        request, line = plain_pop(queue, *position), queue.holding
        line.went(request, now := line.env.now)
        line.times.append(now)
        line.values.append(len(queue))
        return request

    def remove(queue: Any, request: Any) -> None:
        plain_remove(queue, request)
        if (line := queue.holding).open:
            line.went(request, line.env.now)
            line.note(len(queue))

    return _followed_kind(plain, {"append": append, "pop": pop, "remove": remove})


@functools.cache
def _followed_list(plain: Any) -> type:
    plain_append, plain_remove = plain.append, plain.remove

    def append(content: Any, item: Any) -> None:
        plain_append(content, item)
        holding = content.holding
        holding.added += 1
        holding.times.append(holding.env.now)
        holding.values.append(len(content))

    def remove(content: Any, item: Any) -> None:
        plain_remove(content, item)
        holding = content.holding
        holding.times.append(now := holding.env.now)
        holding.values.append(len(content))
        if content.preempted is not None and sys._getframe(1).f_code.co_name == "_do_put":
            content.preempted.append(now)

    return _followed_kind(plain, {"append": append, "remove": remove})


def _followed(content: Any, kind_of: Callable[[Any], type], holding: Holding) -> Any:
    kind: Any = kind_of(getattr(type(content), "plain", type(content)))
    if type(content).__module__ in ("builtins", "collections"):
        content = kind(content, *([content.maxlen] if hasattr(content, "maxlen") else ()))
    else:
        content.__class__ = kind
    content.holding = holding
    holding.changed(content)
    return content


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
        self.has_users = isinstance(resource, simpy.Resource)
        self.preempted = array("d") if isinstance(resource, simpy.PreemptiveResource) else None
        self.capacity, self.content = Holding(self.env), Holding(self.env)
        """The content is the number of users, or of items, or the level."""
        after_serving = None if self.has_users else self._note_content
        by_priority = isinstance(resource, simpy.PriorityResource)
        # For a resource it is the puts that wait; for a store or a container, mainly the gets.
        names = ("put_queue",) if self.has_users else ("get_queue", "put_queue")
        self.lines = {name: Line(self.env, by_priority, after_serving) for name in names}
        self.capacity.note(state["_capacity"])
        for name in [*names, "users", "items", "_level"]:
            if name in state:
                old, new = state[name], self.assigned(name, state[name])
                state.update({key: new for key, value in state.items() if value is old and new is not old})
        state["__watch__"] = self
        kind: Any = type(resource)
        self._capacity_is_computed = kind.capacity is not BaseResource.capacity
        resource.__class__ = _watched_resource(kind)
        if self._capacity_is_computed:
            self._follow_computed_capacity()

    def _note_content(self) -> None:
        """A heap changes its list without any of the list's methods."""
        if "items" in (state := vars(self.resource)) and len(state["items"]) != self.content.values[-1]:
            self.content.note(len(state["items"]))

    def assigned(self, name: str, value: Any) -> Any:
        """What to set in place of an attribute that the model or SimPy sets."""
        if name in self.lines:
            return _followed(value, _followed_queue, self.lines[name])
        if name == ("users" if self.has_users else "items"):
            if not hasattr(value, "append"):
                self.content.note(len(value))
                return value
            value = _followed(value, _followed_list, self.content)
            value.preempted = self.preempted
        elif name == "_capacity":  # the usual way to model shifts
            self.capacity.note(value)
        elif name == "_level":
            self.content.note(value)
        return value

    def _follow_computed_capacity(self) -> None:
        """A subclass's ``capacity`` may follow the clock, so it is read around every event."""
        env, step, log = self.env, self.env.step, self.capacity

        def capacity_at(time: float) -> float:
            now = vars(env)["_now"]
            vars(env)["_now"] = time
            try:
                return self.resource.capacity
            finally:
                vars(env)["_now"] = now

        def stepping() -> None:
            since, until = env.now, env.peek()
            log.note(self.resource.capacity)
            while since < until < math.inf and capacity_at(until) != log.values[-1]:
                changed = until
                for _ in range(_BISECTIONS):
                    middle = (since + changed) / 2
                    since, changed = (middle, changed) if capacity_at(middle) == log.values[-1] else (since, middle)
                log.times.append(since := changed)
                log.values.append(capacity_at(changed))
            step()

        env.step = stepping  # type: ignore[method-assign]

    def end(self) -> None:
        """Requests withdrawn from now on were still waiting at the end."""
        for line in self.lines.values():
            line.open = False
