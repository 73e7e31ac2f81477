"""The leader against every other option under independent beliefs, as the pairwise rules of the papers need it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, pick, total
from ..numerics.distributions import welch
from .knowledge import Knowledge, once


class Comparisons(NamedTuple):
    """k comparisons cover k + 1 options.

    Slot i compares alternative i with the leader. The leader's own slot compares it with the standard, and is
    inactive if there is none. When the standard leads, every slot compares with the standard.
    """

    gap: Array  # 0 where inactive
    active: Array
    with_leader: Array  # the slots in which the other side is the simulated leader
    leader: Array

    def of_leader(self, values: Array) -> Array:
        """The leader's entry in the slots that compare with it, and 0 elsewhere."""
        return pick(values, self.leader) * self.with_leader

    def for_leader(self, values: Array) -> Array:
        """The sum over the slots that compare with the leader."""
        return total(values * self.with_leader)


@once
def comparisons(knowledge: Knowledge) -> Comparisons:
    gap = knowledge.best_value - knowledge.posterior_mean
    active = with_leader = ~knowledge.is_leader
    if knowledge.terms.has_standard:
        lead = knowledge.best_value - knowledge.standard
        with_leader = with_leader & (lead > 0)
        gap = gap + lead * knowledge.is_leader
        active = np.ones_like(with_leader)
    if knowledge.any_constant:
        gap = np.maximum(gap, knowledge.resolution)
    return Comparisons(gap, active, with_leader, knowledge.leader)


def joint_dof(knowledge: Knowledge, own: Array, leaders: Array) -> Array | None:
    """Welch's degrees of freedom of each slot, whose variance is ``own + leaders``."""
    if knowledge.dof is None:
        return None
    return welch(own, knowledge.dof, leaders, pick(knowledge.dof, knowledge.leader))
