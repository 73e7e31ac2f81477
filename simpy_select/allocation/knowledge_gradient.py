from __future__ import annotations

import numpy as np
from attrs import field, frozen

from .._base import checks
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.economics.lookahead import log_value_for_money
from .._stats.numerics.arrays import Array
from .base import Allocation


@frozen
class KG(Allocation):
    """The most value of information per unit of cost from ``lookahead`` replications: Chick and Frazier's KG_β."""

    lookahead: float = field(default=1, validator=checks.field_is(checks.positive))

    def scores(self, beliefs: Beliefs, rng: np.random.Generator) -> Array:
        return log_value_for_money(knowledge_of(beliefs), self.lookahead)


@frozen
class KGStar(Allocation):
    """As KG, with the look-ahead that suits each alternative best: Chick and Frazier's KG*, equation (12)."""

    def scores(self, beliefs: Beliefs, rng: np.random.Generator) -> Array:
        return log_value_for_money(knowledge_of(beliefs), None)
