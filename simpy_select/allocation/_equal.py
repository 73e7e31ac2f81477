from __future__ import annotations

import numpy as np
from attrs import frozen

from ..inference.arrays import Array, level
from ..inference.beliefs import Beliefs
from ._base import Allocation


@frozen
class Equal(Allocation):
    """Round robin: the same number of replications for every alternative."""

    _ignores_outputs = True
    _handles_top = True
    _handles_constraints = True

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        return level(-beliefs.count, n)
