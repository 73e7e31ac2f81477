"""Whether each alternative meets the constraints, and how much that is in doubt."""

from __future__ import annotations

import numpy as np
import scipy  # its submodules load on first use
from attrs import evolve, frozen

from ..numerics.arrays import Array, largest, total
from ..numerics.uncertainty import Uncertainty
from .knowledge import DEFAULT_TOLERANCE_SHARE, PATIENCE, Knowledge, once
from .pooling import pooled
from .terms import Constraint

_LOG_ODDS_BETS = 0.15 * 2.0 ** np.arange(6)


@frozen(eq=False)
class Verdict:
    """On one constraint."""

    constraint: Constraint
    mean: Array
    slack: Array  # to the nearer bound; negative if that is broken
    tolerance: Array | float
    error: Uncertainty
    irregularity: Array
    scale: Array  # the output's usual standard deviation
    is_yes_or_no: Array  # of shape (..., 1): it has been nothing but 0 or 1, and the bound lies between

    def log_error(self, count: Array) -> Array:
        """That the mean is on the other side of the bound by more than the tolerance."""
        low, high = self.constraint.bounds
        rising_is_wrong = (high - self.mean < self.mean - low) == (self.slack >= 0)
        log_error = self.error.flipped(~rising_is_wrong).log_error(np.abs(self.slack), self.tolerance)
        if self.is_yes_or_no.any():
            log_error = np.where(self.is_yes_or_no, self._binomial_log_error(count, rising_is_wrong), log_error)
        # An output that sits exactly on its bound and never moves is believed in the end.
        believed = (self.slack == 0) & (self.irregularity == 1) & (count >= PATIENCE)
        return np.where(count < 2, 0.0, np.where(believed, -700.0, log_error))

    def _binomial_log_error(self, count: Array, rising_is_wrong: Array) -> Array:
        """The same from the exact likelihood, mixed over chances on the side of the bound where the sample lies."""
        (low, high), side = self.constraint.bounds, np.where(rising_is_wrong, 1.0, -1.0)
        bound = np.where(high - self.mean < self.mean - low, high, low).clip(0, 1)
        if self.constraint.tolerance is None:
            # The chance that lies its own default tolerance from the bound is an end of Wilson's interval.
            z = DEFAULT_TOLERANCE_SHARE
            null = (bound + z * z / 2 + side * z * np.sqrt(bound * (1 - bound) + z * z / 4)) / (1 + z * z)
        else:
            null = bound + side * self.constraint.tolerance
        null = null.clip(1e-12, 1 - 1e-12)[..., None]
        bets = scipy.special.expit(scipy.special.logit(null) - side[..., None] * _LOG_ODDS_BETS)
        share, n = self.mean[..., None], count[..., None]
        log_ratios = n * (share * np.log(bets / null) + (1 - share) * (np.log1p(-bets) - np.log1p(-null)))
        return np.minimum(np.log(len(_LOG_ODDS_BETS)) - np.logaddexp.reduce(log_ratios, axis=-1), 0)


@frozen(eq=False)
class Feasibility:
    verdicts: list[Verdict]
    feasible: Array  # by the sample means
    room: Array  # under the tightest bound, in usual standard deviations
    log_error: Array
    irregularity: Array


def _verdict(knowledge: Knowledge, number: int) -> Verdict:
    constraint, (mean, variance, history) = knowledge.terms.constraints[number], knowledge.constrained[number]
    (low, high), n, seen = constraint.bounds, np.maximum(knowledge.count, 1), knowledge.count > 1
    variance = np.maximum(variance, 0)
    slack, sd = np.minimum(mean - low, high - mean), np.sqrt(variance)
    raw_sd = np.sqrt(knowledge.raw_variances[1 + number]) if knowledge.raw_variances else sd
    tolerance = DEFAULT_TOLERANCE_SHARE * raw_sd if constraint.tolerance is None else constraint.tolerance
    safest = largest(np.where(seen, slack, slack.min(-1, keepdims=True)))
    noise = 1e-12 * (np.abs(mean) + np.abs(slack)) + 1e-70
    found = pooled(variance, n, history.shape(), np.maximum(safest - slack, 0), noise, seen)
    up, down = found.error.up, found.error.down
    yes_or_no = np.zeros(1, bool)
    if 0 < low < 1 or 0 < high < 1:
        # An output that has been nothing but 0 or 1, under such a bound, may yet be the other.
        yes_or_no = (np.abs(variance * (n - 1) - n * mean * (1 - mean)) < 1e-9 * n).all(-1, keepdims=True)
        jump = yes_or_no * found.irregularity / (2 * n)
        up, down = np.maximum(up, jump * (mean < 0.5)), np.maximum(down, jump * (mean > 0.5))
    # An event rarer than 0.05² cannot move a mean by the default tolerance, however large it is.
    most = (np.abs(slack) + tolerance) / (2 * DEFAULT_TOLERANCE_SHARE**2 * n)
    error = evolve(found.error, up=np.minimum(up, most), down=np.minimum(down, most))
    scale = total(sd * seen) / np.maximum(total(seen), 1)
    return Verdict(
        constraint, mean, slack, tolerance, error, found.irregularity, np.where(scale > 0, scale, 1.0), yes_or_no
    )


@once
def feasibility(knowledge: Knowledge) -> Feasibility:
    verdicts = [_verdict(knowledge, number) for number in range(len(knowledge.constrained))]
    holds = np.array([verdict.slack >= 0 for verdict in verdicts])
    errors = np.array([verdict.log_error(knowledge.count) for verdict in verdicts])
    feasible = holds.all(0) & (knowledge.count > 0)
    return Feasibility(
        verdicts,
        feasible,
        np.min([verdict.slack / verdict.scale for verdict in verdicts], axis=0),
        # Feasibility is as sure as the weakest constraint, infeasibility as the clearest violation.
        np.where(feasible, errors.max(0), np.where(holds, 0.0, errors).min(0)),
        # Once a yes has been seen, a yes-or-no output can do nothing new.
        np.max(
            [v.irregularity * ~(v.is_yes_or_no & (largest(v.mean) > 0) & (largest(-v.mean) > -1)) for v in verdicts], 0
        ),
    )


def probability_feasible(knowledge: Knowledge, leeway: float = 0.0) -> Array:
    """The posterior probability that every constraint, widened by ``leeway`` tolerances, holds.

    The constraints are taken as independent. Before two replications it is an even chance.
    """
    probability = np.ones(knowledge.count.shape)
    for verdict in feasibility(knowledge).verdicts if knowledge.constrained else ():
        (low, high), widening, error = verdict.constraint.bounds, leeway * verdict.tolerance, verdict.error
        above_low = error.above(low - widening - verdict.mean) if np.isfinite(low) else 1.0
        above_high = error.above(high + widening - verdict.mean) if np.isfinite(high) else 0.0
        inside = np.where(
            (verdict.slack == 0) & (verdict.irregularity == 1), 1.0, np.maximum(above_low - above_high, 0)
        )
        # By Laplace's rule of succession, an output that mostly repeats may yet do something new.
        novelty = np.where(knowledge.count < 2, 1.0, verdict.irregularity / (knowledge.count + 2))
        probability *= inside + novelty * (0.5 - inside)
    return probability
