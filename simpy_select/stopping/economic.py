"""Rules that go on while more simulation is expected to earn its cost, the delay included."""

from __future__ import annotations

import numpy as np
from attrs import field, frozen

from .._base import checks
from .._stats.beliefs.traits import Traits
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.economics.lookahead import depth, log_value_for_money
from .._stats.economics.one_stage import some_budget_pays
from .._stats.economics.sequential_test import feasibility_settled
from .._stats.economics.stopping_problems import worth_pursuing
from .._stats.numerics.arrays import Array
from .base import Stopping


class _Economic(Stopping):
    _traits = Traits(needs_price=True)

    def reason(self, beliefs: Beliefs) -> str:
        return "more simulation would cost more than it is expected to gain"


@frozen
class KG(_Economic):
    """Go on while ``lookahead`` replications of some alternative pay: Chick and Frazier's KG_β."""

    lookahead: float = field(default=1, validator=checks.field_is(checks.positive))

    def should_stop(self, beliefs: Beliefs) -> Array:
        return log_value_for_money(knowledge_of(beliefs), self.lookahead).max(-1) <= 0


@frozen
class KGStar(_Economic):
    """Go on while some number of replications of some alternative pays: Chick and Frazier's KG*."""

    def should_stop(self, beliefs: Beliefs) -> Array:
        return log_value_for_money(knowledge_of(beliefs), None).max(-1) <= 0


@frozen
class PDE(_Economic):
    """Go on while some alternative is inside its own optimal continuation region (Chick and Frazier).

    ``boundary="fitted"`` takes the quick formula of their slides in place of the solved boundary.
    """

    boundary: str = field(default="solved", validator=checks.field_is(checks.one_of("solved", "fitted")))

    def should_stop(self, beliefs: Beliefs) -> Array:
        return depth(knowledge_of(beliefs), fitted=self.boundary == "fitted").max(-1) <= 0


@frozen
class EOC(_Economic):
    """Go on while the LL allocation of some budget pays: Chick and Gans's EOC_k (``"sum"``) or EOC₁ (``"max"``)."""

    bound: str = field(default="sum", validator=checks.field_is(checks.one_of("sum", "max")))

    def should_stop(self, beliefs: Beliefs) -> Array:
        return ~some_budget_pays(knowledge_of(beliefs), self.bound)


@frozen
class Paired(_Economic):
    """The default economic stop: PDE on each comparison between the current choice and a rival.

    Feasibility, which has no price, is held to the study's confidence.
    """

    _traits = Traits(needs_price=True, pairs=True, handles_top=True, handles_constraints=True)

    def should_stop(self, beliefs: Beliefs) -> Array:
        knowledge = knowledge_of(beliefs)
        if knowledge.terms.all_known and knowledge.terms.plain_goal:
            return PDE().should_stop(beliefs)
        return np.logical_and(~worth_pursuing(knowledge).any(-1), feasibility_settled(knowledge))
