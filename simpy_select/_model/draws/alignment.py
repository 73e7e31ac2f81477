"""Run a replication with its draws aligned."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..replication.patching import patched
from . import numpy_random, python_random
from .keys import Draws, current

_PLAIN = {name: getattr(np.random, name) for name in numpy_random.STAND_INS}


@contextmanager
def aligned(draws: Draws) -> Iterator[None]:
    names = vars(np.random)
    # A function that something else has replaced, as a listener for seeds does, is left in its place.
    free = _PLAIN if _PLAIN.items() <= names.items() else {k: f for k, f in _PLAIN.items() if names[k] is f}
    names.update(numpy_random.STAND_INS if free is _PLAIN else {name: numpy_random.STAND_INS[name] for name in free})
    try:
        with patched([(current, "draws", draws), *python_random.aligned(draws), *numpy_random.aligned(draws)]):
            yield
    finally:
        names.update(free)
