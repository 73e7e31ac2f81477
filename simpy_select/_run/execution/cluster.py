"""A Dask cluster, which grows, shrinks, and runs again what a dead worker was running."""

from __future__ import annotations

import functools
import math
import secrets
import time
from typing import Any

from ..._study.sources import Jobs
from .pools import Borrowed, Parcel
from .tasks import run_chunk

_SIZING_SECONDS = 1.0


def _run_once(name: str, *arguments: Any) -> bytes | None:
    """Dask's retries would multiply ours, and each kills a worker. So a second start only reports the first's death."""
    import distributed

    begun: Any = distributed.Event(name)  # type: ignore[no-untyped-call]
    try:
        if begun.is_set():
            raise ChildProcessError("the Dask worker was lost while it ran")
        begun.set()
        return run_chunk(*arguments)
    finally:
        begun.clear()


class Cluster(Borrowed):
    def __init__(self, jobs: Jobs, client: Any, workers: int) -> None:
        super().__init__(jobs, client, workers)
        self._sized_at = math.inf if workers > 1 else -math.inf

    @property
    def free(self) -> int:
        if time.monotonic() - self._sized_at > _SIZING_SECONDS:
            self._sized_at = time.monotonic()
            # An adaptive cluster grows only while tasks are waiting.
            self.size = sum(self._executor.nthreads().values()) * 3 // 2 + 1
        return super().free

    def _future(self, *arguments: Any) -> Any:
        # In a partial, so that Dask does not search the arguments for tasks. It learns their length by the key's stem.
        name = f"simpy_select-{secrets.token_hex(8)}"
        return self._executor.submit(functools.partial(_run_once, name, *arguments), key=name)

    def close(self, *, wait: bool) -> list[Parcel]:
        """Never waits: the workers may be gone for good."""
        return super().close(wait=False)
