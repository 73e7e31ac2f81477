from __future__ import annotations

import math

import numpy as np
from attrs import field, frozen

from .. import checks
from ..errors import InputError
from ..inference.arrays import Array
from ..inference.beliefs import Beliefs
from ._base import Stopping


def _seconds(value: object) -> float | None:
    return checks.optional(checks.duration, "Budget's seconds", value)


@frozen
class Budget(Stopping):
    """Stop at the first limit reached. Replications and cost are never exceeded; both count the first stage.

    ``seconds`` is time on the clock, and is looked at between batches.
    """

    replications: int | None = field(default=None, validator=checks.field_is(checks.whole, or_none=True))
    cost: float | None = field(default=None, validator=checks.field_is(checks.positive, or_none=True))
    seconds: float | None = field(default=None, converter=_seconds)

    def __attrs_post_init__(self) -> None:
        if self.replications is None and self.cost is None and self.seconds is None:
            raise InputError("A Budget needs a limit: replications, cost or seconds.")

    def _room(self, beliefs: Beliefs) -> Array | float:
        room = math.inf if self.replications is None else self.replications - beliefs.replications
        if self.cost is not None:
            left = self.cost - (beliefs.count * beliefs.cost).sum(-1)
            room = np.minimum(room, np.floor(left / beliefs.cost.max() + 1e-9))
        if self.seconds is not None and beliefs.seconds >= self.seconds:
            room = np.minimum(room, 0)
        return room

    def should_stop(self, beliefs: Beliefs) -> Array:
        room = self._room(beliefs)
        return np.full(beliefs.count.shape[:-1], room <= 0) if self.replications is None else room <= 0  # type: ignore[return-value]

    def reason(self, beliefs: Beliefs) -> str:
        if self.replications is not None and beliefs.replications >= self.replications:
            return f"the budget of {self.replications:,.0f} replications was used"
        if self.seconds is not None and beliefs.seconds >= self.seconds:
            return f"the budget of {self.seconds:,g} seconds was used"
        return f"the budget of {self.cost:,.10g} in sampling cost was used"
