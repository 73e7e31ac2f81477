"""What a study is after: which direction, which bounds, and how many. All below it takes larger as better."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

from .._model.measures.outputs import Outputs, Valuation
from .._stats.beliefs.terms import Constraint
from .objectives import Criterion


class Replication(NamedTuple):
    value: float  # larger is better
    constrained: Sequence[float]
    outputs: Outputs
    seconds: float


@attrs.frozen(kw_only=True)
class Aim:
    """In the user's own sign."""

    minimize: bool = False
    standard: float | None = None
    top: int = 1
    constraints: tuple[Constraint, ...] = ()
    criteria: tuple[Criterion, ...] = ()  # of a front, which has no one value

    @property
    def sign(self) -> float:
        """The factor between the user's values and the rules'."""
        return -1.0 if self.minimize else 1.0

    @property
    def floor(self) -> float:
        """The value that a choice must beat, as the rules see it."""
        return -math.inf if self.standard is None else self.sign * self.standard

    @property
    def is_stated(self) -> bool:
        return self != Aim()

    def appraised(self, valuation: Valuation, outputs: Outputs, seconds: float) -> Replication:
        """Raises Unusable if the outputs in use are missing or not finite."""
        outputs = outputs | valuation.given if valuation.given else outputs
        constrained = valuation.others(outputs) if valuation.constrained else ()
        value = valuation.shift + valuation.scale * valuation.raw(outputs)
        return Replication(-value if self.minimize else value, constrained, outputs, seconds)

    def bounds_on(self, output: str | None) -> list[tuple[float, float]]:
        return [constraint.bounds for constraint in self.constraints if str(constraint.output) == output]

    def direction_of(self, output: str | None) -> float:
        """1 where more of an output other than the value is known to be better, and else −1."""
        for criterion in self.criteria:
            if criterion.name == output:
                return criterion.sign
        return 1.0 if any(high == math.inf for _, high in self.bounds_on(output)) else -1.0

    def stored(self) -> dict[str, Any]:
        return attrs.asdict(attrs.evolve(self, criteria=())) | {"criteria": list(map(list, self.criteria))}
