"""What every allocation rule is."""

from __future__ import annotations

import numpy as np

from .._base.errors import SelectError
from .._stats.beliefs.traits import Rule
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.numerics.arrays import Array, fill, ladder


class Allocation(Rule):
    """Subclass this and write ``scores``, or ``allocate`` to split a batch in a way of your own.

    Either is a pure function of beliefs whose arrays have shape ``(..., k)``: one study, or many at once.
    """

    def scores(self, beliefs: Beliefs, rng: np.random.Generator) -> Array:
        """How much each alternative deserves the next replication, of shape ``(..., k)``. The highest gets it."""
        raise NotImplementedError(
            f"{type(self).__name__} must define scores(beliefs, rng) or allocate(beliefs, n, rng)."
        )

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        """Whole numbers of shape ``(..., k)`` that sum to ``n``, which has shape ``(..., 1)``.

        A batch goes to the highest scores, looking again at what they would be after 1, 2, 4, ... replications.
        """
        knowledge = knowledge_of(beliefs)
        steps = ladder(n)
        seen = knowledge if len(steps) == 1 else knowledge.after(steps)
        scores = np.asarray(self.scores(Beliefs(seen), rng), float)
        if scores.shape != seen.count.shape or np.isnan(scores).any():
            raise SelectError(
                f"{self!r} must give scores of shape {seen.count.shape} without NaN, and gave {scores!r}."
            )
        return fill(scores[None] if seen is knowledge else scores, steps, n)

    def needs(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array | None:
        """Write this to size the batches too: the replications that each needs, which may sum to more or less than n.

        It is asked where the study names no ``batch``. The study rounds them, and keeps to its budget.
        """
        return None
