from __future__ import annotations

from attrs import frozen

from .._stats.beliefs.traits import Traits
from .._stats.numerics.arrays import Array
from .._stats.rates import score
from .base import Allocation


@frozen
class MOSCORE(Allocation):
    """For several objectives: the shares at which the chance of a wrong front falls fastest, from plug-in estimates.

    Applegate, Feldman, Hunter and Pasupathy, "Multi-objective ranking and selection: optimal sampling laws and
    tractable approximations via SCORE".
    """

    _traits = Traits(needs_objectives=True)

    def shares(self, means: Array, covariances: Array) -> Array:
        """From arrays of shapes (k, m) and (k, m, m). Larger is better."""
        return score.shares(means, covariances)
