"""The stage in which listed alternatives are run until it is known which are on the front."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve

from .._base.errors import InputError
from .._stats import fronts
from .._stats.beliefs.feasibility import feasibility, probability_feasible
from .._stats.beliefs.terms import Terms
from .._stats.economics.sequential_test import RAREST_EVENT, rarest_breach
from .._stats.numerics.arrays import Array, level
from ..allocation import MOSCORE, Equal
from ..stopping import Budget, Confidence
from .aim import Aim
from .defaults import FIRST_STAGE, PUBLISHED_FIRST_STAGE
from .estimator import Estimator
from .evidence import Evidence
from .options import Options
from .study import Stage, Study

_GROWTH = 1.2
_SERVED = 0.1  # of the largest error probability: smaller ones wait


def refuse_misfits(options: Options) -> None:
    clashes = {
        "minimize": options.minimize,
        "a standard": options.standard is not None,
        "top": options.top > 1,
        "a procedure": options.procedure is not None,
        "discounting": options.discount_rate > 0,
        "one tolerance for all": options.tolerance is not None,
        "an allocation other than Equal or MOSCORE": not isinstance(options.allocation, Equal | MOSCORE | None),
        "a stop other than Budget or Confidence": not all(isinstance(s, Budget | Confidence) for s in options.stops),
        "MOSCORE under constraints": isinstance(options.allocation, MOSCORE) and bool(options.constraints),
    }
    for option, given in clashes.items():
        if given:
            raise InputError(f"Several objectives give a front and no one value, so {option} does not apply.")


class Front:
    """What the replications of some alternatives say. Each needs two."""

    def __init__(self, estimator: Estimator, aim: Aim, terms: Terms, rows: Sequence[int]) -> None:
        self._paired = terms.paired
        self.raw = [[c.sign * estimator.plain(i, c.name) for i in rows] for c in aim.criteria]
        self.series = [[c.sign * estimator.level(i, c.name) for i in rows] for c in aim.criteria]
        self.means = np.array([[values.mean() for values in series] for series in self.series]).T
        self.feasible, self.log_wrong_verdict = np.ones(len(rows), bool), np.full(len(rows), -np.inf)
        self.p_feasible, self.rarest = np.ones(len(rows)), np.zeros(len(rows))
        """The rarest event that each must have had the chance to meet, as one in so many replications."""
        if aim.constraints:
            found = feasibility(knowledge := estimator.tally(terms, rows).knowledge())
            self.p_feasible = probability_feasible(knowledge)
            self.feasible, self.log_wrong_verdict = found.feasible, found.log_error
            self.rarest = rarest_breach(knowledge)
        # Means that differ only by rounding tie.
        self.members = fronts.unbeaten(np.round(self.means / (np.abs(self.means).max(0) + 1e-300), 12), self.feasible)
        self.tolerances = [
            fronts.default_tolerance(raw, self.members) if criterion.tolerance is None else criterion.tolerance
            for criterion, raw in zip(aim.criteria, self.raw, strict=True)
        ]

    @functools.cached_property
    def pair_errors(self) -> Array:
        if not self.members.any():
            return np.zeros((len(self.members), 0))
        absent = np.where(self.feasible, 0.0, self.log_wrong_verdict)
        return fronts.pair_errors(self.series, self.members, self.tolerances, absent, self._paired)

    @property
    def verdict_errors(self) -> Array:
        return np.exp(self.log_wrong_verdict) * (self.members | ~self.members.any())


class FrontStage(Stage):
    def __init__(self, study: Study) -> None:
        refuse_misfits(options := study.options)
        self._study, self._rows = study, range(len(study.contenders))
        study.crn = options.allocation is None if options.crn is None else options.crn
        asked = [rule.level for rule in options.stops if isinstance(rule, Confidence)]
        self._level = asked[0] if asked else None if options.stops else options.confidence
        self._promised: float | None = None

    def opening(self) -> Mapping[int, int]:
        options, room = self._study.options, self._study.limit()[0] // len(self._rows)
        usual = FIRST_STAGE if options.allocation is None else PUBLISHED_FIRST_STAGE
        if room < (options.first_stage or 2):
            raise InputError(f"The budget or max_replications leaves no room for a first stage of {len(self._rows):,}.")
        return dict.fromkeys(self._rows, options.first_stage or int(min(usual, room)))

    def _unconfirmed(self, front: Front, count: Array) -> Array:
        """As for one choice: values that mostly repeat may yet do something new."""
        given = self._study.contenders[0].valuation.given
        simulated = [raw for c, raw in zip(self._study.aim.criteria, front.raw, strict=True) if c.name not in given]
        repeats = np.max([[np.mean(x[1:] == x[:-1]) for x in raw] for raw in simulated] or [[0.0] * len(count)], axis=0)
        rarest = np.maximum(front.rarest, RAREST_EVENT * repeats**2) * front.members
        return np.maximum(np.ceil(-math.log(1 - (self._level or 0)) * rarest) - count, 0)

    def _where_in_doubt(self, front: Front, count: Array) -> Array:
        """Those in the likeliest errors go up one rung of a common ladder, so that rivals share their replications."""
        errors, members, verdicts = front.pair_errors, np.flatnonzero(front.members), front.verdict_errors
        bar = _SERVED * max(errors.max(initial=0), verdicts.max())
        served, (rivals, slots) = verdicts > bar, np.nonzero(errors > bar)
        for own, other in ((rivals, members[slots]), (members[slots], rivals)):
            # An outsider's feasibility is its own affair, and no member's replications settle it.
            served[own[(count[own] <= count[other]) | ~front.feasible[own]]] = True
        rungs = np.unique(np.ceil(FIRST_STAGE * _GROWTH ** np.arange(90)))
        return (rungs[rungs.searchsorted(count + 2)] - count) * (served | ~served.any())

    def _as_published(self, front: Front, count: Array) -> Array:
        rule, size = (
            self._study.options.allocation,
            self._study.options.batch or max(count.sum() // 10, len(count) // 2, 1),
        )
        if not isinstance(rule, MOSCORE):
            return level(-count.astype(float), np.array([size]))
        covariances = np.array([np.cov([series[i] for series in front.series]) for i in self._rows])
        return level(rule.shares(front.means, covariances) * (count.sum() + size) - count, np.array([size]))

    def step(self, seconds: float) -> Mapping[int, int]:
        study, count = self._study, np.array([len(used) for used in self._study.used])
        front, (room, words) = (
            Front(study.estimator, study.aim, study.terms(self._rows), self._rows),
            study.limit(seconds),
        )
        extra = None
        passes = self._level is not None and front.pair_errors.sum() + front.verdict_errors.sum() <= 1 - self._level
        if passes and not (extra := self._unconfirmed(front, count)).any():
            self._promised, self.reason = (
                self._level,
                f"the confidence asked for, {100 * (self._level or 0):.6g}%, was reached",
            )
            return {}
        if room < 1:
            self.reason, study.capped = words, "max_replications" in words
            return {}
        if extra is None:
            extra = (self._where_in_doubt if study.options.allocation is None else self._as_published)(front, count)
        if extra.sum() > room:
            extra = level(extra.astype(float), np.array([int(room)]))
        return {i: int(extra[i]) for i in np.flatnonzero(extra).tolist()}

    def described(self, evidence: Evidence) -> Evidence:
        options = self._study.options
        rules = {"allocation": options.allocation, "stopping": options.stopping}
        return evolve(evidence, promised=self._promised, rules={k: repr(r) for k, r in rules.items() if r is not None})
