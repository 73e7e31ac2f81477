"""Linear algebra on one thread. Several round differently, and a search would take another path."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Iterator
from contextlib import contextmanager

import threadpoolctl


@functools.cache
def _libraries() -> threadpoolctl.ThreadpoolController:
    # SciPy brings a BLAS of its own, which is only found once loaded.
    importlib.import_module("scipy.linalg")
    return threadpoolctl.ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    with _libraries().limit(limits=1, user_api="blas"):
        yield
