"""The CPU time of a replication, with that of its subprocesses."""

from __future__ import annotations

import os
import time


def reading() -> tuple[float, float]:
    times = os.times()
    return time.perf_counter(), time.process_time() + times.children_user + times.children_system


def since(started: tuple[float, float]) -> float:
    """At most the time on the wall, which also stands in where the CPU clock is too coarse to have moved."""
    wall, cpu = (now - then for now, then in zip(reading(), started, strict=True))
    # Windows does not report the time of subprocesses.
    return wall if cpu <= 0 or os.name == "nt" else min(cpu, wall)
