"""A value that follows from the parameters, and needs no simulation."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any

from attrs import field, frozen

from ..._base import checks
from ..._base.errors import InputError
from .parameters import name_of, of_parameters


def _must_be_callable(known: Any, attribute: Any, function: Any) -> None:
    if not callable(function):
        raise InputError(
            f"Known takes a function of the parameters, such as lambda nurses: 310 * nurses, not {function!r}."
        )


@frozen
class Known:
    """As an ``output``: the value is ``function`` of the parameters that it names. Only constraints are simulated."""

    function: Callable[..., Any] = field(validator=_must_be_callable)


def valuer(known: Known, model: str, names: Collection[str]) -> Callable[[Mapping[str, Any]], float]:
    call = of_parameters("Known", known.function, names)

    def value(parameters: Mapping[str, Any]) -> float:
        try:
            return checks.finite("it", call(parameters))
        except Exception as error:
            raise InputError(
                f"The Known value of {name_of(model, parameters):.200} failed: {type(error).__name__}: {error}"
            ) from error

    return value
