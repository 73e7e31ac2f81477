"""What every stopping rule is, and how rules combine."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from attrs import frozen

from .._base.errors import InputError
from .._stats.beliefs.traits import Rule
from .._stats.beliefs.view import Beliefs
from .._stats.numerics.arrays import Array


class Stopping(Rule):
    """Subclass this and write ``should_stop``, a pure function of beliefs whose arrays have shape ``(..., k)``."""

    def should_stop(self, beliefs: Beliefs) -> Array:
        """True for each study that should decide now, of shape ``(...)``."""
        raise NotImplementedError(f"{type(self).__name__} must define should_stop(beliefs).")

    def reason(self, beliefs: Beliefs) -> str:
        """Why one study stopped, as words that follow "It stopped because"."""
        return f"the rule {type(self).__name__} was met"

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


class AnyOf(_Pair):
    def should_stop(self, beliefs: Beliefs) -> Array:
        return self.first.should_stop(beliefs) | self.second.should_stop(beliefs)

    def __repr__(self) -> str:
        return f"({self.first!r} | {self.second!r})"


class AllOf(_Pair):
    def should_stop(self, beliefs: Beliefs) -> Array:
        return self.first.should_stop(beliefs) & self.second.should_stop(beliefs)

    def __repr__(self) -> str:
        return f"({self.first!r} & {self.second!r})"


def leaves(rule: Stopping) -> Iterator[Stopping]:
    """The single rules that a combination is made of."""
    if isinstance(rule, _Pair):
        yield from leaves(rule.first)
        yield from leaves(rule.second)
    else:
        yield rule


def replacing(rule: Stopping, change: Callable[[Stopping], Stopping]) -> Stopping:
    if isinstance(rule, _Pair):
        return type(rule)(replacing(rule.first, change), replacing(rule.second, change))
    return change(rule)
