from __future__ import annotations

import numpy as np
from attrs import frozen

from .._stats.beliefs.traits import Traits
from .._stats.beliefs.view import Beliefs
from .._stats.numerics.arrays import Array, level
from .base import Allocation


@frozen
class Equal(Allocation):
    """Round robin: the same number of replications for every alternative."""

    _traits = Traits(ignores_outputs=True, handles_top=True, handles_constraints=True)

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        return level(-beliefs.count, n)
