"""What one replication did with the randomness on offer, and with the clock."""

from __future__ import annotations

import os
import random
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np
from attrs import frozen

from ..._model.declaration.parameters import declaring
from ..._model.measures.outputs import Outputs
from ..._model.replication import generators
from ..._model.replication.global_state import seed_globals
from ..._model.replication.job import Job, Witness
from ..._model.replication.ownership import OURS, is_installed, is_own
from ..._model.replication.patching import patched
from ..._model.replication.seeds import generator, replication_seed
from .subprocesses import LAUNCHERS

_GLOBAL_SEEDS = ("random.seed", "numpy.random.seed")


@frozen
class Trace:
    ends: tuple[int, int]  # where the two global generators stood after it
    moved: tuple[bool, bool]  # whether it drew from each, or seeded it
    drew_given: bool  # from `rng` or `streams`
    seeds: frozenset[tuple[str, str]]  # the place in the user's code, and the seed, of each generator made there
    course: tuple[float, ...]
    ignored_clock: bool
    returned_number: bool
    started_program: bool


def _global_ends() -> tuple[int, int]:
    return random.getrandbits(64), int(np.random.randint(2**62, dtype=np.int64))


def _place(called: str, caller: FrameType | None) -> str | None:
    """The user's line that led to a call. None if we made it, or a library as it was imported."""
    while caller is not None and not caller.f_globals.get("__name__", "").startswith((OURS + ".", "importlib")):
        if not is_installed(path := caller.f_code.co_filename):
            return f"{called} in {os.path.basename(path)}, line {caller.f_lineno}"
        caller = caller.f_back
    return None


def traced(job: Job, index: int) -> tuple[Outputs, float, Trace]:
    witness, seeds = Witness(), set()

    def note(called: str, seed: Any, caller: FrameType) -> Any:
        if seed is not None and called not in _GLOBAL_SEEDS and (place := _place(called, caller)):
            seeds.add((place, repr(seed)))
        return seed

    # A script listens for itself, and imports its modules anew.
    own = [] if declaring(job.function) else [module for module in list(sys.modules.values()) if is_own(module)]
    programs: list[str] = []

    def noting(launch: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *given, **named: programs.append("") or launch(*given, **named)  # type: ignore[func-returns-value]

    with generators.listening(note, own), patched((o, name, noting(getattr(o, name))) for o, name in LAUNCHERS):
        outputs, seconds = job.run(index, True, witness)
    ends, given = _global_ends(), witness.given
    seed_globals(replication_seed(job.key, index))
    first, second = (end != untouched for end, untouched in zip(ends, _global_ends(), strict=True))
    drew = bool(given.get("streams")) or (
        "rng" in given and given["rng"].bit_generator.state != generator(job.key, index).bit_generator.state
    )
    found = Trace(
        ends,
        (first, second),
        drew,
        frozenset(seeds),
        witness.course,
        witness.ignored_clock,
        witness.returned_number,
        bool(programs),
    )
    return outputs, seconds, found
