"""What every allocation rule is."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ..errors import SelectError
from ..inference.arrays import Array, fill, ladder
from ..inference.beliefs import Beliefs


class Allocation:
    """Subclass this and write ``scores``, or ``allocate`` to split a batch in a way of your own.

    Either is a pure function of beliefs whose arrays have shape ``(..., k)``: one study, or many at once.
    """

    _economic: ClassVar[bool] = False
    _ignores_outputs: ClassVar[bool] = False
    _uses_crn: ClassVar[bool] = False
    _handles_top: ClassVar[bool] = False
    _handles_constraints: ClassVar[bool] = False

    def scores(self, beliefs: Beliefs, rng: np.random.Generator) -> Array:
        """How much each alternative deserves the next replication, of shape ``(..., k)``. The highest gets it."""
        raise NotImplementedError(
            f"{type(self).__name__} must define scores(beliefs, rng) or allocate(beliefs, n, rng)."
        )

    def allocate(self, beliefs: Beliefs, n: Array, rng: np.random.Generator) -> Array:
        """Whole numbers of shape ``(..., k)`` that sum to ``n``, which has shape ``(..., 1)``.

        A batch goes to the highest scores, looking again at what they would be after 1, 2, 4, ... replications.
        """
        steps = ladder(n)
        seen = beliefs if len(steps) == 1 else beliefs._after(steps)
        scores = np.asarray(self.scores(seen, rng), float)
        if scores.shape != seen.count.shape or np.isnan(scores).any():
            raise SelectError(
                f"{self!r} must give scores of shape {seen.count.shape} without NaN, and gave {scores!r}."
            )
        return fill(scores[None] if seen is beliefs else scores, steps, n)
