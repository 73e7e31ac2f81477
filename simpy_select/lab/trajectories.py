"""How a policy's risks fall as it is given more replications, and when they become acceptable."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from .._base import checks
from .._base.errors import InputError
from .._stats.numerics.arrays import Array
from ..stopping import Budget, Stopping
from .acceptance import Acceptance
from .evaluation import Estimate, Evaluation, Loss, Risk
from .loss import zero_one
from .runs import evaluate
from .scenarios import Scenario

Scenarios = Scenario | Sequence[Scenario] | Mapping[str, Scenario]
_RESAMPLES = 200


@frozen(eq=False, repr=False)
class Trajectory:
    """``risks`` and ``replications`` have a row for each of ``controls`` and a column for each of ``scenarios``."""

    scenarios: tuple[str, ...]
    controls: tuple[Any, ...]
    decision_seconds: float
    _risk_groups: list[Array]  # for each scenario: controls × independent groups, or controls × 1 × losses
    _replications: list[Array]  # for each scenario: controls × independent groups
    _measure: Risk

    def _summary(self, rng: np.random.Generator | None = None) -> tuple[Array, Array]:
        """Risks and mean replications; with a generator, of a bootstrap resample."""
        risks, replications = [], []
        for groups, spent in zip(self._risk_groups, self._replications, strict=True):
            size = groups.shape[-1]
            draw = np.arange(size) if rng is None else rng.integers(size, size=size)
            if groups.ndim == 3:
                risks.append([self._measure(losses[draw]) for losses in groups[:, 0]])
            else:
                risks.append(groups @ np.bincount(draw, minlength=size) / size)
            replications.append(spent[:, draw].mean(1) if spent.shape[1] == size else spent.mean(1))
        return np.transpose(risks), np.transpose(replications)

    @property
    def risks(self) -> Array:
        return self._summary()[0]

    @property
    def risk_errors(self) -> Array:
        """Bootstrap standard errors of ``risks``."""
        return np.std([risks for risks, _ in self._resamples()], axis=0, ddof=1)

    def _resamples(self) -> Iterator[tuple[Array, Array]]:
        rng = np.random.default_rng(0)
        return (self._summary(rng) for _ in range(_RESAMPLES))

    @property
    def replications(self) -> Array:
        return self._summary()[1]

    def replications_needed(self, acceptance: Acceptance, *, decision_cost: float = 1.0) -> Estimate:
        """ρ_A of equation (5): the fewest replications at which the risks are acceptable, with a bootstrap error.

        It is infinite if they never are; so is the error, if that is so in any resample. Where the length of a run
        is random, it is the mean length in the longest scenario (Remark 2). ``decision_cost`` weights it (Remark 1).
        """
        weight = checks.positive("decision_cost", decision_cost)

        def needed(risks: Array, replications: Array) -> float:
            return weight * float(replications.max(1)[acceptance._accepts(risks)].min(initial=math.inf))

        resampled = np.array([needed(*resample) for resample in self._resamples()])
        return Estimate(
            needed(*self._summary()), float(resampled.std(ddof=1)) if np.isfinite(resampled).all() else math.inf
        )


def _named(scenarios: Scenarios) -> dict[str, Scenario]:
    if isinstance(scenarios, Mapping):
        return dict(scenarios)
    listed = list(scenarios) if isinstance(scenarios, Sequence) else [scenarios]
    return {f"{type(scenario).__name__} ({number})": scenario for number, scenario in enumerate(listed, 1)}


def _decision_seconds(evaluations: Sequence[Evaluation]) -> float:
    return float(np.mean([evaluation.decision_seconds for evaluation in evaluations]))


def trajectory(
    scenarios: Scenarios,
    budgets: Sequence[int],
    *,
    runs: int,
    seed: int | None = None,
    loss: Loss | None = None,
    risk: Risk = np.mean,
    **options: Any,
) -> Trajectory:
    """The risks of an allocation rule at each budget, from one pass to the largest. The default loss is 0-1.

    A budget that falls inside a batch gets the choice made before that batch. ``options`` go to ``evaluate``.
    """
    if "stopping" in options or "procedure" in options:
        raise InputError("A trajectory is stopped by its budgets. For a rule that stops by itself, use sweep.")
    steps = tuple(sorted({checks.whole("Each budget", budget) for budget in budgets}))
    if not steps:
        raise InputError("A trajectory needs at least one budget.")
    named, seed = _named(scenarios), checks.seed(seed)
    options = {"max_replications": steps[-1], **options, "stopping": Budget(steps[-1]), "_checkpoints": steps}
    evaluations = [evaluate(scenario, runs=runs, seed=seed + i, **options) for i, scenario in enumerate(named.values())]
    groups = [
        np.array(
            [found._risk_groups(found._found["on_the_way"][:, i], loss or zero_one(), risk) for i in range(len(steps))]
        )
        for found in evaluations
    ]
    return Trajectory(
        tuple(named), steps, _decision_seconds(evaluations), groups, [np.array(steps)[:, None]] * len(named), risk
    )


def sweep(
    scenarios: Scenarios,
    stopping: Callable[[Any], Stopping | Mapping[str, Any]],
    controls: Sequence[Any],
    *,
    runs: int,
    seed: int | None = None,
    loss: Loss | None = None,
    risk: Risk = np.mean,
    **options: Any,
) -> Trajectory:
    """The trajectory of a policy of random length, controlled by a parameter (Remark 2).

    ``stopping`` turns each of ``controls`` into a stopping rule, as ``Confidence`` does, or into Selector options.
    """
    if not len(controls):
        raise InputError("A sweep needs at least one value in controls.")
    named, seed = _named(scenarios), checks.seed(seed)
    settings = [{"stopping": made} if isinstance(made, Stopping) else made for made in map(stopping, controls)]
    table = [
        [evaluate(scenario, runs=runs, seed=seed + i, **{**options, **setting}) for setting in settings]
        for i, scenario in enumerate(named.values())
    ]
    return Trajectory(
        tuple(named),
        tuple(controls),
        _decision_seconds([found for row in table for found in row]),
        [np.array([found._risk_groups(found.chosen, loss or zero_one(), risk) for found in row]) for row in table],
        [np.array([found.replications.values for found in row]) for row in table],
        risk,
    )
