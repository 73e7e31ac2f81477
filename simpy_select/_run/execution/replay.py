"""A replication is a pure function, so running it again tests whether it came from the model that is here now."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..._base.errors import SelectError
from ..._model.measures.outputs import CONVERTED, PICKED, VALUE, Outputs, Unusable
from ..._model.replication.job import Job
from ..._study.study import Study
from ..store.archive import Stored
from .subprocesses import replicating_here
from .tasks import Outcome, Request, attempt, failure, problem_of, this_process

# After the first, replays go on for this long, or for this share of the time of the work that they vouch for.
_STORE_SECONDS, _WORKER_SECONDS = 2.0, 0.5
_SHARE = 0.01
_CHUNKS_COMPARED = 3  # of each function on each kind of worker


def _differing(first: Outputs, second: Outputs, names: Collection[str]) -> list[str]:
    """Other processors and library builds may round differently."""
    return [
        name
        for name in names
        if name in first
        and name in second
        and (math.isfinite(first[name]) or math.isfinite(second[name]))
        and not math.isclose(first[name], second[name], rel_tol=1e-9)
    ]


def _disagreement(job: Job, index: int, theirs: Outputs, names: Collection[str]) -> tuple[str, float, float] | None:
    """An output that is different here, with both values. Raises what the model raises."""

    def ours() -> Outputs:
        with replicating_here():
            outcome = attempt(job, index, timed=False)
        if outcome.error is not None:
            raise outcome.error
        return outcome.outputs

    first = ours()
    if not (different := _differing(first, theirs, names)):
        return None
    # An output that does not even repeat here, such as a time on the wall, proves nothing.
    erratic = _differing(first, ours(), different)
    for name in different:
        if name not in erratic:
            return "the value" if name in (VALUE, PICKED, CONVERTED) else repr(name), theirs[name], first[name]
    return None


def _telling(stored: Stored) -> list[int]:
    """The most unusual replication, which is where a rare branch shows, then the others by how unusual they are."""
    names = list(next(iter(stored.values()))[0])
    table = np.array([[outputs.get(name, math.nan) for name in names] for outputs, _ in stored.values()])
    with np.errstate(all="ignore"):
        scores = np.nan_to_num(np.abs(table - table.mean(0)) / table.std(0), posinf=0).max(1, initial=0)
    return np.array(list(stored))[np.argsort(-scores, kind="stable")].tolist()


def _promise(study: Study, i: int, stored: Stored) -> float:
    try:
        return float(np.mean([study.appraised(i, *row).value for row in stored.values()]))
    except Unusable:
        return -math.inf


def stale(study: Study, jobs: Mapping[int, Job], stored: Mapping[int, Stored]) -> str | None:
    """A sentence on a stored replication that the models no longer give, if one is found."""
    if not (held := [i for i in stored if stored[i]]):
        return None
    most = max(len(stored[i]) for i in held)
    held.sort(key=lambda i: (2 * len(stored[i]) >= most, _promise(study, i, stored[i])), reverse=True)
    leaders = _telling(stored[held[0]])
    later = [
        (held[0], index) for index in dict.fromkeys((leaders[len(leaders) // 2], leaders[-1])) if index != leaders[0]
    ]
    deadline = time.monotonic() + max(_STORE_SECONDS, _SHARE * sum(row[1] for i in held for row in stored[i].values()))
    for number, (i, index) in enumerate([*((i, None) for i in held), *later]):
        index = _telling(stored[i])[0] if index is None else index
        (outputs, seconds), name = stored[i][index], study.contenders[i].name
        if number and time.monotonic() + seconds > deadline:
            break
        try:
            found = _disagreement(jobs[i], index, outputs, outputs)
        except (Exception, SystemExit) as error:
            failed = failure(name, index, jobs[i].key, error)
            failed.add_note("It was run again to check the store. run(verify=False) skips that.")
            raise failed  # noqa: B904  (failure sets the cause)
        if found is not None:
            return f"In replication {index} of {name}, {found[0]} was {found[1]:.10g} and is now {found[2]:.10g}."
    return None


class WorkerCheck:
    """Compares workers' first replications with this process's. They have ended once, so they will not hang it."""

    def __init__(
        self, study: Study, jobs: Mapping[int, Job], stuck: Callable[[], list[str]], warn: Callable[[str], None]
    ) -> None:
        self._study, self._jobs, self._stuck, self._warn = study, jobs, stuck, warn
        self._compared: Counter[tuple[str, Any]] = Counter()
        self._began, self._spent, self._possible = time.monotonic(), 0.0, True

    def due(self, worker: str, requests: Sequence[Request], outcomes: Sequence[Outcome], seconds: float) -> int | None:
        """The position of the replication to compare, if any."""
        allowed = max(_WORKER_SECONDS, _SHARE * (time.monotonic() - self._began))
        if not self._possible or worker == this_process():
            return None
        if self._compared and self._spent + seconds / len(requests) > allowed:
            return None
        for position, ((i, _), outcome) in enumerate(zip(requests, outcomes, strict=True)):
            if outcome.error is None and self._compared.get((worker, self._jobs[i].kind), 0) < _CHUNKS_COMPARED:
                return position
        return None

    def compare(self, worker: str, request: Request, outputs: Outputs) -> None:
        (i, index), started = request, time.monotonic()
        contender = self._study.contenders[i]
        self._compared[worker, self._jobs[i].kind] += 1
        try:
            found = _disagreement(self._jobs[i], index, outputs, contender.valuation.in_use(outputs))
        except (Exception, SystemExit) as error:
            self._possible = False
            self._warn(
                f"{contender.name} ran on a worker but fails in this process ({problem_of(error)}), so the two could "
                "not be compared. If it is meant to run only there, pass verify=False to run()."
            )
            return
        self._spent += time.monotonic() - started
        if found is not None:
            stuck = f" Or one of the globals that could not be sent: {', '.join(self._stuck()[:5])}." * bool(
                self._stuck()
            )
            raise SelectError(
                f"The workers do not run the same model as this process: in replication {index} of {contender.name}, "
                f"{found[0]} is {found[1]:.10g} there and {found[2]:.10g} here. The likely causes are a data file that "
                "differs, other versions or settings of a package, or a loop over a set of texts, whose order differs "
                f"between processes (loop over sorted(...)).{stuck}"
            )
