"""The SimPy processes of a replication, which must end with it.

Left to the garbage collector, their ``finally`` blocks would run in the middle of some later replication.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import simpy

from .patching import Patch, patched

_FIRST_PRUNING = 2000


class Processes(list[Any]):
    """The generators started by one thread, in whatever environment."""

    given: simpy.Environment | None = None
    latest: simpy.Environment | None = None  # of the model's own, but for those that a process makes to look ahead
    running: simpy.Environment | None = None  # the outermost
    began = 0.0
    on_environment: Callable[[simpy.Environment], None] | None = None
    on_process: Callable[[simpy.Process, Any], None] | None = None
    prune_at = _FIRST_PRUNING

    @property
    def env(self) -> simpy.Environment | None:
        return self.running or self.given or self.latest

    @property
    def now(self) -> float:
        """The clock of a model that may have made its own environment."""
        env = self.running or self.given or self.latest
        return 0.0 if env is None else env.now

    @property
    def is_simulating(self) -> bool:
        return self.running is not None or (self.env is not None and self.env.active_process is not None)

    def made(self, env: simpy.Environment) -> None:
        if not self.is_simulating:
            self.latest = env
            if self.given is None:
                self.began = env.now
            if self.on_environment is not None:
                self.on_environment(env)

    def prune(self) -> None:
        self[:] = [generator for generator in self if getattr(generator, "gi_frame", True)]
        self.prune_at = 2 * len(self) + _FIRST_PRUNING

    def end(self) -> None:
        for generator in list(self):
            # A `finally` block that yields takes a second try. Errors are dropped, as the collector drops them.
            for _ in range(3):
                try:
                    generator.close()
                    break
                except Exception:
                    continue


class _Running(threading.local):
    processes: Processes | None = None


running = _Running()


def _process_init(self: simpy.Process, env: simpy.Environment, generator: Any) -> None:
    _plain[_process_init](self, env, generator)
    processes = running.processes
    if processes is not None:
        processes.append(generator)
        if processes.on_process is not None:
            processes.on_process(self, generator)
        if processes.running is None and not processes.is_simulating:
            processes.latest = env
        if len(processes) > processes.prune_at:
            processes.prune()


def _environment_init(self: simpy.Environment, *arguments: Any, **named: Any) -> None:
    _plain[_environment_init](self, *arguments, **named)
    if running.processes is not None:
        running.processes.made(self)


def _environment_run(self: simpy.Environment, *arguments: Any, **named: Any) -> Any:
    processes = running.processes
    if processes is None or processes.is_simulating:
        return _plain[_environment_run](self, *arguments, **named)
    processes.running = processes.latest = self
    try:
        return _plain[_environment_run](self, *arguments, **named)
    finally:
        processes.running = None


_TRACKING: list[Patch] = [
    (simpy.Process, "__init__", _process_init),
    (simpy.Environment, "__init__", _environment_init),
    (simpy.Environment, "run", _environment_run),
]
_plain: dict[Any, Callable[..., Any]] = {}


def tracking() -> list[Patch]:
    """Wraps whichever methods are in place, since users patch them too."""
    for owner, name, stand_in in _TRACKING:
        if getattr(owner, name) is not stand_in:
            _plain[stand_in] = getattr(owner, name)
    return _TRACKING


@contextmanager
def own_processes() -> Iterator[None]:
    """For a run outside any replication."""
    with patched(
        [*tracking(), (running, "processes", Processes() if running.processes is None else running.processes)]
    ):
        yield
