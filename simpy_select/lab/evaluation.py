"""What a policy achieved on a scenario."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from attrs import field, frozen

from .._base import checks
from .._base.errors import InputError
from .._stats.beliefs.terms import Terms
from .._stats.numerics.arrays import Array

Loss = Callable[[Array, Array], Array]
"""(performance of the choice, performance of the best) → the loss of each run. Larger performance is better."""

Risk = Callable[[Array], Any]
"""The losses of one configuration's runs → one number."""


@frozen(eq=False)
class Estimate:
    """A Monte Carlo mean and its standard error. Subtracting two from the same runs gives their paired difference."""

    mean: float
    se: float
    values: Array | None = field(default=None, repr=False)  # one for each independent problem

    def __sub__(self, other: Estimate) -> Estimate:
        if self.values is None or other.values is None or self.values.shape != other.values.shape:
            return Estimate(self.mean - other.mean, math.hypot(self.se, other.se))
        return estimate(self.values - other.values)

    def __float__(self) -> float:
        return float(self.mean)

    def __str__(self) -> str:
        if not 0 < self.se < math.inf:
            return f"{self.mean:,.6g}"
        decimals = max(1 - math.floor(math.log10(self.se)), 0)
        return f"{self.mean:,.{decimals}f} ± {self.se:,.{decimals}f}"


def estimate(values: Array, repeats: int = 1) -> Estimate:
    values = np.asarray(values, float)
    if repeats > 1:
        values = values.reshape(-1, repeats).mean(1)
    se = float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return Estimate(float(values.mean()), se, values)


