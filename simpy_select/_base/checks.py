"""Argument checks whose errors name the field, what was expected and what came."""

from __future__ import annotations

import importlib
import math
import secrets
from collections.abc import Callable, Iterable
from datetime import timedelta
from numbers import Integral, Real
from types import ModuleType
from typing import Any

from .errors import InputError, SelectError

SECONDS_PER_DAY = 86_400.0
SECONDS_PER_YEAR = 365 * SECONDS_PER_DAY


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if finite(name, value) < 0:
        raise InputError(f"{name} cannot be negative, and is {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise InputError(f"{name} must be greater than 0, not {value!r}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    if not 0 < finite(name, value) < 1:
        hint = f" For {value:g}%, write {value / 100:g}." if 1 < value < 100 else ""
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}.{hint}")
    return float(value)


def whole(name: str, value: Any, least: int = 1) -> int:
    integral = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not integral or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if isinstance(value, str) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def duration(name: str, value: Any) -> float:
    """Seconds, from a number of seconds or a timedelta."""
    return non_negative(name, value.total_seconds() if isinstance(value, timedelta) else value)


def yearly_rate(name: str, value: Any) -> float:
    if non_negative(name, value) > 1:
        raise InputError(f"{name} is a fraction per year, at most 1. For {value:g}%, write {value / 100:g}.")
    return float(value)


def one_of(*choices: str) -> Callable[[str, Any], str]:
    def check(name: str, value: Any) -> str:
        if value not in choices:
            raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
        return str(value)

    return check


def optional(check: Callable[..., Any], name: str, value: Any, *limits: int) -> Any:
    return None if value is None else check(name, value, *limits)


def each(check: Callable[[str, Any], Any], name: str, value: Any, k: int) -> list[Any]:
    """One checked value for each of k alternatives, from one for all or a list."""
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value] * k
    if len(values) != k:
        raise InputError(f"{name} has {len(values)} entries for {k} alternatives. Give one for all, or one each.")
    return [check(name, entry) for entry in values]


def seed(value: Any) -> int:
    """The seed given, or a fresh one."""
    return secrets.randbits(32) if value is None else whole("seed", value, 0)


def workers(value: Any) -> int:
    if value == -1:
        import loky

        return int(loky.cpu_count())
    return whole("workers (or -1 for all cores)", value)


def field_is(check: Callable[[str, Any], Any], *, or_none: bool = False) -> Callable[[Any, Any, Any], None]:
    """One of the checks above as an attrs validator."""

    def validate(instance: Any, attribute: Any, value: Any) -> None:
        if value is not None or not or_none:
            check(f"{type(instance).__name__}'s {attribute.name}", value)

    return validate


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise SelectError(
            f"This needs {package}, which comes with simpy_select's '{extra}' extra: pip install {package}"
        ) from error
