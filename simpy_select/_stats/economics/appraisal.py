"""Is a simulator worth building? Section 4 of Chick and Gans."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, Literal

import numpy as np
import scipy  # its submodules load on first use
from attrs import asdict, frozen

from ..._base import checks
from ..._base.errors import InputError
from ..beliefs.terms import Prior
from ..numerics.arrays import Array
from ..numerics.quadrature import expected_excess


@frozen
class Appraisal:
    """Bounds on the expected NPV of deciding with a simulator, counted from the day it is ready.

    Attributes:
        lower: the value of the best one-stage plan found, which runs ``replications`` and takes ``days``.
        upper: the value of perfect information, free and at once.
        net_lower, net_upper: the two after the cost and time of building.
        decide_now: the value of choosing on the priors alone.
        verdict: ``"build"`` if even ``net_lower`` beats deciding now, ``"skip"`` if not even ``net_upper`` does.
    """

    lower: float
    upper: float
    replications: float
    days: float
    verdict: Literal["build", "skip", "unclear"]
    net_lower: float
    net_upper: float
    decide_now: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        advice = {
            "build": "Build the simulator.",
            "skip": "Skip the simulator and decide now.",
            "unclear": "Unclear: the simulator pays only if it is used much better than in one fixed stage.",
        }
        digits = 0 if max(abs(self.net_upper), abs(self.net_lower)) >= 1000 else 3
        return (
            f"{advice[self.verdict]}\n"
            f"  Deciding now is worth  {self.decide_now:,.{digits}f}\n"
            f"  With a simulator       {self.net_lower:,.{digits}f} to {self.net_upper:,.{digits}f} net\n"
            f"  The lower figure needs {self.replications:,.0f} replications, in {self.days:,.1f} days"
        )


def _read_priors(priors: Any) -> tuple[Array, Array, Array]:
    if isinstance(priors, Mapping):
        priors = priors.values()
    priors = list(priors) if isinstance(priors, Iterable) else [priors]
    if not priors:
        raise InputError("appraise needs at least one Prior.")
    for prior in priors:
        if not isinstance(prior, Prior) or prior.sd is None or prior.weight == 0:
            raise InputError(f"appraise needs Prior(mean, weight, sd) with an sd and a weight above 0, not {prior!r}.")
    mean, weight, sd = np.array([(prior.mean, prior.weight, prior.sd) for prior in priors], float).T
    return mean, weight, sd


def appraise(
    priors: Prior | Iterable[Prior] | Mapping[str, Prior],
    *,
    cost: float | Sequence[float] = 0,
    eta: float | timedelta | Sequence[float | timedelta] = 0,
    discount_rate: float = 0,
    standard: float | None = 0,
    build_cost: float = 0,
    build_time: float | timedelta = 0,
) -> Appraisal:
    """Bound what a simulator would be worth, from priors on each alternative's NPV.

    ``cost`` and ``eta`` are per replication, one for all or one each. Times are seconds or timedeltas.
    """
    mean, weight, sd = _read_priors(priors)
    costs = np.array(checks.each(checks.non_negative, "cost", cost, len(mean)))
    etas = np.array(checks.each(checks.duration, "eta", eta, len(mean)))
    rate = checks.yearly_rate("discount_rate", discount_rate) / checks.SECONDS_PER_YEAR
    floor = -math.inf if standard is None else checks.finite("standard", standard)
    building = checks.non_negative("build_cost", build_cost), checks.duration("build_time", build_time)
    now = max(float(mean.max()), floor)
    status_quo = 0.0 if standard is None else min(floor, 0.0)

    def delayed(value: float, seconds: float) -> float:
        # As in the Selector, putting off a loss is no gain.
        return value + max(value - status_quo, 0.0) * math.expm1(-rate * seconds)

    def one_stage(extra: Array) -> float:
        spread = sd * np.sqrt(extra / (weight * (weight + extra)))
        return delayed(now + expected_excess(mean, spread, floor), etas @ extra) - costs @ extra

    upper = now + expected_excess(mean, sd / np.sqrt(weight), floor)
    if costs.any() or rate * etas.max() > 0:
        kinds = np.unique(np.column_stack((mean, weight, sd, costs, etas)), axis=0, return_inverse=True)[1].ravel()
        extra = _best_stage(one_stage, kinds, weight, max(upper - now, 1e-300))
        lower, replications, seconds = one_stage(extra), float(extra.sum()), float(etas @ extra)
    else:
        lower, replications, seconds = upper, math.inf, math.inf if etas.any() else 0.0
    net_lower, net_upper = (delayed(bound, building[1]) - building[0] for bound in (lower, upper))
    verdict: Literal["build", "skip", "unclear"] = (
        "build" if net_lower > now else "unclear" if net_upper > now else "skip"
    )
    return Appraisal(
        float(lower), upper, replications, seconds / checks.SECONDS_PER_DAY, verdict, float(net_lower), net_upper, now
    )


def _best_stage(value: Any, kinds: Array, weight: Array, scale: float) -> Array:
    """The replications that maximize equation (4). Alternatives of one kind get the same number.

    The value is not concave, so the climb starts from the best of a grid of equal budgets, and of each kind alone.
    """
    count = kinds.max() + 1
    sizes = weight.mean() * np.geomspace(1e-3, 1e9, 37)
    patterns = [np.ones(count), *(np.eye(count) if 1 < count <= 12 else ())]
    start = max((size * pattern for size in sizes for pattern in patterns), key=lambda extra: value(extra[kinds]))
    baseline = value(np.zeros(len(kinds)))
    climb = scipy.optimize.minimize(
        lambda log_extra: (baseline - value(np.exp(log_extra)[kinds])) / scale,
        np.log(np.maximum(start, 1e-2 * start.max())),
        method="L-BFGS-B",
        bounds=[(-30, 40)] * count,
        options={"ftol": 1e-13, "gtol": 1e-9, "eps": 1e-5, "maxfun": 3000},
    )
    return max((np.zeros(len(kinds)), start[kinds], np.exp(climb.x)[kinds]), key=value)
