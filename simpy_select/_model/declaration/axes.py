"""The values that each parameter takes, and the combinations that are allowed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import Any

from ..._base.errors import InputError
from ..inputs.kinds import Between
from .parameters import name_of, of_parameters, shown
from .shapes import Each, Split

MOST_ALTERNATIVES = 100_000
_MOST_FILTERED = 5_000_000


def _is_table(values: Any) -> bool:
    return hasattr(values, "columns") and hasattr(values, "shape")


def listed(values: Any) -> Sequence[Any]:
    if isinstance(values, str | bytes | Mapping) or _is_table(values) or not isinstance(values, Iterable):
        return [values]
    if isinstance(values, set | frozenset):
        return sorted(values, key=shown)
    if isinstance(values, range):
        return values
    return list(values if isinstance(values, Sized) else itertools.islice(values, _MOST_FILTERED + 1))


class Axes:
    def __init__(self, method: str, lists: Mapping[str, Any], where: Any, defaults: Mapping[str, Any]) -> None:
        self.values = {key: listed(values) for key, values in lists.items()}
        self.tables = [key for key, values in lists.items() if _is_table(values)]  # too long for a name
        for key, values in self.values.items():
            if not values:
                raise InputError(f"{method} got no values for {key!r}.")
        if not (where is None or callable(where)):
            raise InputError(f"where takes a function of the parameters, such as lambda s, S: s < S, not {where!r}.")
        self._defaults = dict(defaults)
        self._where = where and of_parameters("where", where, {**self.values, **defaults})
        self.size = math.prod(map(len, self.values.values()))
        self.filtered = where is not None

    def allows(self, params: Mapping[str, Any]) -> bool:
        try:
            return self._where is None or bool(self._where({**self._defaults, **params}))
        except Exception as error:
            raise InputError(f"{name_of('where', params)} failed: {type(error).__name__}: {error}") from error

    def combinations(self) -> list[dict[str, Any]]:
        for key, values in self.values.items():
            if isinstance(values[0], Between | Each | Split):
                raise InputError(f"A grid lists its values, and {key!r} is {values[0]}. Search it with .space(...).")
        found: list[dict[str, Any]] = []
        if self.size <= (_MOST_FILTERED if self.filtered else MOST_ALTERNATIVES):
            points = (dict(zip(self.values, point, strict=True)) for point in itertools.product(*self.values.values()))
            found = list(itertools.islice(filter(self.allows, points), MOST_ALTERNATIVES + 1))
            if not found:
                raise InputError(f"where is false for every one of the {self.size:,} combinations.")
        if not 0 < len(found) <= MOST_ALTERNATIVES:
            raise InputError(
                f"This grid has {self.size:,} combinations; the limit is {MOST_ALTERNATIVES:,}. Search it with "
                ".space(...) in place of .grid(...)."
            )
        return found
