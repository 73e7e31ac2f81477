"""Signs that a model's replications cannot be trusted: it seeds itself, or carries state from one to the next."""

from __future__ import annotations

import math
import random
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen

from .fingerprint import Anatomy
from .global_state import seed_globals
from .job import Job
from .outputs import Outputs, Unusable, Valuation
from .seeds import generator, replication_seed

PROBE = (0, 1, 0)
"""One seed twice, with another between: a list that is never cleared would have the same mean after (0, 0)."""

_RANDOMNESS = re.compile("seed|rand|rng", re.IGNORECASE)
_MEND_SEED = "Remove the fixed seed, or take `seed` or `rng` as a parameter and draw from that."


@frozen
class Trace:
    """What one replication did with the randomness on offer."""

    ends: tuple[int, int]  # where the two global generators stood after it
    drew: bool


def _global_ends() -> tuple[int, int]:
    return random.getrandbits(64), int(np.random.randint(2**62, dtype=np.int64))


def trace(job: Job, index: int, supplied: dict[str, Any]) -> Trace:
    """Call this straight after the replication."""
    ends = _global_ends()
    seed_globals(replication_seed(job.key, index))
    drew = ends != _global_ends() or bool(supplied.get("streams"))
    if "rng" in supplied:
        drew = drew or supplied["rng"].bit_generator.state != generator(job.key, index).bit_generator.state
    return Trace(ends, drew)


def _in_use(valuation: Valuation, outputs: Outputs) -> list[float] | None:
    try:
        return [valuation.raw(outputs), *valuation.others(outputs)]
    except Unusable:
        return None


def probe_findings(name: str, valuation: Valuation, outputs: Sequence[Outputs], traces: Sequence[Trace]) -> list[str]:
    """The warnings that the replications of ``PROBE`` call for."""
    findings = []
    for module, first, second in zip(("random", "numpy.random"), traces[0].ends, traces[1].ends, strict=True):
        if first == second:
            findings.append(
                f"{name} seeds itself: it calls {module}.seed with a fixed value, so whatever it draws from {module} "
                f"is identical in every replication, and the result looks far surer than it is. {_MEND_SEED}"
            )
    before, again = _in_use(valuation, outputs[0]), _in_use(valuation, outputs[2])
    if before is not None and not (again and all(map(math.isclose, before, again))):
        findings.append(
            f"{name} gave different outputs for the same seed ({before} and then {again}). Either state leaks between "
            "replications, such as a global list that is never cleared, or it draws from a generator of its own. "
            "Reset that state in the model (see simpy_select.override), and draw from `rng`, `streams` or `seed`."
        )
    return findings


def speaks_of_randomness(job: Job) -> bool:
    """Whether the model's code names a generator or a seed. One that does not is taken to be deterministic."""
    return any(map(_RANDOMNESS.search, Anatomy(job.function, job.params).names))


def identical_finding(name: str, replications: int) -> str:
    return (
        f"All {replications} replications of {name} were identical. If it seeds a generator of its own, they are one "
        f"replication repeated. {_MEND_SEED} If it truly is deterministic, all is well: pass check_models=False."
    )
