"""The combinations of a model's parameters, to be searched and never listed."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

from ..._base.errors import InputError
from ..._stats.surface.lattice import Lattice, Point
from .axes import Axes
from .parameters import shown

MOST_AXES = 10


def _is_ordered(values: Sequence[Any]) -> bool:
    return isinstance(values, range) or all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


class Layout:
    """Numbers are put in order, and anything else is a category."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self.values: dict[str, Sequence[Any]] = {}
        for name, values in axes.values.items():
            if isinstance(values, range):
                self.values[name] = values if values.step > 0 else values[::-1]
            elif _is_ordered(values):
                if any(value != value for value in values):
                    raise InputError(f"The values of {name!r} include NaN, which has no place among numbers.")
                self.values[name] = sorted(set(values))
            else:
                self.values[name] = list({shown(value): value for value in values}.values())
        sizes = list(map(len, self.values.values()))
        if not sizes or (varied := sum(size > 1 for size in sizes)) > MOST_AXES:
            raise InputError(
                f"A space has 1 to {MOST_AXES} axes, and this has {varied if sizes else 0}. Give each as name=values."
            )
        self.lattice = Lattice(
            sizes, list(map(_is_ordered, self.values.values())), self._allows if axes.filtered else None
        )

    def _allows(self, point: Point) -> bool:
        return self.axes.allows(self.params(point))

    def params(self, point: Point) -> dict[str, Any]:
        return {name: values[at] for (name, values), at in zip(self.values.items(), point, strict=True)}

    def labels(self) -> dict[str, Callable[[int], str]]:
        return {name: functools.partial(_label, values) for name, values in self.values.items()}

    def named(self, name: str) -> Point | None:
        """The point that a name such as shop(staff=3, rule='a') stands for, if there is one."""
        keys = [key for key in self.values if key not in self.axes.tables]
        found = re.fullmatch(r".*?\(" + ", ".join(f"{re.escape(key)}=(.*)" for key in keys) + r"\)", name, re.S)
        if found is None:
            return None
        texts = dict(zip(keys, found.groups(), strict=True))
        try:
            point = tuple(_position(values, texts[key]) if key in texts else 0 for key, values in self.values.items())
        except ValueError:
            return None
        return point if self.lattice.allows(point) else None


def _label(values: Sequence[Any], at: int) -> str:
    return shown(values[at])


def _position(values: Sequence[Any], text: str) -> int:
    return values.index(int(text)) if isinstance(values, range) else list(map(shown, values)).index(text)
