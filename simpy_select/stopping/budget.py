from __future__ import annotations

import math
from typing import Any

import numpy as np
from attrs import field, frozen

from .._base import checks
from .._base.errors import InputError
from .._stats.beliefs.knowledge import Knowledge
from .._stats.beliefs.traits import Traits
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.numerics.arrays import Array
from .base import AllOf, AnyOf, Stopping


def _seconds(value: object) -> float | None:
    return checks.optional(checks.duration, "Budget's seconds", value)


@frozen
class Budget(Stopping):
    """Stop at the first limit reached. Replications and cost are never exceeded; both count the first stage.

    ``seconds`` is time on the clock, and is looked at between batches.
    """

    _traits = Traits(handles_top=True, handles_constraints=True)

    replications: int | None = field(default=None, validator=checks.field_is(checks.whole, or_none=True))
    cost: float | None = field(default=None, validator=checks.field_is(checks.positive, or_none=True))
    seconds: float | None = field(default=None, converter=_seconds)

    def __attrs_post_init__(self) -> None:
        if self.replications is None and self.cost is None and self.seconds is None:
            raise InputError("A Budget needs a limit: replications, cost or seconds.")

    def should_stop(self, beliefs: Beliefs) -> Array:
        spent: Any = room(self, knowledge_of(beliefs)) <= 0
        return np.full(beliefs.count.shape[:-1], spent) if self.replications is None else spent

    def _limits(self, done: float, spent: float, dearest: float, seconds: float) -> list[tuple[float, str]]:
        """The further replications that each of its limits allows, and the words for reaching it."""
        limits: list[tuple[float, str]] = []
        if self.replications is not None:
            limits.append((self.replications - done, f"{self.replications:,.0f} replications"))
        if self.seconds is not None:
            limits.append((0 if seconds >= self.seconds else math.inf, f"{self.seconds:,g} seconds"))
        if self.cost is not None:
            left = math.floor((self.cost - spent) / dearest + 1e-9) if dearest else math.inf
            limits.append((left, f"{self.cost:,.10g} in sampling cost"))
        return [(left, f"the budget of {size} was used") for left, size in limits]

    def reason(self, beliefs: Beliefs) -> str:
        spent = float((beliefs.count * beliefs.cost).sum())
        limits = self._limits(float(beliefs.replications), spent, beliefs.cost.max(), beliefs.seconds)
        return min(limits, key=lambda limit: max(limit[0], 0))[1]


def room(rule: Stopping, knowledge: Knowledge, *, timed: bool = True) -> Array | float:
    """The most replications that a rule's budgets allow before the next decision."""
    if isinstance(rule, Budget):
        left = math.inf if rule.replications is None else rule.replications - knowledge.replications
        if rule.cost is not None:
            money = rule.cost - (knowledge.count * knowledge.cost).sum(-1)
            left = np.minimum(left, np.floor(money / knowledge.cost.max() + 1e-9))
        return np.minimum(left, 0) if timed and rule.seconds is not None and knowledge.seconds >= rule.seconds else left
    if isinstance(rule, AnyOf | AllOf):
        binding = np.minimum if isinstance(rule, AnyOf) else np.maximum
        return binding(room(rule.first, knowledge, timed=timed), room(rule.second, knowledge, timed=timed))
    return math.inf
