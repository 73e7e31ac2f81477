"""Rules that stop when the posterior is sure enough, whatever that costs."""

from __future__ import annotations

from attrs import field, frozen

from .. import checks
from ..inference.arrays import Array
from ..inference.beliefs import Beliefs
from ..inference.doubt import doubt, expected_loss, feasibility_settled
from ._base import Stopping


@frozen
class Confidence(Stopping):
    """Stop when the choice is within ``tolerance`` of the best with probability ``level``, by a cautious bound.

    ``tolerance=None`` is 5% of one replication's standard deviation. With 0, a true tie may run to the cap.
    """

    _uses_duels = True

    level: float = field(validator=checks.field_is(checks.probability))
    tolerance: float | None = field(default=0, validator=checks.field_is(checks.non_negative, or_none=True))

    def should_stop(self, beliefs: Beliefs) -> Array:
        return doubt(beliefs, self.tolerance) <= 1 - self.level

    def reason(self, beliefs: Beliefs) -> str:
        return f"the confidence asked for, {100 * self.level:.6g}%, was reached"


@frozen
class OpportunityCost(Stopping):
    """Stop when a cautious bound on the expected opportunity cost is at most ``threshold``."""

    _uses_duels = True

    threshold: float = field(validator=checks.field_is(checks.positive))

    def should_stop(self, beliefs: Beliefs) -> Array:
        return (expected_loss(beliefs) <= self.threshold) & feasibility_settled(beliefs)

    def reason(self, beliefs: Beliefs) -> str:
        return f"the expected opportunity cost fell below {self.threshold:,.6g}"
