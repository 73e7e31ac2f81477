"""What every stopping rule is, and how rules combine."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import ClassVar

import numpy as np
from attrs import frozen

from ..errors import InputError
from ..inference.arrays import Array
from ..inference.beliefs import Beliefs


class Stopping:
    """Subclass this and write ``should_stop``, a pure function of beliefs whose arrays have shape ``(..., k)``."""

    _economic: ClassVar[bool] = False
    _uses_duels: ClassVar[bool] = False

    def should_stop(self, beliefs: Beliefs) -> Array:
        """True for each study that should decide now, of shape ``(...)``."""
        raise NotImplementedError(f"{type(self).__name__} must define should_stop(beliefs).")

    def reason(self, beliefs: Beliefs) -> str:
        """Why one study stopped, as words that follow "It stopped because"."""
        return f"the rule {type(self).__name__} was met"

    def _room(self, beliefs: Beliefs) -> Array | float:
        """The most replications that may be made before the next decision."""
        return math.inf

    def _leaves(self) -> Iterator[Stopping]:
        yield self

    def _replacing(self, change: Callable[[Stopping], Stopping]) -> Stopping:
        return change(self)

    def __or__(self, other: Stopping) -> Stopping:
        return AnyOf(self, other) if isinstance(other, Stopping) else NotImplemented

    def __and__(self, other: Stopping) -> Stopping:
        return AllOf(self, other) if isinstance(other, Stopping) else NotImplemented

    def __bool__(self) -> bool:
        raise InputError("Stopping rules combine with | and &, not with 'or' and 'and'.")


@frozen(repr=False)
class _Pair(Stopping):
    first: Stopping
    second: Stopping

    def reason(self, beliefs: Beliefs) -> str:
        return " and ".join(rule.reason(beliefs) for rule in (self.first, self.second) if rule.should_stop(beliefs))

    def _leaves(self) -> Iterator[Stopping]:
        yield from self.first._leaves()
        yield from self.second._leaves()

    def _replacing(self, change: Callable[[Stopping], Stopping]) -> Stopping:
        return type(self)(self.first._replacing(change), self.second._replacing(change))


class AnyOf(_Pair):
    def should_stop(self, beliefs: Beliefs) -> Array:
        return self.first.should_stop(beliefs) | self.second.should_stop(beliefs)

    def _room(self, beliefs: Beliefs) -> Array | float:
        return np.minimum(self.first._room(beliefs), self.second._room(beliefs))

    def __repr__(self) -> str:
        return f"({self.first!r} | {self.second!r})"


class AllOf(_Pair):
    def should_stop(self, beliefs: Beliefs) -> Array:
        return self.first.should_stop(beliefs) & self.second.should_stop(beliefs)

    def _room(self, beliefs: Beliefs) -> Array | float:
        return np.maximum(self.first._room(beliefs), self.second._room(beliefs))

    def __repr__(self) -> str:
        return f"({self.first!r} & {self.second!r})"
