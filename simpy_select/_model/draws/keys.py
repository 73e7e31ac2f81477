"""A key for each draw, from its call site, the lineage of its SimPy process, and a counter.

No key is used twice, so the draws stay independent. Compare Klein and others, "Noise-free comparison of stochastic
agent-based simulations using common random numbers".
"""

from __future__ import annotations

import threading
import zlib
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any

from ..measures.outputs import Outputs, control
from ..replication.ownership import OURS, is_installed
from ..replication.processes import Processes

_MOST_PLACES = 20_000
_LIBRARY = 0
_MASK = 2**64 - 1

# By the id of the code and the instruction. Each entry holds its code, so that the id stays that code's.
_places: dict[tuple[int, int], tuple[int, CodeType]] = {}


def _site_at(frame: FrameType) -> int:
    """The function's name, and the line's rank among those that hold code: a new comment changes neither."""
    code = frame.f_code
    is_ours = frame.f_globals.get("__name__", "").startswith(f"{OURS}._model.draws")
    site = _LIBRARY
    if not (is_ours or is_installed(code.co_filename)):
        earlier = {line for *_, line in code.co_lines() if line and code.co_firstlineno < line <= frame.f_lineno}
        site = zlib.crc32(f"{code.co_qualname}/{len(earlier)}".encode()) + 1
    if len(_places) > _MOST_PLACES:
        _places.clear()
    _places[id(code), frame.f_lasti] = site, code
    return site


class Source:
    """One of the model's generators. Its ``root`` is drawn from it when first needed, and again after a reseed."""

    def __init__(self, bits: Callable[[], int], is_fresh: bool) -> None:
        self.bits = bits
        self.root: int | None = None
        self.is_aligned, self.was_used = True, False
        self.is_fresh = is_fresh
        """Whether each replication seeds it anew. If not, the mean of its draws is not known."""


class Draws:
    """Of one replication."""

    def __init__(self, processes: Processes, seed: int, reseeds_itself: bool) -> None:
        self._processes, self.seed, self.reseeds_itself = processes, seed, reseeds_itself
        self._outside: tuple[int, dict[Any, int]] = 0, {}
        """The lineage and the counters of the code that is no process."""
        self.site = _LIBRARY
        """Of the latest draw."""
        self.sums: dict[int, float] = {}
        self.sources: dict[Any, Source] = {}
        processes.on_process = self._started

    @property
    def is_simulating(self) -> bool:
        return self._processes.is_simulating

    def _started(self, process: Any, generator: Any) -> None:
        env = self._processes.running or self._processes.env
        lineage, counters = getattr(env and env.active_process, "lineage_of_draws", self._outside)
        kind = getattr(generator, "__qualname__", "")
        counters[kind] = n = counters.get(kind, 0) + 1
        process.lineage_of_draws = hash((lineage, zlib.crc32(kind.encode()), n)), {}

    def key(self, source: Source, frame: FrameType | None) -> int:
        """64 bits. ``frame`` is the caller's; those of libraries are passed over."""
        site = _LIBRARY
        while frame is not None:
            known = _places.get((id(frame.f_code), frame.f_lasti))
            if site := known[0] if known else _site_at(frame):
                break
            frame = frame.f_back
        if (root := source.root) is None:
            root = source.root = source.bits()
            source.was_used = True
        env = self._processes.running or self._processes.env
        lineage, counters = getattr(env and env.active_process, "lineage_of_draws", self._outside)
        self.site, stream = site, site ^ root
        counters[stream] = n = counters.get(stream, 0) + 1
        # A tuple's hash leaves successive counters related, so SplitMix64's finalizer follows it.
        x = hash((stream, lineage, n)) & _MASK
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & _MASK
        x = (x ^ x >> 27) * 0x94D049BB133111EB & _MASK
        return x ^ x >> 31

    def reseeded(self, source: Source, seed: Any = None) -> None:
        """Within a process, a seed is the model's own way of repeating numbers, so its generator is then left alone."""
        source.root = None
        source.is_aligned &= not self.is_simulating
        source.is_fresh &= self.reseeds_itself or (isinstance(seed, int) and seed == self.seed)
        if source.is_aligned:
            self._outside = 0, {}
            # Keys that begin again must not meet another generator's old ones.
            for other in self.sources.values():
                other.root = None

    def note(self, source: Source, deviation: float, kind: int = 0) -> None:
        """Adds a number of mean zero to the sum of the latest draw's site."""
        if source.is_fresh:
            self.sums[self.site + kind] = self.sums.get(self.site + kind, 0.0) + deviation

    def controls(self) -> Outputs:
        """Each has mean zero however many were drawn, by Wald's identity."""
        return {control(site): total for site, total in self.sums.items()}


class _Current(threading.local):
    draws: Draws | None = None


current = _Current()
