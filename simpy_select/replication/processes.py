"""The SimPy processes of a replication, which must end with it.

Left to the garbage collector, their ``finally`` blocks would run in the middle of some later replication.
"""

from __future__ import annotations

import threading
from typing import Any

import simpy

from .patching import Patch

_plain_init = simpy.Process.__init__
_FIRST_PRUNING = 2000


class Processes(list[Any]):
    """The generators started by one thread, in whatever environment."""

    env: simpy.Environment | None = None
    prune_at = _FIRST_PRUNING

    @property
    def now(self) -> float:
        """The clock of a model that may have made its own environment."""
        return 0.0 if self.env is None else self.env.now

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


def _tracking_init(self: simpy.Process, env: simpy.Environment, generator: Any) -> None:
    _plain_init(self, env, generator)
    processes = running.processes
    if processes is not None:
        processes.append(generator)
        processes.env = env
        if len(processes) > processes.prune_at:
            processes.prune()


def tracking() -> list[Patch]:
    """Wraps whichever constructor is in place, since users patch it too."""
    global _plain_init
    if simpy.Process.__init__ is not _tracking_init:
        _plain_init = simpy.Process.__init__
    return [(simpy.Process, "__init__", _tracking_init)]
