"""Aligned draws from the ``random`` module. Its functions all rest on two methods of one hidden generator."""

from __future__ import annotations

import functools
import math
import random
import sys
from collections.abc import Callable
from typing import Any

from ..replication.global_state import PYTHON_GLOBAL
from ..replication.patching import Patch
from .keys import Draws, Source, current

_uniform, _bits = random.random, random.getrandbits
_EXPONENTIAL = random.Random.expovariate.__code__
_NORMAL, _GAUSS = random.Random.normalvariate.__code__, random.Random.gauss.__code__
_SEED = random.Random.seed.__code__


def _random() -> float:
    draws = current.draws
    if draws is None or not (source := draws.sources[random]).is_aligned:
        return _uniform()
    caller = sys._getframe(1)
    code = caller.f_code
    u = (draws.key(source, caller.f_back if code is _EXPONENTIAL else caller) >> 11) * 2.0**-53
    if code is not _NORMAL and code is not _GAUSS:
        draws.note(source, -math.log(1.0 - u) - 1.0 if code is _EXPONENTIAL else u - 0.5)
    return u


def _getrandbits(k: int, /) -> int:
    draws = current.draws
    if draws is None or not (source := draws.sources[random]).is_aligned or k <= 0:
        return _bits(k)
    value = 0
    for _ in range(words := (k + 63) // 64):
        value = value << 64 | draws.key(source, sys._getframe(1))
    return value >> (64 * words - k)


def _below(n: int) -> int:
    """By scaling, and not by rejection, so that a wider range moves the draw but does not replace it."""
    draws = current.draws
    if draws is None or not draws.sources[random].is_aligned or not 0 < n < 2**32:
        return random.Random._randbelow(PYTHON_GLOBAL, n)  # type: ignore[attr-defined]
    return int(_random() * n)


def _noting_normal(plain: Callable[[float, float], float]) -> Callable[..., float]:
    @functools.wraps(plain)
    def normal(mu: float = 0.0, sigma: float = 1.0) -> float:
        z, draws = plain(0.0, 1.0), current.draws
        if draws is not None and (source := draws.sources[random]).is_aligned:
            draws.note(source, z, 1)
        return mu + z * sigma

    return normal


class _Aligned(random.Random):
    """The hidden generator's class meanwhile, so that a function that was imported by name is aligned too."""

    normalvariate = staticmethod(_noting_normal(random.normalvariate))
    random = staticmethod(_random)
    getrandbits = staticmethod(_getrandbits)

    # Seeding, saving and restoring all touch this attribute. As None, it also keeps gauss from saving a spare draw.
    @property
    def gauss_next(self) -> None:
        if sys._getframe(1).f_code is not _GAUSS and (draws := current.draws) is not None:
            draws.reseeded(draws.sources[random], draws.seed)

    @gauss_next.setter
    def gauss_next(self, spare: Any) -> None:
        if (caller := sys._getframe(1)).f_code is not _GAUSS and (draws := current.draws) is not None:
            draws.reseeded(draws.sources[random], caller.f_locals["a"] if caller.f_code is _SEED else None)


_Aligned._randbelow = staticmethod(_below)  # type: ignore[attr-defined]
_PATCHES: list[Patch] = [
    (PYTHON_GLOBAL, "__class__", _Aligned),
    (random, "random", _random),
    (random, "getrandbits", _getrandbits),
    (random, "normalvariate", _Aligned.normalvariate),
    (random, "gauss", _noting_normal(random.gauss)),
]


def aligned(draws: Draws) -> list[Patch]:
    draws.sources[random] = Source(functools.partial(_bits, 60), True)
    return _PATCHES
