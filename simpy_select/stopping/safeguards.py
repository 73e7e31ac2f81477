"""What stands in for a rule where that rule has no grounds to judge. Applied to every study; never named by users."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.economics.sequential_test import blind
from .._stats.numerics.arrays import Array
from .base import Stopping
from .statistical import Confidence


@frozen(repr=False)
class _Wrapper(Stopping):
    rule: Stopping

    def reason(self, beliefs: Beliefs) -> str:
        return self.rule.reason(beliefs)

    def __repr__(self) -> str:
        return repr(self.rule)


class UnlessBlind(_Wrapper):
    """Equal outputs that have never varied may hide rare events, so they are given time to show them."""

    def should_stop(self, beliefs: Beliefs) -> Array:
        stop, waiting = self.rule.should_stop(beliefs), blind(knowledge_of(beliefs))
        return stop if waiting is None else stop & ~waiting.any(-1)


@frozen(repr=False)
class UnlessWaitingIsFree(_Wrapper):
    """With no cost, discounting stops nothing while there is no gain to put off. Confidence then decides."""

    fallback: Confidence

    def _is_free(self, beliefs: Beliefs) -> Array:
        return knowledge_of(beliefs).waiting_is_free[..., 0]

    def should_stop(self, beliefs: Beliefs) -> Array:
        free = self._is_free(beliefs)
        if not free.any():
            return self.rule.should_stop(beliefs)
        return np.where(free, self.fallback.should_stop(beliefs), self.rule.should_stop(beliefs))

    def reason(self, beliefs: Beliefs) -> str:
        return (self.fallback if self._is_free(beliefs) else self.rule).reason(beliefs)


@frozen
class NothingToCompare(Stopping):
    def should_stop(self, beliefs: Beliefs) -> Array:
        return np.ones(beliefs.count.shape[:-1], bool)

    def reason(self, beliefs: Beliefs) -> str:
        return "there was no other option to compare with"
