"""The environment that a model is given."""

from __future__ import annotations

import math
from typing import Any

import simpy

from ..measures.outputs import Unusable

MAX_EVENTS = 5_000_000


class Environment(simpy.Environment):
    """Counts events whenever it is run with no time limit, so that an endless process is an error and no hang."""

    max_events: int | None = None
    has_run = False

    def run(self, until: Any = None) -> Any:
        self.has_run = True
        if self.max_events is None and until is not None and not isinstance(until, simpy.Event):
            return super().run(until)
        # The model may have wrapped `step`, as SimPy's guide to monitoring does, or may yet wrap ours.
        inner = self.step
        left: float = self.max_events or MAX_EVENTS

        def step() -> None:
            nonlocal left
            if left == 0 and self.peek() < math.inf:
                raise Unusable(
                    f"it had not ended after {self.max_events or MAX_EVENTS:,} events, at time {self.now:,.6g}. "
                    "Give `until`, the simulated time at which to stop, or raise `max_events`."
                )
            left -= 1
            inner()

        self.step = step  # type: ignore[method-assign]
        try:
            return super().run(until)
        finally:
            left = math.inf
            if self.step is step:
                self.step = inner  # type: ignore[method-assign]

    def run_to_end(self, process: simpy.Process) -> None:
        try:
            self.run(process)
        except RuntimeError as error:
            if process.triggered or not str(error).startswith("No scheduled events left"):
                raise
            raise Unusable(
                f"its process still waits at time {self.now:,.6g} for an event that will never come."
            ) from error
