"""A chunk of replications, as it runs in this process or in a worker."""

from __future__ import annotations

import os
import pickle
import signal
import socket
import time
import traceback
from collections.abc import Sequence
from typing import Any, NamedTuple

import cloudpickle

from ..._base.errors import ReplicationError
from ..._model.identity.unpacking import Package, Unpacked, unpack
from ..._model.measures.outputs import Outputs, Unusable
from ..._model.replication.global_state import borrowed_globals
from ..._model.replication.job import Job
from ..._model.replication.seeds import replication_seed
from .traces import Trace, traced

Request = tuple[int, int]
"""The position of an alternative, and the index of a replication."""

_STUDIES_KEPT = 2


class Outcome(NamedTuple):
    outputs: Outputs
    seconds: float
    error: BaseException | None = None
    trace: Trace | None = None


def attempt(job: Job, index: int, probe: bool = False, timed: bool = True) -> Outcome:
    """Call it inside ``borrowed_globals``."""
    try:
        if probe:
            outputs, seconds, trace = traced(job, index)
            return Outcome(outputs, seconds, None, trace)
        return Outcome(*job.run(index, timed))
    except (Exception, SystemExit) as error:
        return Outcome({}, 0.0, error)


def problem_of(error: BaseException) -> str:
    if isinstance(error, Unusable):
        return str(error)
    too_large = isinstance(error, ValueError) and "seed" in str(error).lower() and "2**32" in str(error)
    hint = ". `seed` is that large already: to do arithmetic on it, shrink it first, as in seed % 1_000_000."
    return f"{type(error).__name__}: {error}{hint * too_large}"


def failure(name: str, index: int, key: bytes, error: BaseException) -> ReplicationError:
    failed = ReplicationError(name, index, replication_seed(key, index), problem_of(error))
    failed.__cause__ = error.__cause__ if isinstance(error, Unusable) else error
    failed.__suppress_context__ = True
    return failed


def _portable(error: BaseException) -> BaseException:
    """Pickling drops a traceback, and some exceptions cannot be pickled at all."""
    note = "In the worker:\n" + "".join(traceback.format_exception(error)).rstrip()
    try:
        copy = pickle.loads(cloudpickle.dumps(error))
    except Exception:
        copy = RuntimeError(problem_of(error))
    if not isinstance(error, Unusable):
        copy.add_note(note)
    return copy


here: dict[str, Unpacked] = {}
"""The jobs of the runs going on in this process, by token. Threads need no copy."""

_received: dict[str, Unpacked] = {}


def this_process() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_chunk(
    token: str, requests: Sequence[tuple[Any, int]], probe: bool, package: Package | None = None
) -> bytes | None:
    """The outcomes, their seconds and the worker, pickled here so that any executor can carry any error in them.

    None if this worker needs the package: it is new, or was restarted.
    """
    with borrowed_globals():
        if token not in here and token not in _received:
            if package is None:
                return None
            for old in list(_received)[: 1 - _STUDIES_KEPT]:
                del _received[old]
            _received[token] = unpack(package)
        model = here.get(token) or _received[token]
        with model.importable():
            started, outcomes = time.perf_counter(), []
            for i, index in requests:
                outcome = attempt(model.payload[i], index, probe)
                outcomes.append(outcome if outcome.error is None else outcome._replace(error=_portable(outcome.error)))
            return cloudpickle.dumps((outcomes, time.perf_counter() - started, this_process()))
