"""Run one replication of a model."""

from __future__ import annotations

import math
import sys
import threading
from collections.abc import Callable
from types import GeneratorType
from typing import Any

import simpy
from attrs import define, field, frozen

from . import overrides, stopwatch
from .environment import Environment
from .global_state import seed_globals
from .money import Ledger
from .outputs import Outputs, Reader, Unusable, snapshot
from .processes import Processes, running
from .quiet import MUFFLED
from .seeds import Streams, generator, replication_seed


@define
class Witness:
    """What a replication did besides giving outputs."""

    given: dict[str, Any] = field(factory=dict)
    course: tuple[float, ...] = ()  # differs between replications whose events differed
    ignored_clock: bool = False  # what it returned before the clock ran was the same after
    returned_number: bool = False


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

    @property
    def kind(self) -> Any:
        """What alternatives made from the same code have in common."""
        function = getattr(self.function, "func", self.function)
        return getattr(function, "__code__", None) or id(function)

    def _supplies(self, index: int, seed: int) -> dict[str, Any]:
        given: dict[str, Any] = {}
        for name in self.injected:
            if name == "env":
                given[name] = env = Environment()
                env.max_events = self.max_events
            elif name == "seed":
                given[name] = seed
            elif name == "rng":
                given[name] = generator(self.key, index)
            elif name == "streams":
                given[name] = Streams(self.key, index)
            else:
                given[name] = Ledger(given.get("env"), self.ledger_rate)
        return given

    def run(self, index: int, timed: bool, witness: Witness | None = None) -> tuple[Outputs, float]:
        """The outputs and, if ``timed``, the CPU seconds."""
        seed = replication_seed(self.key, index)
        given = self._supplies(index, seed)
        seed_globals(seed)
        stdout, outer = sys.stdout, running.processes
        if self.quiet and stdout is not MUFFLED:
            MUFFLED.real, MUFFLED.thread, sys.stdout = stdout, threading.get_ident(), MUFFLED
        overrides.replications.append([])
        running.processes = processes = Processes()
        started = stopwatch.reading() if timed else None
        try:
            returned = self.function(**self.params, **given)
            if "env" in given:
                returned = self._simulate(given["env"], returned, witness)
            outputs = self.reader.read(returned, given["ledger"].total if "ledger" in given else None)
            if witness is not None:
                witness.given = given
                if processes.env is not None:
                    witness.course = len(processes), processes.env.now, processes.env.peek()
            return outputs, 0.0 if started is None else stopwatch.since(started)
        finally:
            if processes:
                processes.end()
            running.processes = outer
            for undo in reversed(overrides.replications.pop()):
                undo.close()
            sys.stdout = stdout
            if stdout is not MUFFLED:
                MUFFLED.thread = 0

    def _simulate(self, env: Environment, returned: Any, witness: Witness | None) -> Any:
        root = returned if isinstance(returned, GeneratorType) else None
        process = env.process(root) if root else returned if isinstance(returned, simpy.Process) else None
        unstarted = not env.has_run and env.now == 0 and env.peek() < math.inf
        if self.until is not None:
            before = snapshot(returned) if witness is not None and unstarted else None
            if env.now < self.until:
                env.run(self.until)
            if witness is not None and before is not None:
                witness.ignored_clock = before == snapshot(returned)
                witness.returned_number = isinstance(before, float)
        elif process is not None:
            env.run_to_end(process)
        elif unstarted:
            raise Unusable(
                "it started processes, but nothing ran them. Give `until`, or call env.run() in the function."
            )
        if process is None:
            return returned
        if root and not process.triggered:
            # Before the outputs are read: its `finally` block is where a model may close its books.
            root.close()
        return process.value if process.triggered else None
