"""What is known about the alternatives at one moment: the knowledge state from which every rule decides."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, TypeVar, cast

import numpy as np

from ..numerics.arrays import Array, largest, mask_of, pick, total
from .history import History
from .terms import Terms

T = TypeVar("T")
P = ParamSpec("P")

NamedSeries = Callable[[tuple[str, ...] | None], list[list[Array]] | None]
"""For each of some outputs, each alternative's values. Without names, of all; or None, if one is the value."""

PATIENCE = 300
"""Identical values after which an output counts as constant. By the rule of three, others are rarer than 1%."""

UNSEEN_GAPS = 10.0
"""For the published rules, an output that has never varied hides one outcome of this many times its gap."""

DEFAULT_TOLERANCE_SHARE = 0.05
"""The default tolerance, as a share of the standard deviation of one replication."""


class lazy(Generic[T]):
    """As functools.cached_property, without the lock that slows it on Python 3.11."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    if TYPE_CHECKING:

        def __set__(self, instance: Any, value: T) -> None: ...

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return cast(T, self)
        value = self.compute(instance)
        setattr(instance, self.compute.__name__, value)
        return value


def once(derive: Callable[Concatenate[Knowledge, P], T]) -> Callable[Concatenate[Knowledge, P], T]:
    """Remember a function of knowledge and hashable arguments, so that the stop and the allocation share it."""

    @functools.wraps(derive)
    def remembered(knowledge: Knowledge, /, *arguments: Any) -> T:
        key = derive.__module__, derive.__name__, arguments
        if key not in knowledge.derived:
            knowledge.derived[key] = derive(knowledge, *arguments)  # type: ignore[call-arg]
        return knowledge.derived[key]

    return cast("Callable[Concatenate[Knowledge, P], T]", remembered)


class Knowledge:
    """Independent posteriors of the means, as read-only arrays of shape ``(..., k)``. Larger is always better.

    Attributes:
        posterior_mean: μ, in money where there is a conversion.
        weight: t, the replications plus the weight of the prior.
        count: the replications made.
        dof: degrees of freedom of the variance; infinite where it is known, and None if all are.
        seconds: time since the study began.
    """

    def __init__(
        self,
        terms: Terms,
        posterior_mean: Array,
        sample_variance: Array,
        weight: Array,
        count: Array,
        dof: Array | None,
        seconds: float = 0.0,
        constrained: tuple[tuple[Array, Array, History], ...] = (),  # means, variances and values
        history: History | None = None,
    ) -> None:
        self.posterior_mean = posterior_mean
        self.weight = weight
        self.count = count
        self.dof = dof
        self.seconds = seconds
        self.terms = terms
        self.sample_variance = sample_variance
        self.constrained = constrained
        self.history = history
        self.outputs: NamedSeries | None = None
        self.raw_variances: list[Array] | None = None
        """Of the value and each constrained output, if control variates have lessened them. Tolerances go by these."""
        self.derived: dict[Hashable, Any] = {}  # see `once`

    @property
    def k(self) -> int:
        return self.terms.k

    @property
    def standard(self) -> float:
        """The known value of implementing none, or −∞ if that is no option."""
        return self.terms.standard

    @property
    def cost(self) -> Array:
        """Money per replication, of shape ``(k,)``."""
        return self.terms.cost

    @lazy
    def replications(self) -> Array:
        """Of shape ``(...)``."""
        return self.count.sum(-1)

    @lazy
    def total_weight(self) -> Array | float:
        return total(self.weight)

    @lazy
    def variance(self) -> Array:
        """σ² of one replication, always positive.

        Where every value so far was the same, it is that of one unseen outcome among the replications made, so
        that a rare event is not mistaken for certainty and no alternative starves.
        """
        if not self.any_constant:
            return self.sample_variance
        unseen = np.maximum(4 * largest(self.sample_variance), (UNSEEN_GAPS * self.gap_to_rival) ** 2)
        doubted = self.constant & ~self.terms.known & (self.count < PATIENCE)
        return np.maximum(self.observed_variance, np.where(doubted, unseen / self.weight, 0.0))

    @lazy
    def standard_error(self) -> Array:
        """σ/√t, the scale of the posterior of each mean."""
        return np.sqrt(self.variance / self.weight)

    @lazy
    def leader(self) -> Array:
        """The index of the largest posterior mean, of shape ``(..., 1)``."""
        return self.posterior_mean.argmax(-1, keepdims=True)

    @lazy
    def is_leader(self) -> Array:
        return mask_of(self.leader, self.k)

    @lazy
    def best_value(self) -> Array:
        """The value of stopping now, the standard included, of shape ``(..., 1)``."""
        best = pick(self.posterior_mean, self.leader)
        return np.maximum(best, self.standard) if self.terms.has_standard else best

    @property
    def waiting_is_free(self) -> Array:
        """Whether a replication has no cost and puts off no gain. Shape ``(..., 1)``."""
        return (self.best_value <= self.terms.status_quo) & (not self.terms.has_costs)

    @lazy
    def gap_to_rival(self) -> Array:
        """The distance to the best other option, the standard included; for the leader, to the runner-up."""
        if self.terms.rivals == 0:
            return np.zeros(self.posterior_mean.shape)
        runner_up = np.maximum(largest(np.where(self.is_leader, -np.inf, self.posterior_mean)), self.standard)
        return np.abs(np.where(self.is_leader, runner_up, self.best_value) - self.posterior_mean)

    @lazy
    def constant(self) -> Array:
        return self.sample_variance <= 0

    @lazy
    def any_constant(self) -> bool:
        return not self.sample_variance.min() > 0

    @lazy
    def resolution(self) -> Array | float:
        """A gap too small to matter. It settles exact ties between constant outputs."""
        if not self.any_constant:
            return 0.0
        scale = np.maximum(np.sqrt(largest(np.maximum(self.sample_variance, 0))), largest(self.gap_to_rival))
        return np.where(largest(self.constant), 1e-9 * np.where(scale > 0, scale, 1.0), 0.0)

    @lazy
    def observed_variance(self) -> Array:
        """The sample variance, lifted just off zero."""
        if not self.any_constant:
            return self.sample_variance
        return np.where(self.constant, (1e-4 * self.resolution) ** 2, self.sample_variance)

    @lazy
    def resolved_gap(self) -> Array:
        return np.maximum(self.gap_to_rival, self.resolution) if self.any_constant else self.gap_to_rival

    def after(self, extra: Array) -> Knowledge:
        """As if ``extra`` more replications had left the means where they are; ``extra`` may add leading axes."""
        weight = self.weight + extra
        mean, variance = (np.broadcast_to(part, weight.shape) for part in (self.posterior_mean, self.sample_variance))
        dof = None if self.dof is None else np.broadcast_to(self.dof, weight.shape)
        return Knowledge(
            self.terms, mean, variance, weight, self.count + extra, dof, self.seconds, self.constrained, self.history
        )

    def of_studies(self, rows: Array) -> Knowledge:
        """Some of the studies, by their flat positions, without history or constraints."""
        parts = (self.posterior_mean, self.sample_variance, self.weight, self.count)
        mean, variance, weight, count = (part.reshape(-1, self.k)[rows] for part in parts)
        dof = None if self.dof is None else self.dof.reshape(-1, self.k)[rows]
        return Knowledge(self.terms, mean, variance, weight, count, dof, self.seconds)
