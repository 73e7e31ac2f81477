"""Rules that stop when the choice is sure enough, whatever that costs."""

from __future__ import annotations

from attrs import field, frozen

from .._base import checks
from .._stats.beliefs.traits import Traits
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.economics.sequential_test import established, feasibility_settled
from .._stats.economics.stopping_problems import expected_loss
from .._stats.numerics.arrays import Array
from .base import Stopping


@frozen
class Confidence(Stopping):
    """Stop when a sequential test shows, at ``level``, that the choice is within ``tolerance`` of the best.

    ``tolerance=None`` is 5% of one replication's standard deviation. With 0, a true tie may run to the cap.
    """

    _traits = Traits(pairs=True, handles_top=True, handles_constraints=True)

    level: float = field(validator=checks.field_is(checks.probability))
    tolerance: float | None = field(default=0, validator=checks.field_is(checks.non_negative, or_none=True))

    def should_stop(self, beliefs: Beliefs) -> Array:
        return established(knowledge_of(beliefs), self.level, self.tolerance)

    def reason(self, beliefs: Beliefs) -> str:
        return f"the confidence asked for, {100 * self.level:.6g}%, was reached"


@frozen
class OpportunityCost(Stopping):
    """Stop when an upper bound on the expected opportunity cost is at most ``threshold``."""

    _traits = Traits(pairs=True, handles_top=True, handles_constraints=True)

    threshold: float = field(validator=checks.field_is(checks.positive))

    def should_stop(self, beliefs: Beliefs) -> Array:
        knowledge = knowledge_of(beliefs)
        return (expected_loss(knowledge) <= self.threshold) & feasibility_settled(knowledge)

    def reason(self, beliefs: Beliefs) -> str:
        return f"the expected opportunity cost fell below {self.threshold:,.6g}"


class NoiseIsSmall(OpportunityCost):
    def reason(self, beliefs: Beliefs) -> str:
        return "the simulation's noise had become small beside the uncertainty of the inputs"
