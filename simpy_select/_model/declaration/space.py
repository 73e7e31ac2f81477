"""The combinations of a model's parameters, to be searched and never listed."""

from __future__ import annotations

import ast
import functools
import math
import re
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..._stats.surface.lattice import Lattice, Point
from ..inputs.kinds import Between
from .axes import Axes, listed
from .parameters import shown
from .shapes import Each, Split

MOST_AXES = 50
_STEPS = 10_000  # of a continuous axis, so that each point has a short name


def _is_ordered(values: Sequence[Any]) -> bool:
    return isinstance(values, range) or all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def _axis(name: str, values: Sequence[Any]) -> Sequence[Any]:
    """Numbers are put in order, and anything else is a category."""
    if not values or isinstance(values[0], Each | Split):
        raise InputError(f"Each of {name!r} needs a list of values, or a Between.")
    if isinstance(span := values[0], Between):
        digits = 2 - math.floor(math.log10((span.high - span.low) / _STEPS))
        return np.linspace(span.low, span.high, _STEPS + 1).round(digits).clip(span.low, span.high).tolist()
    if isinstance(values, range):
        return values if values.step > 0 else values[::-1]
    if not _is_ordered(values):
        return list({shown(value): value for value in values}.values())
    if any(value != value for value in values):
        raise InputError(f"The values of {name!r} include NaN, which has no place among numbers.")
    return sorted(set(values))


class Parameter(NamedTuple):
    values: Sequence[Any]  # of each of its axes
    first: int  # axis
    length: int | None  # of its tuple

    def at(self, point: Point) -> Any:
        if self.length is None:
            return self.values[point[self.first]]
        return tuple(self.values[at] for at in point[self.first : self.first + self.length])


class Layout:
    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self.parameters: dict[str, Parameter] = {}
        self.values: dict[str, Sequence[Any]] = {}
        """By axis."""
        totals = []
        for name, given in axes.values.items():
            shape, first = given[0], len(self.values)
            if isinstance(shape, Split):
                parameter = Parameter(range(shape.at_least, shape.at_least + shape.spare + 1), first, shape.among)
                totals.append((slice(first, first + shape.among), shape.spare))
            elif isinstance(shape, Each):
                parameter = Parameter(_axis(name, listed(shape.values)), first, int(shape.count))
            else:
                parameter = Parameter(_axis(name, given), first, None)
            self.parameters[name] = parameter
            names = [name] if parameter.length is None else [f"{name}[{at}]" for at in range(parameter.length)]
            self.values |= dict.fromkeys(names, parameter.values)
        sizes = list(map(len, self.values.values()))
        if not sizes or (varied := sum(size > 1 for size in sizes)) > MOST_AXES:
            raise InputError(
                f"A space has 1 to {MOST_AXES} axes, and this has {varied if sizes else 0}. Give each as name=values."
            )
        ordered = list(map(_is_ordered, self.values.values()))
        self.lattice = Lattice(sizes, ordered, self._allows if axes.filtered else None, totals)
        self._positions: dict[str, dict[str, int]] = {}

    def _allows(self, point: Point) -> bool:
        return self.axes.allows(self.params(point))

    def params(self, point: Point) -> dict[str, Any]:
        return {name: parameter.at(point) for name, parameter in self.parameters.items()}

    def labels(self) -> dict[str, Callable[[int], str]]:
        return {name: functools.partial(_label, values) for name, values in self.values.items()}

    def _read(self, key: str, text: str) -> list[int]:
        values, _, length = self.parameters[key]
        texts = [text] if length is None else list(map(shown, ast.literal_eval(text)))
        if isinstance(values, range):
            return [values.index(int(each)) for each in texts]
        if key not in self._positions:
            self._positions[key] = {shown(value): at for at, value in enumerate(values)}
        return [self._positions[key][each] for each in texts]

    def named(self, name: str) -> Point | None:
        """The point that a name such as shop(staff=3, rule='a') stands for, if there is one."""
        keys = [key for key in self.parameters if key not in self.axes.tables]
        found = re.fullmatch(r".*?\(" + ", ".join(f"{re.escape(key)}=(.*)" for key in keys) + r"\)", name, re.S)
        if found is None:
            return None
        texts = dict(zip(keys, found.groups(), strict=True))
        try:
            point = tuple(
                at for key in self.parameters for at in (self._read(key, texts[key]) if key in texts else [0])
            )
        except (ValueError, KeyError, SyntaxError, TypeError):
            return None
        return point if len(point) == len(self.values) and self.lattice.allows(point) else None


def _label(values: Sequence[Any], at: int) -> str:
    return shown(values[at])
