"""From whatever a model returned to named numbers, and from those to the value of the replication."""

from __future__ import annotations

import dataclasses
import math
import reprlib
from collections.abc import Callable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import attrs
import numpy as np

Outputs = dict[str, float]

VALUE, LEDGER = "value", "ledger"
PICKED, CONVERTED = "<output>", "<npv>"  # what a callable `output` or `npv` gave
KNOWN = "<known>"  # in place of an output: the value is the valuation's shift alone
LARGEST = 1e50  # products of third moments and variances must stay finite


class Unusable(Exception):
    """What a replication gave cannot serve as its value. The text says why."""


class Namespace(dict[str, Any]):
    """What a script leaves behind, by key or by attribute."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"the script has no {name!r} at its top level")
        return self[name]


def _number(value: Any) -> float | None:
    if isinstance(value, float | int):  # the usual case, spared the slow test for an abstract class
        return float(value)
    if isinstance(value, Real | Decimal | np.bool_) and not isinstance(value, np.timedelta64):
        return float(value)
    if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "biuf":
        return float(value.item())
    return None


def _fields(returned: Any) -> Mapping[Any, Any]:
    if isinstance(returned, Mapping):
        return returned
    if hasattr(returned, "iloc"):
        if returned.ndim == 1:
            return dict(returned.items())
        return {name: column.iloc[0] for name, column in returned.items()} if len(returned) == 1 else {}
    if dataclasses.is_dataclass(returned):
        names = [field.name for field in dataclasses.fields(returned)]
    elif attrs.has(type(returned)):
        names = [field.name for field in attrs.fields(type(returned))]
    else:
        names = getattr(returned, "_fields", None) or list(getattr(returned, "__dict__", ()))
    return {name: getattr(returned, name) for name in names if not name.startswith("_")}


def snapshot(returned: Any) -> float | dict[Any, float | None] | None:
    """A copy of a number, or of a record of nothing but numbers."""
    if (number := _number(returned)) is not None:
        return number
    fields = dict(enumerate(returned)) if isinstance(returned, tuple) else _fields(returned)
    numbers = {name: _number(value) for name, value in fields.items()}
    return numbers if numbers and None not in numbers.values() else None


def _describe(value: Any) -> str:
    if hasattr(value, "iloc") and value.ndim == 2:
        return f"a DataFrame of {len(value)} rows"
    return f"the text {reprlib.repr(value)}" if isinstance(value, str) else reprlib.repr(value)


def _must_be_number(value: Any, source: str) -> float:
    number = _number(value)
    if number is None:
        raise Unusable(f"{source} is {_describe(value)}, not a number.")
    return number


class _Lookup:
    """What a callable ``npv`` receives: the outputs by key or by attribute."""

    _outputs: Outputs
    _returned: Any

    def __getitem__(self, key: Any) -> Any:
        return self._outputs[key] if key in self._outputs else self._returned[key]

    def __getattr__(self, name: str) -> Any:
        return self._outputs[name] if name in self._outputs else getattr(self._returned, name)


class _Value(_Lookup, float):
    """The same, where the replication has one value: it then also serves as that number."""


@attrs.frozen
class Reader:
    """Turns what a model returned into numbers, where the model ran. ``wanted`` may name properties and methods."""

    output: Any = None
    npv: Callable[[Any], Any] | None = None
    wanted: tuple[Any, ...] = ()
    needs_value: bool = True

    def read(self, returned: Any, ledger: float | None = None) -> Outputs:
        if isinstance(returned, float) and ledger is self.output is self.npv is None and not self.wanted:
            return {VALUE: float(returned)}
        number = _number(returned)
        fields = {} if number is not None or returned is None else _fields(returned)
        outputs = {} if number is None else {VALUE: number}
        for name, value in fields.items():
            if (number := _number(value)) is not None:
                outputs[str(name)] = number
        own = len(outputs)
        if ledger is not None:
            outputs.setdefault(LEDGER, _must_be_number(ledger, "the ledger's total"))
        for name in self.wanted:
            if str(name) not in outputs:
                outputs[str(name)] = _must_be_number(_look_up(returned, fields, name, outputs), f"its output {name!r}")
        if callable(self.output):
            source = outputs[LEDGER] if returned is None and ledger is not None else returned
            outputs[PICKED] = _must_be_number(self.output(source), "what `output` gave")
        elif (
            self.needs_value
            and self.output is None
            and self.npv is None
            and not own
            and (returned is not None or ledger is None)
        ):
            raise Unusable(_no_value(returned))
        if self.npv is not None:
            outputs[CONVERTED] = _must_be_number(self.npv(self._for_npv(returned, outputs)), "what `npv` gave")
        return outputs

    def read_told(self, told: Any) -> Outputs:
        """As ``read``, except that a bare number is the output, whatever that is called."""
        number = _number(told)
        if number is not None and not self.needs_value and len(self.wanted) == 1:
            return self.read({self.wanted[0]: number})
        if number is not None and self.output is not None and self.npv is None:
            if callable(self.output):
                return attrs.evolve(self, output=None).read({VALUE: number}) | {PICKED: number}
            told = {self.output: number}
        return self.read(told)

    def _for_npv(self, returned: Any, outputs: Outputs) -> _Lookup:
        key = PICKED if callable(self.output) else _only_key(outputs) if self.output is None else str(self.output)
        lookup = _Lookup() if key is None else _Value(outputs[key])
        lookup._outputs, lookup._returned = outputs, returned
        return lookup


def _look_up(returned: Any, fields: Mapping[Any, Any], name: Any, outputs: Outputs) -> Any:
    if name in fields:
        return fields[name]
    if isinstance(name, int) and isinstance(returned, tuple | list | np.ndarray) and name < len(returned):
        return returned[name]
    # Not hasattr, which would run a property twice and hide an AttributeError inside it.
    if not isinstance(returned, Mapping) and not hasattr(returned, "iloc") and name in dir(returned):
        found = getattr(returned, name)
        return found() if callable(found) else found
    if not outputs:
        raise Unusable(f"it has no output {name!r}: {_no_value(returned)}")
    raise Unusable(f"it has no output {name!r}. Its numeric outputs are {', '.join(map(repr, outputs))}.")


def _no_value(returned: Any) -> str:
    if returned is None:
        return (
            "it returned None. Return a number or the model's statistics, or take a `ledger`. (A process that is still "
            "running at `until` returns nothing: start it from a plain function that returns the statistics object.)"
        )
    return f"it returned {_describe(returned)}, which gives no one number. Return one, or pick it with output=..."


def _only_key(outputs: Outputs) -> str | None:
    """The one thing returned, or else the ledger."""
    own = [name for name in outputs if name != LEDGER] if len(outputs) > 1 else [*outputs]
    return own[0] if len(own) == 1 else None


@attrs.frozen
class Valuation:
    """Turns stored numbers into what the rules need: ``shift + scale × outputs[key]``, and the constrained outputs."""

    key: str | None = None
    scale: float = 1.0
    shift: float = 0.0
    constrained: tuple[str, ...] = ()

    def raw(self, outputs: Outputs) -> float:
        if self.key == KNOWN:
            return 0.0
        key = self.key or _only_key(outputs)
        if key is None:
            names = ", ".join(map(repr, outputs))
            raise Unusable(f"it has several outputs ({names}). Say which one to optimize with output=...")
        return _finite(outputs, key)

    def in_use(self, outputs: Outputs) -> list[str]:
        return [self.key or _only_key(outputs) or VALUE, *self.constrained]

    def others(self, outputs: Outputs) -> list[float]:
        return [_finite(outputs, key) for key in self.constrained]


def _finite(outputs: Outputs, key: str) -> float:
    value = outputs.get(key)
    if value is not None and abs(value) < LARGEST:
        return value
    name = "its value" if key in (VALUE, PICKED, CONVERTED) else f"its output {key!r}"
    if value is None:
        raise Unusable(f"{name} is missing.")
    if math.isnan(value):
        raise Unusable(f"{name} is NaN. A mean over nobody served gives that: decide what such a run is worth.")
    raise Unusable(f"{name} is {value}, and must be finite and below {LARGEST:g} in size.")
