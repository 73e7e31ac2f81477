"""Rules that stop on the large-deviations rate of a wrong order."""

from __future__ import annotations

import numpy as np
from attrs import field, frozen

from .._base import checks
from .._stats.beliefs.comparisons import comparisons, joint_dof
from .._stats.beliefs.knowledge import Knowledge
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.numerics.arrays import Array
from .._stats.rates.families import FAMILIES
from .._stats.rates.overtaking import rates
from .base import Stopping


def _evidence(knowledge: Knowledge, family: str) -> Array:
    """n G_{t,i} for each comparison; where the variance is estimated, its Student form."""
    slots, exponent = comparisons(knowledge), rates(knowledge, family).exponent
    if family in ("normal", "empirical") and knowledge.dof is not None:
        own = knowledge.standard_error**2
        dof = np.minimum(joint_dof(knowledge, own, slots.of_leader(own)), 1e9)  # type: ignore[arg-type]
        exponent = dof / 2 * np.log1p(2 * exponent / dof)
    return np.where(slots.active, exponent, np.inf)


@frozen
class AEOC(Stopping):
    """Stop when Gao and Shi's bound (3), Σ δᵢ exp(−n G_{t,i}), is at most ``threshold``.

    Each δ counts as at least its standard error: as printed, a chance near-tie would make the bound small.
    """

    threshold: float = field(validator=checks.field_is(checks.positive))
    family: str = field(default="normal", validator=checks.field_is(checks.one_of(*FAMILIES)))

    def should_stop(self, beliefs: Beliefs) -> Array:
        knowledge = knowledge_of(beliefs)
        slots, own = comparisons(knowledge), knowledge.standard_error**2
        gap = np.maximum(slots.gap, np.sqrt(own + slots.of_leader(own)))
        return (gap * np.exp(-_evidence(knowledge, self.family))).sum(-1) <= self.threshold

    def reason(self, beliefs: Beliefs) -> str:
        return f"the large-deviations bound on the opportunity cost fell below {self.threshold:,.6g}"


@frozen
class Chernoff(Stopping):
    """Stop when the likelihood ratio against every rival exceeds 2n(k − 1)/α (Garivier and Kaufmann).

    For Bernoulli outputs the choice is then wrong with probability at most α. A true tie runs to the cap.
    """

    alpha: float = field(validator=checks.field_is(checks.probability))
    family: str = field(default="normal", validator=checks.field_is(checks.one_of(*FAMILIES)))

    def should_stop(self, beliefs: Beliefs) -> Array:
        knowledge = knowledge_of(beliefs)
        rivals = max(knowledge.terms.rivals, 1)
        threshold = np.log(2 * np.maximum(knowledge.replications, 1) * rivals / self.alpha)
        return _evidence(knowledge, self.family).min(-1) > threshold

    def reason(self, beliefs: Beliefs) -> str:
        return f"the likelihood-ratio test ruled out every rival at level {self.alpha:g}"
