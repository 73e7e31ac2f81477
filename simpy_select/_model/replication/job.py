"""Run one replication of a model."""

from __future__ import annotations

import math
import sys
import threading
from collections.abc import Callable
from types import GeneratorType
from typing import Any

import simpy
from attrs import define, evolve, field, frozen

from ..draws.alignment import aligned
from ..draws.keys import Draws
from ..draws.numpy_random import adopted
from ..measures import over_time
from ..measures.money import Ledger, remarks_on
from ..measures.monitor import Measurements, Monitor
from ..measures.observations import Course
from ..measures.outputs import Outputs, Reader, Unusable, snapshot
from . import overrides, stopwatch
from .environment import Environment
from .global_state import seed_globals
from .patching import patched
from .processes import Processes, running
from .quiet import MUFFLED
from .seeds import Streams, generator, replication_seed

SCRIPT_SUPPLIES = "<supplies>"
"""A script is told which outputs are wanted, and reads its resources itself."""


@define
class Witness:
    """What a replication did besides giving outputs."""

    given: dict[str, Any] = field(factory=dict)
    course: tuple[float, ...] = ()  # differs between replications whose events differed
    ignored_clock: bool = False  # what it returned before the clock ran was the same after
    returned_number: bool = False
    wants_courses: bool = False
    courses: dict[str, Course] = field(factory=dict)
    end: float = 0.0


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
    warm_up: float = 0.0
    watches: bool = False  # every resource, though the model takes no monitor
    aligns: bool = False  # its draws
    worlds: Any = None  # gives each replication its uncertain inputs

    @property
    def kind(self) -> Any:
        """What alternatives made from the same code have in common."""
        function = getattr(self.function, "func", self.function)
        return getattr(function, "__code__", None) or id(function)

    def _supplies(self, index: int, seed: int, processes: Processes, measured: Measurements | None) -> dict[str, Any]:
        given: dict[str, Any] = {}
        for name in self.injected:
            if name == "env":
                given[name] = processes.given = env = Environment()
                env.max_events = self.max_events
            elif name == "seed":
                given[name] = seed
            elif name == "rng":
                given[name] = adopted(generator(self.key, index), seed)
            elif name == "streams":
                given[name] = Streams(self.key, index)
            elif name == "ledger":
                given[name] = Ledger(processes, self.ledger_rate, warm_up=self.warm_up)
            elif name == SCRIPT_SUPPLIES:
                given[name] = self.reader, measured
            elif measured is not None:
                given[name] = Monitor(measured)
        return given

    def run(self, index: int, timed: bool, witness: Witness | None = None) -> tuple[Outputs, float]:
        """The outputs and, if ``timed``, the CPU seconds."""
        if self.worlds is not None:
            values, record = self.worlds.at(index, self.aligns)
            outputs, seconds = evolve(self, params=self.params | values, worlds=None).run(index, timed, witness)
            return outputs | record, seconds
        seed, processes = replication_seed(self.key, index), Processes()
        seed_globals(seed)
        if not self.aligns:
            return self._run(index, seed, processes, timed, witness)
        had_scipy = "scipy.stats" in sys.modules
        with aligned(draws := Draws(processes, seed, SCRIPT_SUPPLIES in self.injected)):
            outputs, seconds = self._run(index, seed, processes, timed, witness)
        if "scipy.stats" in sys.modules and not had_scipy:
            return self.run(index, timed, witness)  # it was loaded too late to be aligned
        return outputs | draws.controls(), seconds

    def _run(
        self, index: int, seed: int, processes: Processes, timed: bool, witness: Witness | None
    ) -> tuple[Outputs, float]:
        measured = None
        if self.watches or "monitor" in self.injected or (witness is not None and witness.wants_courses):
            measured = Measurements(processes, self.warm_up)
        given = self._supplies(index, seed, processes, measured)
        stdout, outer = sys.stdout, running.processes
        if self.quiet and stdout is not MUFFLED:
            MUFFLED.real, MUFFLED.thread, sys.stdout = stdout, threading.get_ident(), MUFFLED
        overrides.replications.append([])
        running.processes = processes
        self.reader.expect()
        started = stopwatch.reading() if timed else None
        try:
            if measured is None:
                returned = self._simulate(given, None, witness)
            else:
                with patched([measured.constructor()]):
                    if "monitor" not in given:
                        measured.watch_all()
                    returned = self._simulate(given, measured, witness)
                if witness is not None and witness.wants_courses:
                    witness.courses, witness.end = measured.courses(), processes.now
                    return {}, 0.0
            if self.warm_up and processes.now <= self.warm_up:
                raise Unusable(f"it ended at time {processes.now:,.6g}, within its warm-up of {self.warm_up:,.6g}.")
            ledger = given["ledger"].total if "ledger" in given else None
            figures = None if measured is None or SCRIPT_SUPPLIES in given else measured.figures()
            outputs = self.reader.read(returned, ledger, figures)
            if ledger is not None and self.warm_up:
                outputs |= remarks_on(given["ledger"])
            if measured is not None and index < over_time.RECORDED:
                outputs |= measured.over_time()
            if witness is not None:
                witness.given = given
                if processes and processes.env is not None:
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

    def _simulate(self, given: dict[str, Any], measured: Measurements | None, witness: Witness | None) -> Any:
        returned, env = self.function(**self.params, **given), given.get("env")
        if env is None:
            return returned
        processes = running.processes
        is_unused = env.now == 0 and env.peek() == math.inf and not isinstance(returned, GeneratorType)
        if processes is not None and processes.latest not in (None, env) and is_unused:
            processes.given = None  # it has used one of its own instead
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
            if measured is not None:
                measured.end()
            root.close()
        return process.value if process.triggered else None
