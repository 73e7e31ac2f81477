"""Aligned draws from NumPy and SciPy: each is made by NumPy's own method, from a generator set to the draw's key."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

from ..replication.global_state import GLOBAL_GENERATORS
from ..replication.patching import Patch
from .keys import Draws, Source, current

_GLOBAL: Any = GLOBAL_GENERATORS[1]
_bit_generator = np.random.PCG64(0)
_state: Any = _bit_generator.state
_MODERN, _LEGACY = np.random.Generator(_bit_generator), np.random.RandomState(_bit_generator)
_BOTH_HALVES = 2**64 + 1  # puts a key in each half of the state

# From each method's own arguments: the mean of one draw, and the scale by which its deviation is divided.
_MOMENTS: dict[str, Callable[..., tuple[Any, Any]]] = {
    **dict.fromkeys(("random", "random_sample", "rand"), lambda *_, **__: (0.5, 1)),
    **dict.fromkeys(("standard_normal", "randn"), lambda *_, **__: (0, 1)),
    "standard_exponential": lambda *_, **__: (1, 1),
    "standard_gamma": lambda shape, *_, **__: (shape, 1),
    "exponential": lambda scale=1, size=None: (scale, scale),
    "normal": lambda loc=0, scale=1, size=None: (loc, scale),
    "uniform": lambda low=0, high=1, size=None: ((low + high) / 2, high - low),
    "gamma": lambda shape, scale=1, size=None: (shape * scale, scale),
    "lognormal": lambda mean=0, sigma=1, size=None: (math.exp(mean + sigma**2 / 2), math.exp(mean)),
    "triangular": lambda left, mode, right, size=None: ((left + mode + right) / 3, right - left),
    "weibull": lambda a, size=None: (math.gamma(1 + 1 / a), 1),
    "poisson": lambda lam=1, size=None: (lam, 1),
    "binomial": lambda n, p, size=None: (n * p, 1),
}
_METHODS = (*_MOMENTS, "integers", "randint", "choice", "beta", "geometric", "negative_binomial", "pareto", "logistic")
_METHODS += ("shuffle", "permutation", "multinomial", "chisquare", "gumbel", "laplace", "rayleigh", "wald")


def _drawn(draws: Draws, source: Source, caller: FrameType, engine: Any, name: str, given: Any, named: Any) -> Any:
    _state["state"]["state"] = draws.key(source, caller) * _BOTH_HALVES
    if engine is _LEGACY and name not in ("exponential", "uniform", "random", "rand"):
        engine.set_state(_state)  # which also forgets a spare normal draw
    else:
        _bit_generator.state = _state
    value = getattr(engine, name)(*given, **named)
    if name in _MOMENTS:
        try:
            mean, scale = _MOMENTS[name](*given, **named)
            deviation = (value - mean) / scale if scale else 0.0
        except (TypeError, ValueError, ArithmeticError):
            return value  # arrays of parameters give no control
        draws.note(source, deviation if type(deviation) is float else float(np.sum(deviation)))
    return value


def _method(name: str) -> Callable[..., Any]:
    plain = getattr(np.random.Generator, name)

    def method(self: Any, /, *given: Any, **named: Any) -> Any:
        draws = current.draws
        if draws is None or draws is not self.__dict__.get("draws") or not self.source.is_aligned:
            return plain(self, *given, **named)
        return _drawn(draws, self.source, sys._getframe(1), _MODERN, name, given, named)

    return method


def _lent(self: Any) -> Any:
    """Whoever takes the bit generator may save or set its state, so the generator is left alone from then on."""
    if "source" in vars(self) and current.draws is not None:
        self.source.is_aligned = False
    return np.random.Generator.bit_generator.__get__(self)


_Generator = type(
    "Generator",
    (np.random.Generator,),
    {name: _method(name) for name in _METHODS if hasattr(np.random.Generator, name)}
    | {"bit_generator": property(_lent)},
)


def adopted(plain: np.random.Generator, seed: Any) -> np.random.Generator:
    """In place of a generator that has just been made from ``seed``."""
    draws = current.draws
    if draws is None or isinstance(plain, _Generator) or plain is seed or draws.is_simulating:
        return plain
    bits = plain.bit_generator
    state = str(bits.state)
    if (twin := draws.sources.get(state)) is not None and not twin.was_used:
        twin.is_aligned = False  # two that are made to give the same numbers must go on doing so
        return plain
    generator = _Generator(bits)
    generator.draws, generator.source = draws, Source(lambda: int(bits.random_raw()) >> 4, True)
    draws.sources[state] = generator.source
    if twin is not None or not (isinstance(seed, int) and seed == draws.seed):
        draws.reseeded(generator.source, seed)
    return generator


def _function(name: str) -> Callable[..., Any]:
    plain = getattr(np.random, name)

    def function(*given: Any, **named: Any) -> Any:
        draws = current.draws
        if draws is None or not (source := draws.sources[np.random]).is_aligned:
            return plain(*given, **named)
        return _drawn(draws, source, sys._getframe(1), _LEGACY, name, given, named)

    return function


def restarting(plain: Callable[..., Any]) -> Callable[..., Any]:
    """For the functions that seed the global generator, or save or restore its state."""

    def restart(*given: Any, **named: Any) -> Any:
        if (draws := current.draws) is not None:
            draws.reseeded(draws.sources[np.random], next(iter([*given, *named.values()]), draws.seed))
        return plain(*given, **named)

    return restart


_FUNCTIONS = {name: _function(name) for name in _METHODS if hasattr(np.random, name)}
# SciPy draws from the global generator itself, and not through the module. It is handed this in its place.
_FOR_SCIPY = type("RandomState", (np.random.RandomState,), {name: staticmethod(f) for name, f in _FUNCTIONS.items()})
_default_rng = np.random.default_rng
STAND_INS = _FUNCTIONS | {name: restarting(getattr(np.random, name)) for name in ("seed", "get_state", "set_state")}
STAND_INS["default_rng"] = lambda seed=None: adopted(_default_rng(seed), seed)


@functools.cache
def _for_scipy() -> list[Patch]:
    stats, state = sys.modules["scipy.stats"], _FOR_SCIPY(_GLOBAL._bit_generator)

    def passing(plain: Callable[..., Any]) -> Callable[..., Any]:
        def rvs(self: Any, *given: Any, random_state: Any = None, **named: Any) -> Any:
            is_global = random_state is None and self.random_state is _GLOBAL
            return plain(self, *given, random_state=state if is_global else random_state, **named)

        return rvs

    return [(kind, "rvs", passing(kind.rvs)) for kind in (stats.rv_continuous, stats.rv_discrete)]


def _global_bits() -> int:
    return int(_GLOBAL.random_sample() * 2**53)


def aligned(draws: Draws) -> list[Patch]:
    """Besides the ``STAND_INS`` of the module."""
    draws.sources[np.random] = Source(_global_bits, True)
    return _for_scipy() if "scipy.stats" in sys.modules else []
