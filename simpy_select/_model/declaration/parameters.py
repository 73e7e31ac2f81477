"""A model's parameters: which it takes, and how their values are shown."""

from __future__ import annotations

import difflib
import functools
import inspect
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..measures import nested
from ..measures.outputs import Reader

INJECTED = ("env", "seed", "rng", "streams", "ledger")
_DEEPEST = 6


class Declaring:
    """A callable that no signature can describe, such as a script whose constants have dots in their names."""

    @property
    def declared(self) -> Mapping[str, inspect.Parameter]:
        raise NotImplementedError

    @property
    def notes(self) -> tuple[str, ...]:
        """For the result of any study that runs it."""
        raise NotImplementedError

    def is_dead(self, parameter: str) -> bool:
        """Whether nothing in its source could read the parameter."""
        raise NotImplementedError

    def live(self) -> list[str]:
        """The other parameters, the likeliest decisions first."""
        raise NotImplementedError

    def watches(self, reader: Reader) -> bool:
        """Whether what is wanted of it needs its resources to be measured."""
        raise NotImplementedError


def declaring(function: Any) -> Declaring | None:
    inner = getattr(function, "__wrapped__", function)
    return inner if isinstance(inner, Declaring) else None


def shown(value: Any) -> str:
    """A parameter as it appears in a name: the same text in every process."""
    if isinstance(value, np.generic):
        value = value.item()
    if inspect.isroutine(value) or inspect.isclass(value):
        return str(value.__name__)
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(map(shown, value))) + "}"
    text = repr(value)
    for inner in _sets_in(value):
        # Python orders a set of texts anew in each process.
        if not all(isinstance(member, int | float) for member in inner):
            ordered = shown(inner) if isinstance(inner, set) else f"frozenset({shown(inner)})"
            text = text.replace(repr(inner), ordered)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)


def _sets_in(value: Any, depth: int = 0) -> Iterator[set[Any] | frozenset[Any]]:
    if isinstance(value, set | frozenset):
        yield value
    elif depth < _DEEPEST and not isinstance(value, str | int | float | np.ndarray) and not hasattr(value, "iloc"):
        parts = value if isinstance(value, list | tuple) else [*nested.fields(value), *nested.fields(value).values()]
        for part in parts:
            yield from _sets_in(part, depth + 1)


def plain(value: Any) -> Any:
    """As JSON can hold it. What is not finite becomes None, and an object its text."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else shown(value)


def name_of(stem: str, params: Mapping[str, Any] | None) -> str:
    return f"{stem}({', '.join(f'{key}={shown(value)}' for key, value in params.items())})" if params else stem


def function_name(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def declared_by(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    if (special := declaring(function)) is not None:
        return special.declared
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def injected_into(declared: Mapping[str, inspect.Parameter], params: Mapping[str, Any]) -> tuple[str, ...]:
    """A model may have a `monitor` of its own, which then has a value or a default."""
    monitor = (
        "monitor" in declared and "monitor" not in params and declared["monitor"].default is inspect.Parameter.empty
    )
    return (*(key for key in INJECTED if key in declared), *["monitor"] * monitor)


def check_parameters(name: str, declared: Mapping[str, inspect.Parameter], params: Mapping[str, Any]) -> None:
    named = {key: p for key, p in declared.items() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    own = [key for key in named if key not in injected_into(declared, params)]
    for key in params:
        if key in INJECTED:
            raise InputError(f"{key!r} is given to {name} anew for each replication, and cannot be a parameter.")
        if key not in named and not any(p.kind is p.VAR_KEYWORD for p in declared.values()):
            raise InputError(f"{name} has no parameter {key!r}. {nearest(key, own, 'It takes')}")
    for key, parameter in declared.items():
        if parameter.default is parameter.empty and parameter.kind is parameter.POSITIONAL_ONLY:
            raise InputError(f"{name} takes {key!r} by position only, but is called by keyword. Wrap it in a function.")


def check_complete(name: str, declared: Mapping[str, inspect.Parameter], params: Mapping[str, Any]) -> None:
    """Only a study can tell, since it may give some as inputs."""
    injected = injected_into(declared, params)
    for key, parameter in declared.items():
        is_named = parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        if is_named and parameter.default is parameter.empty and key not in (*injected, *params):
            raise InputError(
                f"{name} needs a value for {key!r}. Give it in params, .alternative({key}=...) or .grid({key}=[...]). "
                f"Only {', '.join(INJECTED)} and monitor are supplied for you."
            )


def nearest(name: object, names: Collection[str], otherwise: str) -> str:
    """A sentence that suggests what a misspelled name was meant to be."""
    by_case = [known for known in names if known.lower() == str(name).lower()]
    close = (
        by_case
        or [known for known in names if known.endswith(f".{name}")]
        or difflib.get_close_matches(str(name), names, 3)
    )
    return (
        f"Did you mean {' or '.join(map(repr, close))}?"
        if close
        else f"{otherwise}: {', '.join(list(names)[:30]) or 'none'}."
    )


def of_parameters(
    role: str, function: Callable[..., Any], names: Collection[str]
) -> Callable[[Mapping[str, Any]], Any]:
    """``function`` as one of all the parameters, of which it is given those that it names."""
    declared = declared_by(function)
    if any(p.kind is p.VAR_KEYWORD for p in declared.values()):
        return lambda parameters: function(**parameters)
    # A class's constant g.nurses may be named g_nurses, or plainly nurses.
    spellings = {key.rpartition(".")[2]: key for key in reversed(list(names))} | {
        key.replace(".", "_"): key for key in names
    }
    for key, parameter in declared.items():
        if key not in spellings and parameter.default is parameter.empty:
            raise InputError(f"{role} names {key!r}, which is no parameter. {nearest(key, names, 'There are')}")
    taken = {key: spellings[key] for key in declared if key in spellings}
    return lambda parameters: function(**{key: parameters[name] for key, name in taken.items()})
