from __future__ import annotations

import numpy as np
from attrs import frozen

from .._stats.beliefs.traits import Traits
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.numerics.arrays import Array, level
from ..stopping.precision import Precision, shortfall
from .base import Allocation


@frozen
class TowardPrecision(Allocation):
    """The default beside Precision: those furthest from the number that they seem to need."""

    _traits = Traits(pairs=True, handles_top=True, handles_constraints=True, ignores_outputs=True, measures=True)

    goal: Precision

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        # An early guess may be far too high, so it counts for no more than a doubling.
        return level(beliefs.count * (np.minimum(shortfall(knowledge_of(beliefs), self.goal), 1.4) ** 2 - 1), n)
