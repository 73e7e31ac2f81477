from __future__ import annotations

import numpy as np
from attrs import field, frozen

from .._base import checks
from .._stats.beliefs.traits import Traits
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.economics.lookahead import depth, log_value_for_money
from .._stats.numerics.arrays import Array
from .base import Allocation


@frozen
class PDE(Allocation):
    """The alternative deepest inside its own continuation region (Chick and Frazier). It needs a cost.

    ``boundary="fitted"`` takes the quick formula of their slides in place of the solved boundary.
    """

    _traits = Traits(needs_price=True)

    boundary: str = field(default="solved", validator=checks.field_is(checks.one_of("solved", "fitted")))

    def scores(self, beliefs: Beliefs, rng: np.random.Generator) -> Array:
        knowledge = knowledge_of(beliefs)
        inside = depth(knowledge, fitted=self.boundary == "fitted")
        # Outside every region the boundary gives no guidance, and the nearest gap alone would starve the rest.
        return np.where(inside > 0, inside, -np.logaddexp(0, -log_value_for_money(knowledge, None)))
