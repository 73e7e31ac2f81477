"""Where chunks run: in our own worker processes, or on the user's executor."""

from __future__ import annotations

import concurrent.futures
import functools
import math
import os
import pickle
import queue
import secrets
import time
from typing import Any

from attrs import define

from ..._base.errors import InputError, SelectError
from ..._model.identity.packing import pack
from ..._model.identity.unpacking import Package, Unpacked
from ..._study.sources import Jobs
from . import tasks
from .tasks import Outcome, Request, problem_of, run_chunk
from .watchdog import MARK, Watchdog, sweep

_POLL_SECONDS = 0.1
_START_ATTEMPTS = 3
_RESTART_SECONDS = 60  # added to a time limit where the worker must load the model again


@define(eq=False)
class Parcel:
    requests: list[Request]
    probe: bool = False
    outcomes: list[Outcome] | None = None
    seconds: float = 0.0
    worker: str = ""  # the same for workers that cannot differ
    died: str | None = None  # how, if its worker did
    timed_out: bool = False


class Pool:
    size: int

    def __init__(self, jobs: Jobs) -> None:
        self._jobs, self._token = jobs, secrets.token_hex(8)
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._running: dict[Any, Parcel] = {}

    @functools.cached_property
    def package(self) -> Package:
        return pack(self._jobs.cargo)

    @property
    def free(self) -> int:
        return self.size - len(self._running)

    def _addressed(self, chunk: Parcel) -> list[tuple[Any, int]]:
        return [(self._jobs.address(i), index) for i, index in chunk.requests]

    def submit(self, chunk: Parcel) -> None:
        raise NotImplementedError

    def _resubmit(self, chunk: Parcel, future: Any) -> None:
        """With the package, which the worker turned out to lack."""
        raise NotImplementedError

    def close(self, *, wait: bool) -> list[Parcel]:
        """End all work, and return the chunks that finished meanwhile."""
        raise NotImplementedError

    def collect(self, wait: bool = True) -> list[Parcel]:
        """The chunks that have ended, after a short wait if there are none."""
        futures = []
        try:
            futures.append(self._done.get(wait, _POLL_SECONDS))
            while True:
                futures.append(self._done.get_nowait())
        except queue.Empty:
            return [chunk for future in futures if (chunk := self._ended(future)) is not None]

    def _watch(self, future: Any) -> Any:
        # Dask calls back with a copy of the future, so the original is named here.
        future.add_done_callback(lambda _: self._done.put(future))
        return future

    def _ended(self, future: Any) -> Parcel | None:
        chunk = self._running.pop(future, None)
        if chunk is not None:
            try:
                if (answer := future.result()) is not None:
                    chunk.outcomes, chunk.seconds, chunk.worker = pickle.loads(answer)
            except SelectError:
                raise
            except (Exception, concurrent.futures.CancelledError) as error:
                chunk.died = " ".join(problem_of(error).split())
            if chunk.outcomes is None and chunk.died is None:
                self._resubmit(chunk, future)
                return None
        return chunk


