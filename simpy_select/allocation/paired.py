from __future__ import annotations

import numpy as np
from attrs import field, frozen

from .. import checks
from ..beliefs.duels import duels, standing
from ..beliefs.feasibility import feasibility
from ..beliefs.knowledge import Knowledge
from ..beliefs.traits import Traits
from ..beliefs.view import Beliefs, knowledge_of
from ..economics.doubt import duel_cost, duel_width, feasibility_settled, guarded, rank_doubt, worth_pursuing
from ..economics.lookahead import best_lookahead, effective_cost, log_knowledge_gradient
from ..numerics.arrays import Array, apportion, fill, ladder, largest, mask_of, pick
from ..numerics.distributions import log_density
from .base import Allocation
from .knowledge_gradient import KGStar
from .pde import PDE

# Larger than any difference of log scores that matters: it puts one class of work after another.
_LATER = 1e4


@frozen
class Paired(Allocation):
    """The default: serve the duels between the current choice and its rivals, paired by common random numbers.

    Duels are ranked as by PDE if replications have a price, and as by KG* if not. With constraints,
    replications go to whichever is more in doubt, feasibility or rank. Differences within
    ``tolerance`` are not pursued; ``None`` is the study's default tolerance.
    """

    _traits = Traits(pairs=True, handles_top=True, handles_constraints=True)

    tolerance: float | None = field(default=0.0, validator=checks.field_is(checks.non_negative, or_none=True))

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        knowledge = knowledge_of(beliefs)
        terms = knowledge.terms
        if terms.all_known and terms.plain_goal and self.tolerance == 0:
            return (PDE() if self._priced(knowledge) else KGStar()).allocate(beliefs, n, rng)
        steps = ladder(n)
        if not terms.constraints:
            return apportion(self._replications(knowledge, fill(self._values(knowledge, steps), steps, n)), n)
        wanted = fill(np.concatenate(self._doubts(knowledge, steps), axis=-1), steps, n)
        return apportion(np.maximum(self._replications(knowledge, wanted[..., : terms.k]), wanted[..., terms.k :]), n)

    def _priced(self, knowledge: Knowledge) -> bool:
        return self.tolerance == 0 and (knowledge.terms.has_costs or knowledge.terms.discounted)

    def _values(self, knowledge: Knowledge, steps: Array) -> Array:
        """The score of each duel after each number of extra replications."""
        duel = duels(knowledge)
        gap, variance = guarded(knowledge, self.tolerance)
        gap, weight = np.maximum(gap, 0), duel.n + steps

        def value_for_money() -> Array:
            ahead = best_lookahead(gap, variance, weight)
            return log_knowledge_gradient(gap, variance, weight, None, ahead) - np.log(duel_cost(knowledge))

        if not self._priced(knowledge):
            return np.where(duel.active, value_for_money(), -np.inf)
        # While a duel is open, the deepest inside its boundary goes first, and the closed ones wait.
        is_open = worth_pursuing(knowledge)
        scores, any_open = np.where(is_open, duel_width(knowledge, steps) - gap, -np.inf), largest(is_open)
        return scores if any_open.all() else np.where(any_open | ~duel.active, scores, value_for_money())

    def _doubts(self, knowledge: Knowledge, steps: Array) -> tuple[Array, Array]:
        """The log rate at which each duel, and each verdict on feasibility, sheds doubt per unit of cost."""
        duel, now, feasible_z = duels(knowledge), standing(knowledge), feasibility(knowledge).z
        gap, variance = guarded(knowledge, self.tolerance)
        rank_z = np.maximum(gap, 0) * np.sqrt(duel.n / variance)

        def shed(z: Array, n: Array, cost: Array) -> Array:
            z = z * np.sqrt(1 + steps / n)
            return log_density(z) + np.log((1 + z) / ((n + steps) * cost))

        rank = shed(rank_z, duel.n, duel_cost(knowledge))
        verdict = shed(feasible_z, knowledge.weight, effective_cost(knowledge))
        # An alternative that looks infeasible is dismissed by either route, so each counts only if the other fails.
        rank += np.where(now.eligible, 0.0, log_density(feasible_z) - np.log1p(feasible_z))
        verdict += np.where(now.eligible | ~duel.active, 0.0, np.log(np.maximum(rank_doubt(knowledge, 0.0), 1e-300)))
        if self._priced(knowledge):
            unsettled = ~np.asarray(feasibility_settled(knowledge))[..., None]
            rank -= _LATER * ~np.where(now.eligible, worth_pursuing(knowledge), unsettled)
            verdict -= _LATER * ~unsettled
        return np.where(duel.active, rank, -np.inf), np.where(now.chosen | ~now.eligible, verdict, -np.inf)

    @staticmethod
    def _replications(knowledge: Knowledge, wanted: Array) -> Array:
        """What each alternative must run for the duels to get ``wanted`` more shared replications."""
        duel, weight = duels(knowledge), knowledge.weight
        target = duel.n + wanted
        own = np.maximum(target - weight, 0) * (wanted > 0)
        partners = np.maximum(target - pick(weight, duel.partner), 0) * ((wanted > 0) & duel.has_partner)
        if not knowledge.terms.paired:
            # Unpaired, the two sides need not keep step: they do best in proportion to σ/√c.
            merit = np.sqrt(knowledge.variance / effective_cost(knowledge))
            due = (weight + pick(weight, duel.partner) + wanted) * merit / (merit + pick(merit, duel.partner)) - weight
            own = np.where(duel.has_partner, np.clip(due, 0, wanted), wanted)
            partners = wanted - own
        chosen = standing(knowledge).chosen
        for side in (~chosen, chosen) if knowledge.terms.top > 1 else (~chosen,):
            partner = pick(np.broadcast_to(duel.partner, side.shape), side.argmax(-1, keepdims=True))
            # The partner's share is rounded up first, so that it never falls behind its rivals.
            own = np.maximum(own, mask_of(partner, knowledge.k) * largest(partners * side) * (1 + 1e-9))
        return own
