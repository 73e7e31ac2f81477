"""The terms of a decision, which stay fixed while the evidence grows."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from attrs import asdict, evolve, field, frozen

from ..._base import checks
from ..._base.errors import InputError
from ..numerics.arrays import Array


@frozen
class Prior:
    """A belief that the mean is near ``mean``, worth ``weight`` replications.

    ``sd`` is the known standard deviation of one replication; with it no first stage is run. All three are in
    the user's own sign, and in money if the alternative has an ``npv``.
    """

    mean: float = field(validator=checks.field_is(checks.finite))
    weight: float = field(validator=checks.field_is(checks.non_negative))
    sd: float | None = field(default=None, validator=checks.field_is(checks.non_negative, or_none=True))


def prior_or_none(name: str, value: Any) -> Prior | None:
    if value is not None and not isinstance(value, Prior):
        raise InputError(f"{name} must be a Prior(mean, weight, sd), not {value!r}.")
    return value


@frozen
class Constraint:
    """A bound on the mean of another output.

    A mean within ``tolerance`` of the bound may be judged either way; by default that is 5% of the output's
    standard deviation.
    """

    output: Hashable
    at_least: float | None = field(default=None, validator=checks.field_is(checks.finite, or_none=True))
    at_most: float | None = field(default=None, validator=checks.field_is(checks.finite, or_none=True))
    tolerance: float | None = field(
        default=None, kw_only=True, validator=checks.field_is(checks.non_negative, or_none=True)
    )

    def __attrs_post_init__(self) -> None:
        if callable(self.output) or not isinstance(self.output, Hashable):
            raise InputError(f"A Constraint names an output by its key, column or attribute, not by {self.output!r}.")
        if self.at_least is None and self.at_most is None:
            raise InputError(f"The constraint on {self.output!r} needs at_least, at_most or both.")
        low, high = self.bounds
        if low > high:
            raise InputError(f"The constraint on {self.output!r} has at_least={low:g} above at_most={high:g}.")

    @property
    def bounds(self) -> tuple[float, float]:
        return -math.inf if self.at_least is None else self.at_least, math.inf if self.at_most is None else self.at_most


def constraint_from(text: str) -> Constraint:
    """Such as "wait<=5"."""
    try:
        name, sign, bound = re.split(r"(<=|>=|≤|≥|<|>)(?=[^<>≤≥]*$)", text)
        limit = float(bound.strip().removesuffix("%")) / (100 if bound.strip().endswith("%") else 1)
    except ValueError:
        raise InputError(f"A constraint is written as NAME<=NUMBER or NAME>=NUMBER, not {text!r}.") from None
    return Constraint(name.strip(), at_most=limit) if sign[0] in "<≤" else Constraint(name.strip(), at_least=limit)


class Promise(NamedTuple):
    """What a study that stops on confidence must establish. A tolerance of None is the default one."""

    level: float
    tolerance: float | None


@frozen(eq=False, slots=False)
class Terms:
    """Everything is in the rules' convention: larger is better. Arrays have shape ``(k,)``."""

    cost: Array
    eta: Array
    prior_mean: Array
    prior_weight: Array
    known_variance: Array  # NaN where it has to be estimated
    # value = output_shift + output_scale × raw output, which is how a family survives sign and NPV
    output_scale: Array
    output_shift: Array
    standard: float = -math.inf
    discount_rate: float = 0.0
    confidence: float = 0.95
    top: int = 1
    constraints: tuple[Constraint, ...] = ()
    paired: bool = False
    promise: Promise | None = None

    @cached_property
    def k(self) -> int:
        return len(self.cost)

    @cached_property
    def has_standard(self) -> bool:
        return self.standard > -math.inf

    @cached_property
    def rivals(self) -> int:
        """The options besides the best."""
        return self.k - 1 + self.has_standard

    @cached_property
    def known(self) -> Array:
        return ~np.isnan(self.known_variance)

    @cached_property
    def exact(self) -> Array:
        """Where the mean itself is known, so that only the constraints need simulation."""
        return (self.known_variance == 0) & (self.prior_weight > 0)

    @cached_property
    def all_known(self) -> bool:
        return bool(self.known.all())

    @cached_property
    def has_priors(self) -> bool:
        return bool(self.known.any() or self.prior_weight.any())

    @cached_property
    def plain_goal(self) -> bool:
        """Whether the goal is the one best mean, as the published rules assume."""
        return self.top == 1 and not self.constraints

    @cached_property
    def delay_rate(self) -> Array:
        """γ = δη: a replication multiplies the final value by e^(−γ)."""
        return self.discount_rate * self.eta / checks.SECONDS_PER_YEAR

    @cached_property
    def discounted(self) -> bool:
        return bool(self.delay_rate.any())

    @cached_property
    def has_costs(self) -> bool:
        return bool(self.cost.any())

    @cached_property
    def equal_effort(self) -> bool:
        """Whether a replication of every alternative costs the same, in money and in delay."""
        return bool(np.ptp(self.cost) == 0 and np.ptp(self.delay_rate) == 0)

    @cached_property
    def status_quo(self) -> float:
        """The value that waiting leaves untouched. Only what is gained above it is discounted."""
        return min(self.standard, 0.0) if self.has_standard else 0.0

    def net_value(self, value: Array | float, counts: Array) -> Array:
        """``value`` after the delay and cost of ``counts`` replications. Putting off a loss is no gain."""
        gain = np.maximum(value - self.status_quo * self.top, 0)
        return value + gain * np.expm1(-(counts @ self.delay_rate)) - counts @ self.cost

    def of_alternatives(self, keep: Array) -> Terms:
        arrays: dict[str, Any] = {
            name: value[keep] for name, value in asdict(self, recurse=False).items() if isinstance(value, np.ndarray)
        }
        return evolve(self, **arrays, top=min(self.top, int(keep.sum())))
