"""The global generators of ``random`` and ``numpy.random``, which most models draw from."""

from __future__ import annotations

import functools
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import BuiltinMethodType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from .patching import patched
from .processes import tracking

GLOBAL_STATE = threading.RLock()
"""Held while replications run, since they seed the global generators: threads take turns."""


@contextmanager
def borrowed_globals() -> Iterator[None]:
    """Run replications inside this. The caller's global random states are put back after it."""
    with GLOBAL_STATE:
        if "distributed" in sys.modules:
            _wean_dask(len(sys.modules))
        states = random.getstate(), np.random.get_state()
        try:
            with patched(tracking()):
                yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])


# What random.seed does for an integer, without its tests for other types.
PYTHON_GLOBAL: Any = random.seed.__self__  # type: ignore[attr-defined]
_seed_twister = super(random.Random, PYTHON_GLOBAL).seed
_seed_numpy, _python_uniform, _numpy_uniform = np.random.seed, random.random, np.random.random
GLOBAL_GENERATORS = (PYTHON_GLOBAL, np.random.normal.__self__)  # type: ignore[attr-defined]


def seed_globals(seed: int) -> None:
    # Not the seed itself, from which the model may make generators of the same kinds.
    _seed_twister(seed + 2**32)
    PYTHON_GLOBAL.gauss_next = None
    _seed_numpy(seed ^ 0x5BD1E995)


def were_drawn_from(seed: int) -> bool:
    """Since ``seed_globals(seed)``. It uses up some of their numbers."""
    seen = _python_uniform(), _numpy_uniform()
    _seed_twister(seed + 2**32)
    _seed_numpy(seed ^ 0x5BD1E995)
    return seen != (_python_uniform(), _numpy_uniform())


@functools.cache
def _wean_dask(modules_loaded: int) -> None:
    """Dask's background threads draw from the global generator, and would take numbers meant for a replication.

    The global generator is written in C and cannot tell threads apart, and a client's threads run in the user's own
    process. So Dask's modules are given a generator of their own, except dask.bag, which users seed on purpose.
    This is done again whenever more modules have been loaded.
    """
    private = random.Random()

    def weaned(value: Any) -> Any:
        shared = isinstance(value, BuiltinMethodType | MethodType) and value.__self__ is PYTHON_GLOBAL
        return getattr(private, value.__name__) if shared else value

    stand_in = SimpleNamespace(**{name: weaned(value) for name, value in vars(random).items()})
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in ("dask", "distributed", "tornado") and not name.startswith("dask.bag"):
            for attribute, value in list(vars(module).items()):
                if (replacement := stand_in if value is random else weaned(value)) is not value:
                    setattr(module, attribute, replacement)
