"""Where chunks run: in our own worker processes, or on the user's executor."""

from __future__ import annotations

import concurrent.futures
import os
import pickle
import queue
import time
from collections.abc import Mapping
from typing import Any

from attrs import define

from ..errors import InputError, SelectError
from ..models.job import Job
from .tasks import Outcome, Request, install, pack, problem_of, run_chunk

_POLL_SECONDS = 0.1
_START_ATTEMPTS = 3


@define(eq=False)
class Chunk:
    requests: list[Request]
    probe: bool = False
    outcomes: list[Outcome] | None = None
    seconds: float = 0.0
    died: str | None = None  # how, if its worker did
    timed_out: bool = False


class Pool:
    size: int

    def __init__(self) -> None:
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._running: dict[Any, Chunk] = {}

    @property
    def free(self) -> int:
        return self.size - len(self._running)

    def submit(self, chunk: Chunk) -> None:
        raise NotImplementedError

    def close(self, *, wait: bool) -> list[Chunk]:
        """End all work, and return the chunks that finished meanwhile."""
        raise NotImplementedError

    def collect(self, wait: bool = True) -> list[Chunk]:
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

    def _ended(self, future: Any) -> Chunk | None:
        chunk = self._running.pop(future, None)
        if chunk is not None:
            try:
                chunk.outcomes, chunk.seconds = pickle.loads(future.result())
            except SelectError:
                raise
            except (Exception, concurrent.futures.CancelledError) as error:
                chunk.died = " ".join(problem_of(error).split())
        return chunk


class Processes(Pool):
    """One loky executor for each worker, so that a death or a time limit takes down that worker's chunk alone."""

    def __init__(self, jobs: Mapping[int, Job], workers: int, timeout: float | None) -> None:
        super().__init__()
        self.size, self._timeout, self._package = workers, timeout, pack(jobs)
        self._workers: list[Any] = []
        self._idle: list[Any] = []
        self._starting: dict[Any, Any] = {}
        self._busy: dict[Any, tuple[Any, float]] = {}
        self._failed_starts = 0

    @property
    def free(self) -> int:
        while len(self._workers) < self.size:
            self._start()
        return len(self._idle)

    def _start(self) -> None:
        import loky

        worker = loky.ProcessPoolExecutor(1)
        self._workers.append(worker)
        self._starting[self._watch(worker.submit(install, self._package, os.getpid()))] = worker

    def _retire(self, worker: Any) -> None:
        worker.shutdown(kill_workers=True)
        self._workers.remove(worker)

    def submit(self, chunk: Chunk) -> None:
        worker = self._idle.pop()
        try:
            future = worker.submit(run_chunk, chunk.requests, chunk.probe)
        except concurrent.futures.BrokenExecutor as error:  # it died while idle
            future = concurrent.futures.Future()
            future.set_exception(error)
        self._running[future] = chunk
        # The probe is the one chunk that cannot be split, so it gets the time of all its replications.
        allowed = (self._timeout or float("inf")) * (len(chunk.requests) if chunk.probe else 1)
        self._busy[future] = worker, time.monotonic() + allowed
        self._watch(future)

    def _ended(self, future: Any) -> Chunk | None:
        if future in self._starting:
            self._started(self._starting.pop(future), future.exception())
        chunk = super()._ended(future)
        if chunk is not None:
            worker, _ = self._busy.pop(future)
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

    def collect(self, wait: bool = True) -> list[Chunk]:
        chunks = super().collect(wait)
        for future, (worker, deadline) in list(self._busy.items()):
            if time.monotonic() > deadline and not future.done():
                del self._busy[future]
                chunks.append(self._running.pop(future))
                chunks[-1].timed_out = True
                self._retire(worker)
        return chunks

    def close(self, *, wait: bool) -> list[Chunk]:
        self._starting.clear()
        try:
            return super().collect(wait=False)
        finally:
            for worker in list(self._workers):
                self._retire(worker)


class Borrowed(Pool):
    """A ``concurrent.futures`` executor or a Dask client. It belongs to the user, and is left running."""

    def __init__(self, jobs: Mapping[int, Job], executor: Any, workers: int) -> None:
        super().__init__()
        if not callable(getattr(executor, "submit", None)):
            raise InputError(f"executor must be a concurrent.futures executor or a Dask Client, not {executor!r}.")
        self._jobs, self._executor, self._workers = jobs, executor, workers
        self._is_dask = hasattr(executor, "nthreads")
        self._packages: dict[int, bytes | dict[int, Job]] = {}
        if isinstance(executor, concurrent.futures.ThreadPoolExecutor):
            self._packages = {i: {i: job} for i, job in jobs.items()}  # nothing has to travel
        self._sized_at = -float("inf")
        self.size = workers

    @property
    def free(self) -> int:
        # A cluster may grow or shrink while the study runs.
        if self._workers == 1 and time.monotonic() - self._sized_at > 5:
            self._sized_at = time.monotonic()
            size = (
                sum(self._executor.nthreads().values()) if self._is_dask else getattr(self._executor, "_max_workers", 0)
            )
            self.size = size or os.cpu_count() or 1
        return super().free

    def submit(self, chunk: Chunk) -> None:
        alternatives = {i for i, _ in chunk.requests}
        for i in alternatives - self._packages.keys():
            self._packages[i] = pack({i: self._jobs[i]})
        # Dask would merge submissions that look alike, a retry with its failed first try for one.
        options = {"pure": False} if self._is_dask else {}
        try:
            future = self._executor.submit(
                run_chunk, tuple(chunk.requests), chunk.probe, [self._packages[i] for i in alternatives], **options
            )
        except Exception as error:
            raise SelectError(
                f"The executor takes no more work ({problem_of(error)}). run(workers=N) replaces workers that die."
            ) from error
        self._running[future] = chunk
        self._watch(future)

    def close(self, *, wait: bool) -> list[Chunk]:
        if not (wait and self._is_dask):
            for future in self._running:
                future.cancel()
        # What has started cannot be stopped on a borrowed worker, so it is waited for and kept.
        chunks = self.collect(wait=False)
        while wait and self._running:
            chunks += self.collect()
        return chunks