class WorkerPool(Pool):
    """One loky executor for each worker, so that a death or a time limit takes down that worker's chunk alone."""

    def __init__(self, jobs: Jobs, workers: int, timeout: float | None) -> None:
        super().__init__(jobs)
        self.size, self._timeout, self._watchdog = workers, timeout, Watchdog()
        # All order their sets alike, so that a comparison with one holds for all.
        self._hash_seed = os.environ.get("PYTHONHASHSEED", "random").replace("random", "1")
        self._marks: dict[Any, str] = {}
        self._idle: list[Any] = []
        self._starting: dict[Any, Any] = {}
        self._busy: dict[Any, tuple[Any, float]] = {}
        self._failed_starts = 0

    @property
    def free(self) -> int:
        while len(self._marks) < self.size:
            self._start()
        return len(self._idle)

    def _start(self) -> None:
        import loky

        package, mark = self.package, f"{self._watchdog.mark}{secrets.token_hex(4)}/"
        self._watchdog.start()
        worker = loky.ProcessPoolExecutor(
            1, initializer=tasks.leave_interrupts_to_parent, env={MARK: mark, "PYTHONHASHSEED": self._hash_seed}
        )
        self._marks[worker] = mark
        self._starting[self._watch(worker.submit(run_chunk, self._token, (), False, package))] = worker

    def _retire(self, worker: Any) -> None:
        worker.shutdown(kill_workers=True)
        sweep(self._marks.pop(worker))

    def submit(self, chunk: Parcel) -> None:
        self._send(chunk, self._idle.pop(), None)

    def _resubmit(self, chunk: Parcel, future: Any) -> None:
        # loky restarts a worker whose memory has grown.
        self._send(chunk, self._busy.pop(future)[0], self.package)

    def _send(self, chunk: Parcel, worker: Any, package: Package | None) -> None:
        try:
            future = worker.submit(run_chunk, self._token, self._addressed(chunk), chunk.probe, package)
        except concurrent.futures.BrokenExecutor as error:  # it died while idle
            future = concurrent.futures.Future()
            future.set_exception(error)
        self._running[future] = chunk
        # The probe is the one chunk that cannot be split, so it gets the time of all its replications.
        allowed = (self._timeout or math.inf) * (len(chunk.requests) if chunk.probe else 1)
        self._busy[future] = worker, time.monotonic() + allowed + _RESTART_SECONDS * (package is not None)
        self._watch(future)

    def _ended(self, future: Any) -> Parcel | None:
        if future in self._starting:
            self._started(self._starting.pop(future), future.exception())
        chunk = super()._ended(future)
        if chunk is not None:
            worker, chunk.worker = self._busy.pop(future)[0], "ours"
            self._retire(worker) if chunk.died else self._idle.append(worker)
        return chunk

    def _started(self, worker: Any, error: BaseException | None) -> None:
        if error is None:
            self._idle.append(worker)
            return
        self._retire(worker)
        self._failed_starts += 1
        if isinstance(error, SelectError) or self._failed_starts >= _START_ATTEMPTS * self.size:
            raise SelectError(f"A worker process could not start: {error}") from error

    def collect(self, wait: bool = True) -> list[Parcel]:
        chunks = super().collect(wait)
        for future, (worker, deadline) in list(self._busy.items()):
            if time.monotonic() > deadline and not future.done():
                del self._busy[future]
                chunks.append(self._running.pop(future))
                chunks[-1].timed_out = True
                self._retire(worker)
        return chunks

    def close(self, *, wait: bool) -> list[Parcel]:
        self._starting.clear()
        try:
            return super().collect(wait=False)
        finally:
            for worker in self._marks:
                worker.shutdown(kill_workers=True)
            sweep(self._watchdog.mark)
            self._watchdog.close()


class Borrowed(Pool):
    """A ``concurrent.futures`` executor. It belongs to the user, and is left running."""

    def __init__(self, jobs: Jobs, executor: Any, workers: int) -> None:
        super().__init__(jobs)
        if not callable(getattr(executor, "submit", None)):
            raise InputError(f"executor must be a concurrent.futures executor or a Dask Client, not {executor!r}.")
        self._executor, self._closing = executor, False
        self.size = workers if workers > 1 else getattr(executor, "_max_workers", 0) or os.cpu_count() or 1
        tasks.here[self._token] = Unpacked(jobs.cargo, {})

    def _future(self, *arguments: Any) -> Any:
        return self._executor.submit(run_chunk, *arguments)

    def submit(self, chunk: Parcel, package: Package | None = None) -> None:
        try:
            future = self._future(self._token, self._addressed(chunk), chunk.probe, package)
        except Exception as error:
            raise SelectError(
                f"The executor takes no more work ({problem_of(error)}). run(workers=N) replaces workers that die."
            ) from error
        self._running[future] = chunk
        self._watch(future)

    def _resubmit(self, chunk: Parcel, future: Any) -> None:
        if not self._closing:
            self.submit(chunk, self.package)

    def close(self, *, wait: bool) -> list[Parcel]:
        self._closing = True
        try:
            chunks = self.collect(wait=False)
            for future in self._running:
                future.cancel()
            # What has started cannot be stopped on a borrowed worker, so it is waited for and kept.
            while wait and self._running:
                chunks += self.collect()
            return chunks
        finally:
            del tasks.here[self._token]
