"""The ways to say how uncertain an input is."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from attrs import field, frozen

from ..._base import checks
from ..._base.errors import InputError
from ..._stats.numerics.arrays import Array
from ..measures import nested


class Drawn(NamedTuple):
    value: Any  # what the model gets
    features: tuple[float, ...]  # what outputs are regressed on; the first is shown as the input's value
    controls: tuple[float, ...] = ()  # of mean zero


class Uncertain:
    """An input, of which each world has one value."""

    @property
    def observations(self) -> int | None:
        """Behind it, if it comes from data."""
        return None

    def drawn(self, rng: np.random.Generator) -> Drawn:
        raise NotImplementedError


class _ByQuantile(Uncertain):
    def quantile(self, u: float) -> Any:
        raise NotImplementedError

    def drawn(self, rng: np.random.Generator) -> Drawn:
        value = self.quantile(u := rng.random())
        return Drawn(value, (float(value),), (u - 0.5, (u - 0.5) ** 2 - 1 / 12))


@frozen
class Between(_ByQuantile):
    """Any number from ``low`` to ``high``: as an input, all equally likely; in a space, an axis to search."""

    low: float = field(validator=checks.field_is(checks.finite))
    high: float = field(validator=checks.field_is(checks.finite))

    def __attrs_post_init__(self) -> None:
        if self.low >= self.high:
            raise InputError(f"Between needs its lower end first, and got {self.low:g} and {self.high:g}.")

    def quantile(self, u: float) -> float:
        return float(self.low + u * (self.high - self.low))


@frozen
class _Distributed(_ByQuantile):
    law: Any

    def quantile(self, u: float) -> float:
        value = float(self.law.ppf(u))
        return int(value) if hasattr(self.law.dist, "pmf") else value


@frozen
class Cases(Uncertain):
    values: tuple[Any, ...]

    @property
    def are_numbers(self) -> bool:
        return all(nested.number(value) is not None for value in self.values)

    def drawn(self, rng: np.random.Generator) -> Drawn:
        at, n = int(rng.integers(len(self.values))), len(self.values)
        indicators = [float(at == other) for other in range(1, n)]
        features = [float(self.values[at])] if self.are_numbers else [float(at), *indicators]
        return Drawn(self.values[at], tuple(features), tuple(each - 1 / n for each in indicators[:8]))


def observed(data: Any, least: int = 2) -> Array:
    try:
        values = np.array(list(data) if isinstance(data, Iterable) else data, float)
    except (TypeError, ValueError):
        raise InputError(f"The observations must be a list of numbers, not {data!r:.80}.") from None
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError("The observations must be one list of finite numbers. Leave out any that are missing.")
    if len(values) < least:
        raise InputError(f"It takes at least {least} observations, and there are {len(values)}.")
    return values


def bootstrap_weights(rng: np.random.Generator, n: int) -> Array:
    """Rubin's Bayesian bootstrap."""
    weights = rng.standard_exponential(n)
    return weights / weights.sum()


@frozen(eq=False, repr=False)
class Estimated(Uncertain):
    """A number estimated from ``data`` by ``statistic``, and as uncertain as they leave it."""

    data: Array = field(converter=observed)
    statistic: Callable[[Array], float] = np.mean

    def __attrs_post_init__(self) -> None:
        if not callable(self.statistic):
            raise InputError(f"statistic must be a function of the observations, not {self.statistic!r}.")
        checks.finite("What the statistic gives", self.statistic(self.data))

    @property
    def observations(self) -> int:
        return len(self.data)

    def drawn(self, rng: np.random.Generator) -> Drawn:
        if self.statistic is np.mean:
            value = float(bootstrap_weights(rng, len(self.data)) @ self.data)
            return Drawn(value, (value,), (value - float(self.data.mean()),))
        # Any other statistic takes no weights, so it is given a resample.
        value = float(self.statistic(rng.choice(self.data, len(self.data))))
        return Drawn(value, (value,))

    def __repr__(self) -> str:
        return f"Estimated({self.statistic(self.data):.4g}, from {len(self.data):,} observations)"


def uncertain(name: str, given: Any) -> Uncertain:
    if isinstance(given, Uncertain):
        return given
    if hasattr(given, "ppf") and hasattr(given, "dist"):
        return _Distributed(given)
    is_listed = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping | set | frozenset)
    if is_listed and len(values := tuple(given)) > 1:
        return Cases(values)
    raise InputError(
        f"The input {name!r} must be Between(low, high), a frozen SciPy distribution, a list of two or more cases, "
        f"Estimated(data) or a fit, not {given!r:.80}. A value that is known goes to the model as a parameter."
    )
