"""Each comparison as Chick and Frazier's one-alternative problem: is it worth another replication?

The problem is that of the normal belief with the same chance of a reversal, and the same expected loss from it, as
the posterior has.
"""

from __future__ import annotations

import numpy as np
import scipy  # its submodules load on first use
from attrs import frozen

from ..beliefs.empirical_bayes import GridPosterior, grid_posterior
from ..beliefs.knowledge import Knowledge, once
from ..beliefs.pairwise import Pairing, against, identical, pairing, reference_of, standing
from ..beliefs.pooling import fixed_values, levels
from ..numerics.arrays import Array, largest, mask_of, pick, ranks, total
from ..numerics.distributions import linear_loss
from .lookahead import continuation_width, effective_cost
from .sequential_test import RAREST_EVENT

_CELLS = 40
_LEAST_CHANCE = 1e-14
_CHARGE_POWER = 0.5
_LEAST_DOF = 4  # of all comparisons together
_SHARE_FOR_A_LOOK = 0.02


@frozen(eq=False)
class StoppingProblems:
    pairing: Pairing  # by the posterior means
    gap: Array
    variance: Array  # of one replication
    weight: Array
    n: Array
    cost: Array
    loss: Array
    misleading: Array  # how much would be lost by choosing each whose average beats that of a better bet

    def width(self, extra: Array | int = 0) -> Array:
        """The lead at which each is no longer worth ``extra`` + 1 more replications."""
        return continuation_width(self.variance, self.weight + extra, self.cost)


def comparison_cost(knowledge: Knowledge, line: Pairing) -> Array:
    """The cost of one more replication of each comparison: its own side, and the partner's unless that is ahead."""
    cost = np.broadcast_to(effective_cost(knowledge), knowledge.count.shape)
    lead = pick(knowledge.weight, line.partner) - knowledge.weight
    return np.where(line.has_partner & (lead <= 0), pick(cost, line.partner) + cost * (lead == 0), cost)


def _reversals(found: GridPosterior, other: Array, rising: bool) -> tuple[Array, Array]:
    """The chance that each alternative is above ``other`` (or else below it), and the mean excess."""
    x, order = (found.middles, 1) if rising else (-found.middles, -1)
    x, other = x[..., ::order], other[..., 0, ::order]
    passed = other.cumsum(-1)
    chance, excess = passed - other / 2, x * passed - (other * x).cumsum(-1)
    return found.expected(chance[..., ::order]), found.expected(np.maximum(excess, 0)[..., ::order])


@once
def stopping_problems(knowledge: Knowledge) -> StoppingProblems:
    terms, now, found = knowledge.terms, standing(knowledge), grid_posterior(knowledge, _CELLS, False)
    mean = found.expected(found.middles)
    floor = -np.inf if found.standard is None else total(found.standard[..., 0, :] * found.middles)
    contender = np.where(now.eligible, mean, -np.inf)
    chosen = (ranks(contender) < terms.top) & (contender > floor)
    line = pairing(terms, chosen, contender - floor + terms.standard if terms.has_standard else mean, now.eligible)

    chance, loss = np.zeros((2, *mean.shape))
    for side, rising in ((~chosen, True), (chosen, False)):
        others = [(side & ~line.has_partner, found.standard)]
        if (meets := side & line.has_partner).any():
            partner = pick(np.broadcast_to(line.partner, side.shape), meets.argmax(-1, keepdims=True))
            others.append((meets, np.take_along_axis(found.mass, partner[..., None], -2)))
        for slots, other in others:
            if other is not None:
                chance, loss = np.where(slots, _reversals(found, other, rising), (chance, loss))
    fixed = fixed_values(knowledge)
    loss = loss * ~(fixed & (pick(fixed, line.partner) | ~line.has_partner))

    z = -scipy.special.ndtri(np.clip(chance, _LEAST_CHANCE, 0.9))
    paired = found.variance + pick(found.variance, line.partner)
    sampling = np.where(line.has_partner, paired, levels(knowledge).error.variance)
    error = np.maximum(loss / linear_loss(z), 1e-6 * np.sqrt(sampling))
    n = np.where(line.has_partner, np.minimum(knowledge.weight, pick(knowledge.weight, line.partner)), knowledge.weight)
    weight = n * np.maximum(sampling / error**2, 1)

    # The choice goes by the averages, so one that the posterior distrusts is run until the two agree.
    last_average, last_mean = (
        np.where(chosen, values, np.inf).min(-1, keepdims=True) for values in (now.estimate, mean)
    )
    full = total(chosen) == terms.top
    lucky = ~chosen & now.eligible & ~fixed & (now.estimate > np.where(full, last_average, terms.standard))
    misleading = np.where(lucky, np.where(full, last_mean, floor) - mean, 0.0)
    gap = np.maximum(z, 0) * error
    # What one rival could gain, those with more at stake could gain too, so the later ones are charged more.
    place = (1 + ranks(np.where(line.active, loss, -1))) ** _CHARGE_POWER
    return StoppingProblems(
        line, gap, error**2 * weight, weight, n, comparison_cost(knowledge, line) * place, loss, misleading
    )


def _too_early_to_price(knowledge: Knowledge, found: StoppingProblems) -> Array:
    """Where the samples cannot show their own noise yet, and a longer look costs little beside what is at stake."""
    center, own = reference_of(knowledge), levels(knowledge)
    ahead, pair = against(knowledge, center)
    rival = ~mask_of(center, knowledge.k) & ~fixed_values(knowledge) & ~knowledge.terms.known
    irregular = pair.irregularity * rival
    due = -np.log(1 - knowledge.terms.confidence) * RAREST_EVENT * irregular / np.maximum(total(irregular), 1)
    unwatched, few = found.n < due, rival & (total((pair.n - 1) * rival) < _LEAST_DOF)
    if not (unwatched | few).any():
        return few
    sd = np.sqrt(own.error.variance * own.n)
    nearest = np.where(identical(knowledge, ahead, pair), sd, np.where(rival, np.abs(ahead), np.inf)).min(
        -1, keepdims=True
    )
    return found.n * found.cost < _SHARE_FOR_A_LOOK * np.maximum(few * sd, np.where(unwatched, nearest, 0.0))


@once
def worth_pursuing(knowledge: Knowledge) -> Array:
    found = stopping_problems(knowledge)
    pays = (found.gap < found.width()) | (found.misleading > found.n * found.cost)
    pays |= _too_early_to_price(knowledge, found)
    return pays & found.pairing.active & standing(knowledge).eligible


def expected_loss(knowledge: Knowledge) -> Array:
    """An upper bound on the expected opportunity cost: the sum over the problems. Shape ``(...)``."""
    found = stopping_problems(knowledge)
    return (total(found.loss * standing(knowledge).eligible) + largest(found.misleading))[..., 0]
