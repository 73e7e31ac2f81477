"""Keep a pool busy: first with the replications that the study is waiting for, then with those it will likely want."""

from __future__ import annotations

from collections import Counter, deque

from ..._base.errors import warn
from ..._model.measures.outputs import Unusable
from .diagnosis import PROBE
from .pools import Parcel, Pool
from .replay import WorkerCheck
from .run import Run
from .tasks import Request

ATTEMPTS = 3
"""How often a replication is tried whose worker dies under it."""

_CHUNK_SECONDS = 0.1
# How far the forecast may reach: this many rounds of all workers, or this share of the replications used.
_ROUNDS_AHEAD = 5
_SHARE_AHEAD = 0.06


class Scheduler:
    def __init__(self, run: Run, pool: Pool, timeout: float | None, verify: bool) -> None:
        self._run, self._study, self._pool, self._timeout = run, run.study, pool, timeout
        self._check = WorkerCheck(run.study, run.jobs, lambda: pool.package.stuck, warn) if verify else None
        self._launched: set[Request] = set()
        self._first = deque(Parcel([(i, index) for index in PROBE], probe=True) for i in run.probes())
        for chunk in self._first:
            self._launched.update(chunk.requests)
        self._trusted = True  # until a comparison fails
        self._waiting: deque[Request] = deque()
        self._batch: list[Request] | None = None
        self._alone: set[Request] = set()  # suspected of a death or an overrun
        self._deaths: Counter[Request] = Counter()
        self._pace: dict[int, float] = {}  # seconds per replication

    def run(self) -> None:
        finished = False
        try:
            while self._run.advance():
                self._feed()
                for chunk in self._pool.collect():
                    self._compare(chunk)
                    self._receive(chunk)
            finished = True
        finally:
            for chunk in self._pool.close(wait=finished):
                if self._trusted and self._to_compare(chunk) is None:
                    self._receive(chunk)

    def _to_compare(self, chunk: Parcel) -> int | None:
        if self._check is None or chunk.outcomes is None:
            return None
        return self._check.due(chunk.worker, chunk.requests, chunk.outcomes, chunk.seconds)

    def _compare(self, chunk: Parcel) -> None:
        if (position := self._to_compare(chunk)) is not None:
            assert self._check is not None and chunk.outcomes is not None
            self._feed()  # so that no worker waits meanwhile
            self._trusted = False
            self._check.compare(chunk.worker, chunk.requests[position], chunk.outcomes[position].outputs)
            self._trusted = True

    def _is_new(self, request: Request) -> bool:
        return not (request in self._launched or request in self._run.failed or self._study.has(*request))

    def _settled(self, request: Request) -> bool:
        return request in self._run.failed or self._study.has(*request)

    def _feed(self) -> None:
        pool = self._pool
        while self._first and pool.free > 0:
            pool.submit(self._first.popleft())
        if self._batch is not self._study.batch:
            self._batch = self._study.batch
            self._waiting = deque(filter(self._is_new, self._batch))
        # A replication that may kill workers is settled before others like it are let loose.
        if suspects := [
            request for request in self._alone if self._study.wants(*request) and not self._settled(request)
        ]:
            if not self._launched & self._alone:
                self._launch(deque([min(suspects)]))
                self._batch = None
            return
        self._launch(self._waiting)
        if pool.free > 0 and pool.size > 1:
            self._launch(self._likely())

    def _likely(self) -> deque[Request]:
        """The nearest forecast that has work for the free workers."""
        study, pool = self._study, self._pool
        reach = max(_ROUNDS_AHEAD * pool.size, int(_SHARE_AHEAD * study.replications))
        per_chunk = max(int(_CHUNK_SECONDS / max(self._pace.values(), default=_CHUNK_SECONDS)), 1)
        n = min(len(self._launched) + pool.free * per_chunk, reach)
        while len(fresh := deque(filter(self._is_new, study.forecast(n)))) < pool.free and n < reach:
            n = min(2 * n, reach)
        return fresh

    def _launch(self, requests: deque[Request]) -> None:
        longest = min(_CHUNK_SECONDS, (self._timeout or 1) / 4)
        while requests and self._pool.free > 0:
            most = -(-len(requests) // self._pool.free)
            chunk, seconds = [requests.popleft()], 0.0
            while requests and len(chunk) < most and not {chunk[-1], requests[0]} & self._alone:
                seconds += self._pace.get(chunk[-1][0], self._pace.get(-1, longest))
                if seconds + self._pace.get(requests[0][0], 0.0) >= longest:
                    break
                chunk.append(requests.popleft())
            self._launched.update(chunk)
            self._pool.submit(Parcel(chunk))

    def _receive(self, chunk: Parcel) -> None:
        self._launched.difference_update(chunk.requests)
        if chunk.outcomes is None:
            self._lost(chunk)
            return
        pace = max(chunk.seconds / len(chunk.requests), 1e-6)
        # Position −1 holds the latest pace, the guess for alternatives not yet timed.
        self._pace.update(dict.fromkeys((-1, *(i for i, _ in chunk.requests)), pace))
        if chunk.probe:
            self._run.take_probe(chunk.requests[0][0], chunk.outcomes)
            return
        for (i, index), outcome in zip(chunk.requests, chunk.outcomes, strict=True):
            self._run.take(i, index, outcome)
            if (i, index) in self._study.ready:
                self._run.ran_ahead.add((i, index))

    def _lost(self, chunk: Parcel) -> None:
        """Only a replication that ran alone can be blamed. The others are tried again, each alone."""
        self._alone.update(chunk.requests)
        self._batch = None
        self._deaths.update(set(chunk.requests))
        if len(chunk.requests) > 1:
            return
        request = chunk.requests[0]
        if chunk.timed_out:
            self._run.failed[request] = Unusable(f"it ran past the time limit of {self._timeout:g} seconds.")
        elif self._deaths[request] >= ATTEMPTS:
            self._run.failed[request] = Unusable(f"its worker died {ATTEMPTS} times ({chunk.died})")
