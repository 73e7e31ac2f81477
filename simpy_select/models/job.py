"""Run one replication of a model."""

from __future__ import annotations

import io
import sys
import threading
import time
from collections.abc import Callable
from types import GeneratorType
from typing import Any, TextIO

import simpy
from attrs import frozen

from . import overrides
from .global_state import seed_globals
from .money import Ledger
from .outputs import Outputs, Reader, Unusable
from .seeds import Streams, generator, replication_seed

MAX_EVENTS = 5_000_000


class _Muffled(io.TextIOBase):
    """Drops what the replication's thread prints, and passes on what any other thread does."""

    encoding = "utf-8"
    real: TextIO | None = None
    thread = 0

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() == self.thread or self.real is None else self.real.write(text)


_MUFFLED = _Muffled()


class _Environment(simpy.Environment):
    """Counts events whenever it is run with no time limit, so that an endless process is an error and no hang."""

    max_events: int | None = None
    has_run = False

    def run(self, until: Any = None) -> Any:
        self.has_run = True
        if self.max_events is None and until is not None and not isinstance(until, simpy.Event):
            return super().run(until)
        left, plain_step = self.max_events or MAX_EVENTS, super().step

        def step() -> None:
            nonlocal left
            if left == 0 and self.peek() < float("inf"):
                raise Unusable(
                    f"it had not ended after {self.max_events or MAX_EVENTS:,} events, at time {self.now:,.6g}. "
                    "Give `until`, the simulated time at which to stop, or raise `max_events`."
                )
            left -= 1
            plain_step()

        self.step = step  # type: ignore[method-assign]
        try:
            return super().run(until)
        finally:
            del self.step


@frozen(eq=False)
class Job:
    """An alternative with everything that its replications depend on. This is what travels to a worker."""

    function: Callable[..., Any]
    params: dict[str, Any]
    injected: tuple[str, ...]
    key: bytes
    reader: Reader
    until: float | None
    max_events: int | None
    ledger_rate: float | None  # per tick of the clock; None if that is unknown
    quiet: bool

    def run(self, index: int, given: dict[str, Any], timed: bool) -> tuple[Outputs, float]:
        """The outputs and, if ``timed``, the CPU seconds. ``given`` is filled with what was injected."""
        seed = replication_seed(self.key, index)
        for name in self.injected:
            if name == "env":
                given[name] = env = _Environment()
                env.max_events = self.max_events
            elif name == "seed":
                given[name] = seed
            elif name == "rng":
                given[name] = generator(self.key, index)
            elif name == "streams":
                given[name] = Streams(self.key, index)
            else:
                given[name] = Ledger(given.get("env"), self.ledger_rate)
        seed_globals(seed)
        stdout = sys.stdout
        if self.quiet and stdout is not _MUFFLED:
            _MUFFLED.real, _MUFFLED.thread, sys.stdout = stdout, threading.get_ident(), _MUFFLED
        overrides.replications.append([])
        started = time.process_time() if timed else 0.0
        try:
            returned = self.function(**self.params, **given)
            if "env" in given:
                returned = self._simulate(given["env"], returned)
            outputs = self.reader.read(returned, given["ledger"].total if "ledger" in given else None)
            return outputs, time.process_time() - started if timed else 0.0
        finally:
            for undo in reversed(overrides.replications.pop()):
                undo.close()
            sys.stdout = stdout

    def _simulate(self, env: _Environment, returned: Any) -> Any:
        root = returned if isinstance(returned, GeneratorType) else None
        process = env.process(root) if root else returned if isinstance(returned, simpy.Process) else None
        if self.until is not None:
            if env.now < self.until:
                env.run(self.until)
        elif process is not None:
            self._run_to_end(env, process)
        elif not env.has_run and env.now == 0 and env.peek() < float("inf"):
            raise Unusable(
                "it started processes, but nothing ran them. Give `until`, or call env.run() in the function."
            )
        if process is None:
            return returned
        if root and not process.triggered:
            # Now, so that its `finally` blocks do not run in the middle of a later replication.
            root.close()
        return process.value if process.triggered else None

    @staticmethod
    def _run_to_end(env: _Environment, process: simpy.Process) -> None:
        try:
            env.run(process)
        except RuntimeError as error:
            if process.triggered or not str(error).startswith("No scheduled events left"):
                raise
            raise Unusable(
                f"its process still waits at time {env.now:,.6g} for an event that will never come."
            ) from error
