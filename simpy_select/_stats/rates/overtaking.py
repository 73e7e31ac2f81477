"""Large-deviations rates of a rival's sample mean overtaking the leader's (Glynn and Juneja; Gao and Shi)."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ..beliefs.comparisons import comparisons
from ..beliefs.knowledge import Knowledge, once
from ..numerics.arrays import Array, pick
from .families import Side, sides


@frozen(eq=False)
class Rates:
    """At the point x where the two means would meet, for each slot of ``comparisons``."""

    own: Array  # I_i(x)
    leaders: Array  # I_t(x); 0 against the standard
    exponent: Array  # n_i I_i + n_t I_t, which is n G_{t,i}


def meet(gap: Array, own: Side, own_count: Array, leader: Side, leader_count: Array, with_leader: Array) -> Rates:
    """Tilt the rival up by θ/n_i and the leader down by θ/n_t until their means meet: Newton within a bracket."""
    own_step, leader_step = 1 / own_count, with_leader / leader_count
    low = np.zeros(own_count.shape)
    high = np.minimum(own.highest * own_count, np.where(with_leader, -leader.lowest * leader_count, np.inf))
    theta = low
    for _ in range(80):
        up, down = own.cumulants(theta * own_step), leader.cumulants(-theta * leader_step)
        short = gap - up[1] + down[1]
        low, high = np.where(short > 0, theta, low), np.where(short > 0, high, theta)
        done = (np.abs(short) <= 1e-9 * gap) | (high - low <= 1e-9 * low)
        if done.all():
            break
        step = theta + short / np.maximum(up[2] * own_step + down[2] * leader_step, 1e-200)
        theta = np.where(done, theta, np.where((low < step) & (step < high), step, (low + high) / 2))
    own_rate = np.maximum(theta * own_step * up[1] - up[0], 1e-300)
    leader_rate = np.maximum(-theta * leader_step * down[1] - down[0], 0) * with_leader
    return Rates(own_rate, leader_rate, own_count * own_rate + leader_count * leader_rate)


@once
def rates(knowledge: Knowledge, family: str) -> Rates:
    slots = comparisons(knowledge)
    # At an exact tie both rates vanish, and their ratio with them.
    gap = np.maximum(slots.gap, 1e-3 * knowledge.standard_error)
    if family in ("bernoulli", "poisson"):
        gap = np.maximum(gap, 1e-4 * np.abs(knowledge.terms.output_scale) / knowledge.weight)
    own, leader = sides(knowledge, family, gap)
    leader_count = pick(knowledge.weight, knowledge.leader)
    return meet(gap, own, knowledge.weight, leader, leader_count, slots.with_leader)
