"""A chunk of replications, as it runs in this process or in a worker."""

from __future__ import annotations

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from ..errors import SelectError
from ..models.diagnosis import Trace, trace
from ..models.fingerprint import Anatomy
from ..models.global_state import borrowed_globals
from ..models.job import Job
from ..models.outputs import Outputs, Unusable

Request = tuple[int, int]
"""The position of an alternative, and the index of a replication."""


class Outcome(NamedTuple):
    outputs: Outputs
    seconds: float
    error: BaseException | None = None
    trace: Trace | None = None


def attempt(job: Job, index: int, traced: bool = False, timed: bool = True) -> Outcome:
    """Call it inside ``borrowed_globals``."""
    supplied: dict[str, Any] = {}
    try:
        outputs, seconds = job.run(index, supplied, timed)
    except (Exception, SystemExit) as error:
        return Outcome({}, 0.0, error)
    return Outcome(outputs, seconds, None, trace(job, index, supplied) if traced else None)


def problem_of(error: BaseException) -> str:
    return str(error) if isinstance(error, Unusable) else f"{type(error).__name__}: {error}"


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


def pack(jobs: Mapping[int, Job]) -> bytes:
    """The jobs, with the constants that they read: a worker imports modules afresh, and would miss changes to them."""
    functions = {id(job.function): job.function for job in jobs.values()}
    constants = [
        (owner, name, value)
        for owner, name, value in Anatomy(*functions.values()).constants
        if isinstance(owner, ModuleType | type)
        and (owner.__name__ if isinstance(owner, ModuleType) else owner.__module__) != "__main__"
        and not name.startswith("__")
    ]
    try:
        return cloudpickle.dumps((dict(jobs), constants))
    except Exception as error:
        raise SelectError(
            f"The model cannot be sent to a worker ({problem_of(error)}). Make such objects, an environment or an open "
            "file for example, inside the model's function, and not in its parameters or globals."
        ) from error


def _unpack(package: bytes | dict[int, Job]) -> dict[int, Job]:
    if isinstance(package, dict):
        return package
    try:
        jobs, constants = pickle.loads(package)
    except Exception as error:
        raise SelectError(
            f"A worker could not load the model ({problem_of(error)}). It must be able to import it."
        ) from None
    for owner, name, value in constants:
        # Enumerations and other read-only owners hold the right value already.
        with contextlib.suppress(AttributeError, TypeError):
            setattr(owner, name, value)
    return jobs


_installed: dict[int, Job] = {}


def install(package: bytes, parent: int) -> None:
    """The first task of one of our own workers."""
    # Ctrl-C is for the parent, which then ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    # What the model's module prints as it is imported has been seen once already.
    with contextlib.redirect_stdout(open(os.devnull, "w")):  # left open for whatever holds on to it
        _installed.update(_unpack(package))


def _die_with(parent: int) -> None:
    while os.getppid() == parent or sys.platform == "win32":
        time.sleep(0.2)
    os._exit(1)


def run_chunk(requests: Sequence[Request], traced: bool, packages: Sequence[bytes | dict[int, Job]] = ()) -> bytes:
    """The outcomes and the seconds they took, pickled here so that any executor can carry any error in them."""
    outcomes = []
    with borrowed_globals():
        jobs = _installed if not packages else {i: job for package in packages for i, job in _unpack(package).items()}
        started = time.perf_counter()
        for i, index in requests:
            outcome = attempt(jobs[i], index, traced)
            outcomes.append(outcome if outcome.error is None else outcome._replace(error=_portable(outcome.error)))
        return cloudpickle.dumps((outcomes, time.perf_counter() - started))
