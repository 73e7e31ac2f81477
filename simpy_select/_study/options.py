"""The options that say what is decided, checked once for the Selector and the lab alike."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from attrs import evolve, field, fields_dict, frozen

from .._base import checks
from .._base.errors import InputError
from .._model.measures.outputs import canonical
from .._stats.beliefs.terms import Constraint
from .._stats.beliefs.traits import traits_of
from ..allocation import Allocation, Equal
from ..stopping import Budget, Stopping
from ..stopping.base import leaves
from .aim import Aim
from .objectives import Criterion
from .procedures import Procedure


def _rule(kind: type, module: str) -> Any:
    def validate(options: Any, attribute: Any, value: Any) -> None:
        if value is not None and not isinstance(value, kind):
            if isinstance(value, type) and issubclass(value, kind):
                raise InputError(f"{attribute.name} needs a rule, not its class: write {value.__name__}(...).")
            raise InputError(f"{attribute.name} must be {module}, not {value!r}.")

    return field(default=None, validator=validate)


def _checked(check: Any, name: str, default: Any, *limits: int) -> Any:
    def convert(value: Any) -> Any:
        return None if value is None and default is None else check(name, value, *limits)

    return field(default=default, converter=convert)


def _constraints(value: Any) -> tuple[Constraint, ...]:
    listed = tuple(value) if isinstance(value, Iterable) else () if value is None else (value,)
    for constraint in listed:
        if not isinstance(constraint, Constraint):
            raise InputError(f"constraints must be Constraint(output, at_least=, at_most=), not {constraint!r}.")
    return tuple(evolve(each, output=canonical(each.output)) for each in listed)


def _criteria(value: Any) -> tuple[Criterion, ...]:
    return tuple(Criterion(*each) for each in value)


@frozen(kw_only=True)
class Options:
    """The Selector's options that bear on the decision, checked. They are in the user's own sign."""

    allocation: Allocation | None = _rule(Allocation, "a rule from simpy_select.allocation")
    stopping: Stopping | None = _rule(Stopping, "a rule from simpy_select.stopping")
    procedure: Procedure | None = _rule(Procedure, "KN(...), KNPlusPlus(...) or Rinott(...)")
    minimize: bool = _checked(checks.flag, "minimize", False)
    standard: float | None = _checked(checks.finite, "standard", None)
    constraints: tuple[Constraint, ...] = field(default=(), converter=_constraints)
    criteria: tuple[Criterion, ...] = field(default=(), converter=_criteria)
    top: int = _checked(checks.whole, "top", 1)
    discount_rate: float = _checked(checks.yearly_rate, "discount_rate", 0.0)
    tolerance: float | None = _checked(checks.non_negative, "tolerance", None)
    confidence: float = _checked(checks.probability, "confidence", 0.95)
    first_stage: int | None = _checked(checks.whole, "first_stage", None, 2)
    batch: int | None = _checked(checks.whole, "batch", None)
    crn: bool | None = _checked(checks.flag, "crn", None)
    variance_reduction: bool | None = _checked(checks.flag, "variance_reduction", None)
    max_replications: int | None = _checked(checks.whole, "max_replications", None)

    @property
    def aim(self) -> Aim:
        return Aim(**{name: getattr(self, name) for name in fields_dict(Aim)})

    @property
    def stops(self) -> list[Stopping]:
        """The stopping rules named, without the | and & that join them."""
        return [] if self.stopping is None else list(leaves(self.stopping))

    @property
    def reduces_variance(self) -> bool:
        """By default, only under our own rules: a published one keeps its results."""
        if self.variance_reduction is not None:
            return self.variance_reduction
        rules = [rule for rule in (self.allocation, *self.stops) if rule is not None and not isinstance(rule, Budget)]
        return self.procedure is None and self.crn is not False and all(traits_of(rule).pairs for rule in rules)

    @property
    def may_compare(self) -> bool:
        """Whether none of them speaks of a choice."""
        is_equal = type(self.allocation or Equal()) is Equal and self.procedure is None
        only_counts = is_equal and all(isinstance(rule, Budget) for rule in self.stops)
        return only_counts and not self.aim.is_stated and self.tolerance is None
