"""Objectives, as users state them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

from attrs import field, frozen

from .._base import checks
from .._base.errors import InputError
from .._model.declaration.known import Known
from .._model.measures.outputs import canonical

MOST_OBJECTIVES = 4


class Criterion(NamedTuple):
    """An objective as a study keeps it."""

    name: str
    sign: float  # 1 where more is better
    tolerance: float | None


@frozen
class Objective:
    _sign: ClassVar[float]

    output: Any = field(converter=canonical)
    tolerance: float | None = field(default=None, validator=checks.field_is(checks.non_negative, or_none=True))

    @property
    def criterion(self) -> Criterion:
        title = getattr(self.output.function, "__name__", "") if isinstance(self.output, Known) else None
        name = str(self.output) if title is None else title if title.isidentifier() else "known value"
        return Criterion(name, self._sign, self.tolerance)


class Minimize(Objective):
    """Less of ``output`` is better: a name, a Share, a Ratio or Known. Within ``tolerance`` it does not matter."""

    _sign = -1.0


class Maximize(Objective):
    """As ``Minimize``, but more is better."""

    _sign = 1.0


def checked_objectives(given: Any) -> tuple[Objective, ...]:
    objectives = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(each, Minimize | Maximize) for each in objectives):
        raise InputError(f"objectives must be a list of Minimize(output) and Maximize(output), not {given!r}.")
    names = [each.criterion.name for each in objectives]
    if len(objectives) > MOST_OBJECTIVES or len(set(names)) < len(names):
        raise InputError(f"A study takes up to {MOST_OBJECTIVES} objectives, each of another name, and not {names}.")
    if len(objectives) > 1 and any(callable(each.output) for each in objectives):
        raise InputError("Each of several objectives needs a name. Have the model return what the callable gives.")
    return objectives
