"""See, and if wanted replace, the seeds that a model gives to generators of its own."""

from __future__ import annotations

import contextlib
import random
import sys
from collections.abc import Callable, Iterable, Iterator
from types import FrameType, ModuleType
from typing import Any

import numpy as np

from ..draws.numpy_random import STAND_INS
from .global_state import PYTHON_GLOBAL
from .patching import patched

Listener = Callable[[str, Any, FrameType], Any]
"""(what was called, the seed, the caller) → the seed to use."""

_listeners: list[Listener] = []
_SEEDED = (np.random.Generator, np.random.BitGenerator, np.random.RandomState, np.random.bit_generator.ISeedSequence)


def _heard(name: str, seed: Any) -> Any:
    # A module imported meanwhile keeps the stand-ins for good, and they must then change nothing.
    if not _listeners or isinstance(seed, _SEEDED):
        return seed
    caller = sys._getframe(1)
    while caller.f_back is not None and caller.f_globals.get("__name__") in (__name__, "random"):
        caller = caller.f_back
    return _listeners[-1](name, seed, caller)


def _function(name: str, plain: Callable[..., Any], keyword: str = "seed") -> Callable[..., Any]:
    def seeded(*arguments: Any, **named: Any) -> Any:
        if "key" in named:  # Philox's other way of being seeded
            return plain(*arguments, **named)
        return plain(_heard(name, arguments[0] if arguments else named.pop(keyword, None)), *arguments[1:], **named)

    return seeded


def _class(plain: Any, make: Callable[..., Any]) -> type:
    """Passes for ``plain`` in isinstance and as a base class."""

    class Passing(type(plain)):  # type: ignore[misc]
        def __call__(cls, *arguments: Any, **named: Any) -> Any:
            return make(*arguments, **named) if cls is stand_in else super().__call__(*arguments, **named)

        def __instancecheck__(cls, instance: Any) -> bool:
            return isinstance(instance, plain) if cls is stand_in else bool(super().__instancecheck__(instance))

    stand_in = Passing(plain.__name__, (plain,), {})
    return stand_in


class _Reseedable(np.random.RandomState):
    def seed(self, seed: Any = None) -> None:
        super().seed(_heard("RandomState.seed", seed))


_plain_method = random.Random.seed


def _method(self: random.Random, a: Any = None, version: int = 2) -> None:
    _plain_method(self, _heard("random.seed" if self is PYTHON_GLOBAL else "random.Random", a), version)


_STAND_INS: list[tuple[Any, str, Any]] = [
    (random.Random, "seed", _method),
    (random, "seed", _function("random.seed", random.seed, "a")),
    (np.random, "seed", _function("numpy.random.seed", STAND_INS["seed"])),
    (np.random, "default_rng", _function("default_rng", STAND_INS["default_rng"])),
    (np.random, "RandomState", _class(np.random.RandomState, _function("RandomState", _Reseedable))),
    *(
        (np.random, name, _class(plain := getattr(np.random, name), _function(name, plain, keyword)))
        for name, keyword in (
            ("SeedSequence", "entropy"),
            *((kind, "seed") for kind in ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")),
        )
    ),
]
_BY_ID = {id(getattr(owner, name)): stand_in for owner, name, stand_in in _STAND_INS}
# Outside a probe, a name that was imported earlier is not aligned, so within one it may not be either.
_BY_ID[id(np.random.default_rng)] = _function("default_rng", np.random.default_rng)
_BY_ID[id(np.random.seed)] = _function("numpy.random.seed", np.random.seed)
_PLAIN = [getattr(owner, name) for owner, name, _ in _STAND_INS]  # keeps those ids theirs

NAMES = frozenset({"Random", *(name for _, name, _ in _STAND_INS)})


@contextlib.contextmanager
def listening(listener: Listener, modules: Iterable[ModuleType] = ()) -> Iterator[None]:
    """``modules`` are searched for names such as ``default_rng`` that they imported earlier."""
    imported = [
        (module, name, _BY_ID[id(value)])
        for module in modules
        for name, value in vars(module).items()
        if id(value) in _BY_ID
    ]
    _listeners.append(listener)
    try:
        with patched(_STAND_INS + imported):
            yield
    finally:
        _listeners.pop()
