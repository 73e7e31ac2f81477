"""The problems that policies are tried on."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy  # its submodules load on first use

from .._base import checks
from .._base.errors import InputError
from .._stats.beliefs.terms import Prior
from .._stats.numerics.arrays import Array

Configurations = dict[str, Array]


def _vector(check: Callable[[str, Any], float], name: str, values: Any, k: int | None = None) -> Array:
    if np.ndim(values) == 0 and k is not None:
        values = [values] * k
    if np.ndim(values) != 1 or len(values) == 0 or (k is not None and len(values) != k):
        raise InputError(f"{name} must be a list with one number for each alternative, not {values!r}.")
    return np.array([check(f"Each of {name}", value) for value in values])


class Scenario:
    """A distribution over problems. Subclass it, set ``k``, and write ``configurations`` and ``outputs``.

    Under common random numbers, replication j of every alternative is given the same uniform number if
    ``shares_noise`` is true. Otherwise the alternatives are independent whatever the policy asks for.
    """

    k: int
    shares_noise = False
    priors: Sequence[Prior | None] | None = None
    _shape: float | None = None  # of lognormal noise

    def configurations(self, uniforms: Array) -> Configurations:
        """Named arrays of shape ``(runs, k)``, with the true ``"mean"``, from uniforms of shape ``(runs, 2, k)``."""
        raise NotImplementedError

    def outputs(self, configuration: Configurations, uniforms: Array) -> Array:
        """One output for each uniform number. ``configuration`` holds the parameters that go with each.

        Unless overridden, they are normal with the configuration's ``"mean"`` and ``"sd"``.
        """
        noise = scipy.special.ndtri(uniforms)
        if self._shape is not None:
            noise = np.expm1(self._shape * noise - self._shape**2 / 2) / np.sqrt(np.expm1(self._shape**2))
        return configuration["mean"] + configuration["sd"] * noise

    def _constrained(self, output: Hashable) -> Scenario:
        raise InputError(f"Constraints in the lab need Recorded(outputs, others={{{output!r}: ...}}).")


class _Fixed(Scenario):
    def __init__(self, **parameters: Array) -> None:
        self._parameters = parameters
        self.k = len(parameters["mean"])

    def configurations(self, uniforms: Array) -> Configurations:
        return {name: np.tile(values, (len(uniforms), 1)) for name, values in self._parameters.items()}


class Normal(_Fixed):
    """Independent normal outputs with these means and standard deviations, which the policy does not know."""

    def __init__(self, means: Sequence[float], sds: Sequence[float] | float = 1.0) -> None:
        mean = _vector(checks.finite, "means", means)
        super().__init__(mean=mean, sd=_vector(checks.non_negative, "sds", sds, len(mean)))


class Slippage(Normal):
    """The first alternative has mean ``gap``, and all the others 0. For minimization, give a negative gap."""

    def __init__(self, k: int, gap: float, sds: Sequence[float] | float = 1.0) -> None:
        super().__init__([gap] + [0.0] * (checks.whole("k", k) - 1), sds)


class Monotone(Normal):
    """Means 0, −``step``, −2 ``step`` and so on."""

    def __init__(self, k: int, step: float, sds: Sequence[float] | float = 1.0) -> None:
        super().__init__([-i * checks.finite("step", step) for i in range(checks.whole("k", k))], sds)


class Lognormal(Normal):
    """Right-skewed outputs with these means and standard deviations; ``shape`` is the σ of their logarithm."""

    def __init__(self, means: Sequence[float], sds: Sequence[float] | float = 1.0, shape: float = 1.0) -> None:
        super().__init__(means, sds)
        self._shape = checks.positive("shape", shape)


class Exponential(_Fixed):
    def __init__(self, means: Sequence[float]) -> None:
        mean = _vector(checks.positive, "means", means)
        super().__init__(mean=mean, sd=mean)

    def outputs(self, configuration: Configurations, uniforms: Array) -> Array:
        return -configuration["mean"] * np.log(uniforms)


class Bernoulli(_Fixed):
    def __init__(self, means: Sequence[float]) -> None:
        mean = _vector(checks.non_negative, "means", means)
        if mean.max() > 1:
            raise InputError(f"The means of Bernoulli outputs are probabilities, at most 1, not {mean.max():g}.")
        super().__init__(mean=mean, sd=np.sqrt(mean * (1 - mean)))

    def outputs(self, configuration: Configurations, uniforms: Array) -> Array:
        return (uniforms < configuration["mean"]).astype(float)


class Poisson(_Fixed):
    def __init__(self, means: Sequence[float]) -> None:
        mean = _vector(checks.positive, "means", means)
        super().__init__(mean=mean, sd=np.sqrt(mean))

    def outputs(self, configuration: Configurations, uniforms: Array) -> Array:
        return scipy.stats.poisson.ppf(uniforms, configuration["mean"])


class FromPrior(Scenario):
    """Normal outputs whose means are drawn anew for each run from ``prior``, which the policy is given too."""

    def __init__(self, k: int, prior: Prior | Sequence[Prior]) -> None:
        self.k = checks.whole("k", k)
        priors = list(prior) if isinstance(prior, Sequence) else [prior] * self.k
        if len(priors) != self.k or not all(isinstance(p, Prior) and p.sd is not None and p.weight for p in priors):
            raise InputError(f"FromPrior needs one Prior, or {k}, with an sd and a weight above 0, not {prior!r}.")
        self.priors = priors
        self._mean, self._weight, self._sd = np.array([(p.mean, p.weight, p.sd) for p in priors], float).T

    def configurations(self, uniforms: Array) -> Configurations:
        mean = self._mean + self._sd / np.sqrt(self._weight) * scipy.special.ndtri(uniforms[:, 0])
        return {"mean": mean, "sd": np.tile(self._sd, (len(mean), 1))}


class RandomConfigurations(Scenario):
    """Means and standard deviations drawn anew for each run, uniformly from the two ranges.

    Outputs are normal, or lognormal of the given ``shape``.
    """

    def __init__(
        self,
        k: int,
        means: tuple[float, float] = (0, 2),
        sds: tuple[float, float] = (0.2, 1),
        shape: float | None = None,
    ) -> None:
        self.k = checks.whole("k", k)
        self._ranges = _vector(checks.finite, "means", means, 2), _vector(checks.non_negative, "sds", sds, 2)
        self._shape = checks.optional(checks.positive, "shape", shape)

    def configurations(self, uniforms: Array) -> Configurations:
        mean, sd = (low + (high - low) * uniforms[:, row] for row, (low, high) in enumerate(self._ranges))
        return {"mean": mean, "sd": sd}


class Recorded(_Fixed):
    """Resample the columns of a k × n array of real replications. The row means are taken as the truth.

    A policy with common random numbers gets whole columns; any other gets each row independently. ``others``
    holds arrays of the same shape, by name, for constraints.
    """

    shares_noise = True

    def __init__(self, outputs: Any, others: Mapping[Hashable, Any] | None = None) -> None:
        try:
            self._table = np.array(outputs, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"Recorded needs a k × n array of numbers: {error}") from error
        if self._table.ndim != 2 or self._table.shape[1] < 2 or not np.isfinite(self._table).all():
            raise InputError("Recorded needs a k × n array of finite numbers, a row for each alternative, with n ≥ 2.")
        self._others = {name: Recorded(table) for name, table in (others or {}).items()}
        if any(other._table.shape != self._table.shape for other in self._others.values()):
            raise InputError(f"Every array in others must have the shape of outputs, {self._table.shape}.")
        super().__init__(mean=self._table.mean(1), sd=self._table.std(1), row=np.arange(len(self._table)))

    def outputs(self, configuration: Configurations, uniforms: Array) -> Array:
        return self._table[configuration["row"], (uniforms * self._table.shape[1]).astype(np.intp)]

    def _constrained(self, output: Hashable) -> Scenario:
        return self._others.get(output) or super()._constrained(output)