@frozen(eq=False, repr=False)
class Evaluation:
    """The measures are ``Estimate``s. ``counts`` and ``chosen`` have a row for each run, a column for each alternative.

    A run in which nothing is ``chosen`` picked the standard, or found nothing feasible.
    """

    seed: int
    counts: Array
    chosen: Array
    _terms: Terms
    _sign: float
    _truth: Array  # larger is better
    _feasible: Array
    _repeats: int
    _found: dict[str, Array]

    def _estimate(self, values: Array) -> Estimate:
        return estimate(values, self._repeats)

    def _performance(self, chosen: Array) -> tuple[Array, Array]:
        """Of the choice and of the best, summed over ``top`` places. An infeasible choice counts as the worst one."""
        terms = self._terms
        worst = np.minimum(self._truth.min(-1), terms.standard if terms.has_standard else np.inf)[:, None]
        vacancy = np.full_like(worst, terms.standard) if terms.has_standard else worst

        def best_places(available: Array) -> Array:
            values = np.where(available, np.where(self._feasible, self._truth, worst), -np.inf)
            values = -np.sort(-values)[:, : terms.top] if terms.top > 1 else values.max(-1, keepdims=True)
            return np.where(values > -np.inf, values, vacancy).sum(-1)

        return best_places(chosen), best_places(self._feasible & (self._truth > terms.standard))

    def _regret(self) -> Array:
        mine, best = self._performance(self.chosen)
        return best - mine

    def _broke_a_constraint(self) -> Array:
        missed = ~self.chosen.any(-1) & self._feasible.any(-1) & (not self._terms.has_standard)
        return np.logical_or((self.chosen & ~self._feasible).any(-1), missed)

    @property
    def replications(self) -> Estimate:
        return self._estimate(self.counts.sum(-1))

    @property
    def sampling_cost(self) -> Estimate:
        return self._estimate(self.counts @ self._terms.cost)

    @property
    def opportunity_cost(self) -> Estimate:
        return self._estimate(self._regret())

    @property
    def loss(self) -> Estimate:
        """Sampling cost plus opportunity cost, E[cT + OC]."""
        return self._estimate(self.counts @ self._terms.cost + self._regret())

    @property
    def pics(self) -> Estimate:
        """The probability of an incorrect selection. Any of several tied for best is correct."""
        return self._estimate((self._regret() > 0) | self._broke_a_constraint())

    def _net_value(self) -> Array:
        return self._terms.net_value(self._performance(self.chosen)[0], self.counts)

    @property
    def npv(self) -> Estimate:
        """The true value of the choice after delay and sampling cost, in the user's sign."""
        return self._estimate(self._sign * self._net_value())

    @property
    def shortfall(self) -> Estimate:
        """How far ``npv`` is from that of perfect information, free and at once."""
        return self._estimate(self._performance(self.chosen)[1] - self._net_value())

    @property
    def days(self) -> Estimate:
        return self._estimate(self.counts @ self._terms.eta / checks.SECONDS_PER_DAY)

    @property
    def capped(self) -> Estimate:
        """The share of runs ended by ``max_replications``."""
        return self._estimate(self._found["capped"])

    @property
    def decision_seconds(self) -> float:
        """CPU time spent in the rules, per replication."""
        return float(self._found["deciding"].sum() / max(self.counts.sum(), 1))

    def _reported(self, column: int) -> Array:
        if not self._found["reported"].size:
            raise InputError("What the results would report is computed only with evaluate(..., reported=True).")
        return self._found["reported"][:, column]

    @property
    def p_good(self) -> Estimate:
        """The mean ``p_good`` that the results would report. Hold it against ``good``."""
        return self._estimate(self._reported(1))

    @property
    def expected_opportunity_cost(self) -> Estimate:
        """As the results would report it. Under ``FromPrior`` it is ``opportunity_cost``, with less noise."""
        return self._estimate(self._reported(2))

    @property
    def good(self) -> Estimate:
        """The share of choices that truly were within the tolerance that their result would report."""
        return self._estimate((self._regret() <= self._reported(3)) & ~self._broke_a_constraint())

    def losses(self, loss: Loss) -> Array:
        """Layer 1: the loss of each run."""
        return np.asarray(loss(*self._performance(self.chosen)), float)

    def risk(self, loss: Loss, measure: Risk = np.mean) -> Estimate:
        """Layer 2: ``measure`` of the losses of each configuration, averaged over the configurations."""
        return self._risk_of(self.chosen, loss, measure)

    def _risk_groups(self, chosen: Array, loss: Loss, measure: Risk) -> Array:
        """Independent values whose mean is the risk, or else the losses of the one configuration, as a single row."""
        losses = np.asarray(loss(*self._performance(chosen)), float)
        if measure is np.mean:
            return losses.reshape(-1, self._repeats).mean(1)
        if (self._truth == self._truth[0]).all():
            return losses[None]
        if self._repeats == 1:
            raise InputError(
                "Each run drew a configuration of its own, which has no quantiles. Give repeats=100 or so."
            )
        return np.array([measure(group) for group in losses.reshape(-1, self._repeats)], float)

    def _risk_of(self, chosen: Array, loss: Loss, measure: Risk) -> Estimate:
        groups = self._risk_groups(chosen, loss, measure)
        if groups.ndim == 1:
            return estimate(groups)
        rng = np.random.default_rng(self.seed)
        resampled = [measure(rng.choice(groups[0], groups.size)) for _ in range(200)]
        return Estimate(float(measure(groups[0])), float(np.std(resampled, ddof=1)))

    def __repr__(self) -> str:
        shown = ["replications", "opportunity_cost", "pics", *["loss"] * self._terms.has_costs]
        shown += ["npv", "days"] * self._terms.discounted
        return (
            f"Evaluation({len(self.counts):,} runs: "
            + ", ".join(f"{name} {getattr(self, name)}" for name in shown)
            + ")"
        )


class Comparison(Mapping[str, Evaluation]):
    """Evaluations by policy name, all on the same problems and noise."""

    def __init__(self, evaluations: Mapping[str, Evaluation]) -> None:
        self._evaluations = dict(evaluations)

    def __getitem__(self, name: str) -> Evaluation:
        return self._evaluations[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._evaluations)

    def __len__(self) -> int:
        return len(self._evaluations)

    def difference(self, first: str, second: str, measure: str = "loss") -> Estimate:
        """``first`` less ``second`` in one of the measures, with the standard error of the paired runs."""
        return getattr(self[first], measure) - getattr(self[second], measure)

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {evaluation!r}" for name, evaluation in self.items())
