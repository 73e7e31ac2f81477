"""The public face of what is known."""

from __future__ import annotations

from ..numerics.arrays import Array
from .knowledge import Knowledge


class Beliefs:
    """Independent posteriors of the means, as read-only arrays of shape ``(..., k)``. Larger is always better."""

    def __init__(self, knowledge: Knowledge) -> None:
        self._knowledge = knowledge

    @property
    def posterior_mean(self) -> Array:
        """μ, in money where there is a conversion."""
        return self._knowledge.posterior_mean

    @property
    def standard_error(self) -> Array:
        """σ/√t, the scale of the posterior of each mean."""
        return self._knowledge.standard_error

    @property
    def variance(self) -> Array:
        """σ² of one replication, always positive."""
        return self._knowledge.variance

    @property
    def dof(self) -> Array | None:
        """Degrees of freedom of the variance; infinite where it is known, and None if all are."""
        return self._knowledge.dof

    @property
    def count(self) -> Array:
        """The replications made."""
        return self._knowledge.count

    @property
    def weight(self) -> Array:
        """t, the replications plus the weight of the prior."""
        return self._knowledge.weight

    @property
    def is_leader(self) -> Array:
        """True at the largest posterior mean."""
        return self._knowledge.is_leader

    @property
    def gap_to_rival(self) -> Array:
        """The distance to the best other option, the standard included; for the leader, to the runner-up."""
        return self._knowledge.gap_to_rival

    @property
    def leader(self) -> Array:
        """The index of the largest posterior mean, of shape ``(..., 1)``."""
        return self._knowledge.leader

    @property
    def best_value(self) -> Array:
        """The value of stopping now, the standard included, of shape ``(..., 1)``."""
        return self._knowledge.best_value

    @property
    def replications(self) -> Array:
        """In all, of shape ``(...)``."""
        return self._knowledge.replications

    @property
    def cost(self) -> Array:
        """Money per replication, of shape ``(k,)``."""
        return self._knowledge.cost

    @property
    def k(self) -> int:
        """The number of alternatives."""
        return self._knowledge.k

    @property
    def standard(self) -> float:
        """The known value of implementing none, or −∞ if that is no option."""
        return self._knowledge.standard

    @property
    def seconds(self) -> float:
        """The time since the study began."""
        return self._knowledge.seconds


def knowledge_of(beliefs: Beliefs) -> Knowledge:
    return beliefs._knowledge
