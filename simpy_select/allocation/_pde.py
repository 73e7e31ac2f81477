from __future__ import annotations

import numpy as np
from attrs import field, frozen

from .. import checks
from ..inference.arrays import Array
from ..inference.beliefs import Beliefs
from ..inference.value import depth, log_value_for_money
from ._base import Allocation


@frozen
class PDE(Allocation):
    """The alternative deepest inside its own continuation region (Chick and Frazier). It needs a cost.

    ``boundary="fitted"`` takes the quick formula of their slides in place of the solved boundary.
    """

    _economic = True

    boundary: str = field(default="solved", validator=checks.field_is(checks.one_of("solved", "fitted")))

    def scores(self, beliefs: Beliefs, rng: np.random.Generator) -> Array:
        inside = depth(beliefs, fitted=self.boundary == "fitted")
        # Outside every region the boundary gives no guidance, and the nearest gap alone would starve the rest.
        return np.where(inside > 0, inside, -np.logaddexp(0, -log_value_for_money(beliefs, None)))
