"""Pools of processes that work in this one, so that a script's tasks meet its given values and seeds."""

from __future__ import annotations

import concurrent.futures
import copy
import functools
import multiprocessing
import multiprocessing.pool
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from ..replication.patching import Patch


def _apart(function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
    """On copies, as another process would have."""
    return function(*copy.deepcopy(arguments), **copy.deepcopy(named))


class Pool(multiprocessing.pool.Pool):
    def __init__(
        self, processes: Any = None, initializer: Any = None, initargs: Sequence[Any] = (), *_: Any, **__: Any
    ):
        if initializer is not None:
            initializer(*initargs)

    def _finished(self, value: Any, callback: Any) -> Any:
        if callback is not None:
            callback(value)
        return SimpleNamespace(
            get=lambda timeout=None: value, wait=self.close, ready=lambda: True, successful=lambda: True
        )

    def apply_async(
        self,
        func: Any,
        args: Iterable[Any] = (),
        kwds: Mapping[str, Any] = {},
        callback: Any = None,
        error_callback: Any = None,
    ) -> Any:
        return self._finished(_apart(func, *args, **kwds), callback)

    def starmap_async(
        self, func: Any, iterable: Any, chunksize: Any = None, callback: Any = None, error_callback: Any = None
    ) -> Any:
        return self._finished([_apart(func, *arguments) for arguments in iterable], callback)

    def map_async(
        self, func: Any, iterable: Any, chunksize: Any = None, callback: Any = None, error_callback: Any = None
    ) -> Any:
        return self.starmap_async(func, zip(iterable), callback=callback)

    def starmap(self, func: Any, iterable: Any, chunksize: Any = None) -> Any:
        return self.starmap_async(func, iterable).get()

    def map(self, func: Any, iterable: Any, chunksize: Any = None) -> Any:
        return self.map_async(func, iterable).get()

    def imap(self, func: Any, iterable: Any, chunksize: Any = None) -> Any:
        return iter(self.map(func, iterable))

    def close(self, *_: Any) -> None:
        """There is nothing to end."""

    def __enter__(self) -> Any:
        return self

    imap_unordered, join, terminate, __exit__, __del__ = imap, close, close, close, close


class Executor(concurrent.futures.Executor):
    def __init__(
        self, max_workers: Any = None, mp_context: Any = None, initializer: Any = None, initargs: Any = (), **_: Any
    ):
        Pool(None, initializer, initargs)

    def submit(self, fn: Any, /, *args: Any, **kwargs: Any) -> Any:
        future: concurrent.futures.Future[Any] = concurrent.futures.Future()
        try:
            future.set_result(_apart(fn, *args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def in_this_process(on_other_process: Callable[[], None]) -> Iterator[Patch]:
    """``on_other_process`` is called when the script starts a process that is no pool's."""
    yield multiprocessing, "Pool", Pool
    yield multiprocessing.pool, "Pool", Pool
    yield multiprocessing.context.BaseContext, "Pool", staticmethod(lambda *given, **named: Pool(*given, **named))
    yield concurrent.futures, "ProcessPoolExecutor", Executor
    # It would go by the order of a set, and a replication must repeat.
    yield concurrent.futures, "as_completed", lambda futures, timeout=None: iter(futures)
    if (joblib := sys.modules.get("joblib")) is not None:
        yield (
            joblib,
            "Parallel",
            lambda *_, **__: lambda calls: [_apart(f, *given, **named) for f, given, named in calls],
        )
    start = multiprocessing.process.BaseProcess.start

    @functools.wraps(start)
    def starting(process: Any) -> None:
        on_other_process()
        start(process)

    yield multiprocessing.process.BaseProcess, "start", starting
