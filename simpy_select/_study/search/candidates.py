"""The points that might beat the leader, and by how much."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use

from ..._stats.beliefs.knowledge import DEFAULT_TOLERANCE_SHARE
from ..._stats.beliefs.posterior import Assessment
from ..._stats.numerics.arrays import Array
from ..._stats.numerics.distributions import log_linear_loss
from ..._stats.surface.field import ROUGH, Field, Outlook
from ..._stats.surface.lattice import Lattice, Point
from ..._stats.surface.process import Runs
from .record import Goal, Record

_DRAWS, _JOINT = 600, 160
_CAUTION = 1.15
_DOF = 6  # the shape is only estimated, so errors are stretched, and have Student's tails


class Bound(NamedTuple):
    """One side of a constraint, as the slack that must not be negative."""

    field: Field
    sign: float
    limit: float
    leeway: float
    series: int


def log_gain(mean: Array, sd: Array) -> Array:
    """log E[max(X, 0)]."""
    return np.logaddexp(
        np.log(sd) + log_linear_loss(np.minimum(np.abs(mean) / sd, 1e6)), np.log(np.maximum(mean, 1e-300))
    )


def log_threat(shortfall: Array, sd: Array) -> Array:
    """The log of the chance that a lead makes up ``shortfall``, with the tails that the reported odds have."""
    return np.log(scipy.special.stdtr(_DOF, -shortfall / (_CAUTION * sd)) + 1e-300)


class Candidates:
    """Arrays run over ``points``. Leads are over the leader, or over the standard if that is better."""

    def __init__(
        self,
        points: list[Point],
        lattice: Lattice,
        record: Record,
        goal: Goal,
        value: Field | None,
        bounds: Sequence[Bound],
    ) -> None:
        self.points, self._lattice, self._record, self._goal = points, lattice, record, goal
        self._value, self.bounds = value, bounds
        self.visited = np.array([record.number.get(point, -1) for point in points])
        self.counts = np.append(record.counts, 0)[self.visited]
        places = lattice.coordinates(points)
        self.slacks: list[Outlook] = []
        self.log_feasible, self.log_surely_feasible = np.zeros((2, len(points)))
        self.log_on_scale = np.zeros(len(points))
        self.eligible, room = self.visited >= 0, np.full(len(points), np.inf)
        for bound in bounds:
            found = bound.field.at(places, self.visited)
            self.slacks.append(found := found._replace(mean=bound.sign * found.mean))
            z = found.mean / (sd := np.sqrt(found.variance))
            self.log_feasible += scipy.special.log_ndtr(z)
            self.log_surely_feasible += scipy.special.log_ndtr(z - bound.leeway / sd)
            measured = np.array([bound.sign * (values.mean() - bound.limit) for values in record.series[bound.series]])
            self.eligible &= (measured[self.visited] >= 0) & ((z > 0) | (self.counts >= 30))
            room = np.minimum(room, z)
        self._outlook = None if value is None else value.at(places, self.visited)
        if self._outlook is None or value is None:
            assert goal.known is not None
            self.mean, self.standard = np.array(list(map(goal.known, points))), goal.standard
            self._dust = 1e-12 * float(np.abs(self.mean).max()) + 1e-100
        else:
            self.mean, self.standard, self._dust = self._outlook.mean, float(value.warp(goal.standard)), 0.0
            on_scale = value.log_on_scale(places)
            self.log_feasible, self.log_surely_feasible = (
                self.log_feasible + on_scale,
                self.log_surely_feasible + on_scale,
            )
            self.log_on_scale, self.eligible = on_scale, self.eligible & (on_scale > -1)
        ranked = np.where(self.eligible, self.mean, -np.inf)
        ties = np.flatnonzero(ranked >= ranked.max() - self._dust)
        self.lead_with(int(ties[room[ties].argmax()]) if self.eligible.any() else None)

    def lead_with(self, leader: int | None) -> None:
        self.leader = leader
        self.choice = leader if leader is not None and self.mean[leader] > self.standard else None
        self.open_ended = self.choice is None and self.standard == -math.inf
        """Whether anything feasible would be a gain."""
        bar = self.standard if self.choice is None else self.mean[self.choice]
        if self.open_ended:
            self.ahead, self.variance = np.ones(len(self.mean)), np.full(len(self.mean), 1e-6)
        elif self._outlook is None or self._value is None:
            self.ahead = self.mean - bar - self._dust
            self.variance = np.full(len(self.mean), (1e-3 * self._dust) ** 2)
        else:
            self.ahead, self.variance = self.mean - bar, self._outlook.variance.copy()
            if self.choice is not None:
                shared = self._value.covariance(self._outlook, np.arange(len(self.mean)), np.array([self.choice]))[:, 0]
                own = self.variance[self.choice]
                self.variance = np.maximum(self.variance + own - 2 * shared, 1e-9 * own)
                if self.standard > -math.inf:
                    # The choice's own slot holds its comparison with the standard.
                    self.ahead[self.choice], self.variance[self.choice] = self.standard - bar, own
        self.is_rival = (np.arange(len(self.mean)) != self.choice) | (self.standard > -math.inf)
        self.log_gain = np.where(self.is_rival, log_gain(self.ahead, np.sqrt(self.variance)), -np.inf)

    @property
    def promise(self) -> Array:
        """The log of the expected gain."""
        return self.log_gain + self.log_feasible

    @property
    def leads_are_uncertain(self) -> bool:
        """Not if the value is known, if anything feasible would do, or if the choice is the only point."""
        return self._value is not None and not self.open_ended and bool(self.is_rival.any())

    @cached_property
    def tolerance(self) -> float:
        if self._goal.tolerance is not None:
            return self._goal.tolerance
        if self._value is None:
            return 0.0
        longest = np.argsort(-self._record.counts, kind="stable")[:2]
        variances = [self._record.series[0][i].var(ddof=1) for i in longest if len(self._record.series[0][i]) > 1]
        # Without noise a tie on a plateau could never be settled, so the surface's own scale stands in.
        return DEFAULT_TOLERANCE_SHARE * (math.sqrt(np.mean(variances or [0])) or self._value.spread / 10)

    def covariance(self, rows: Array) -> Array:
        """Of the leads."""
        if self._outlook is None or self._value is None or self.open_ended:
            return np.diag(self.variance[rows])
        if self.choice is None:
            return self._value.covariance(self._outlook, rows, rows)
        both = np.append(rows, self.choice)
        whole, own = self._value.covariance(self._outlook, both, both), rows != self.choice
        shared = whole[:-1, -1] * own
        return whole[:-1, :-1] * np.outer(own, own) - shared[:, None] - shared + whole[-1, -1]

    def noise_of(self, rows: Array) -> Array:
        """The variance of one replication."""
        assert self._outlook is not None and self._value is not None
        return self._outlook.white[rows] + self._value.surface.shape.seed_variance

    def preview(self, rivals: Array, runs: Runs) -> tuple[Array, Array]:
        """The covariances of the runs' averages with the rivals' leads, and with one another."""
        assert self._outlook is not None and self._value is not None
        if self.choice is None:
            return self._value.preview(self._outlook, rivals, runs, None)
        with_means, among = self._value.preview(self._outlook, np.append(rivals, self.choice), runs, self.choice)
        return with_means[:-1] - with_means[-1], among

    def odds(self, drawn: Sequence[Point]) -> Assessment:
        """From joint draws at the likeliest rivals. ``drawn`` are random points, which stand for all those unseen."""
        rng, tolerance = np.random.default_rng(0), self.tolerance
        order = np.argsort(-self.promise)[: np.count_nonzero(self.is_rival)]
        rows = order[:_JOINT]
        stretch = _CAUTION * np.sqrt(_DOF / rng.chisquare(_DOF, (_DRAWS, 1)))

        def draws(mean: Array, covariance: Array) -> Array:
            values, vectors = np.linalg.eigh(covariance)
            return mean + stretch * (
                rng.normal(size=(_DRAWS, len(mean))) @ (vectors * np.sqrt(np.maximum(values, 0))).T
            )

        gains = draws(self.ahead[rows], self.covariance(rows))
        feasible = np.log(rng.random(gains.shape)) < self.log_on_scale[rows]
        surely = feasible.copy()
        for bound, slack in zip(self.bounds, self.slacks, strict=True):
            found = draws(slack.mean[rows], bound.field.covariance(slack, rows, rows))
            feasible &= (found >= 0) | (rows == self.choice)
            surely &= (found >= bound.leeway) | (rows == self.choice)
        best, clear = (np.where(kept, gains, 0).max(1, initial=0) for kept in (feasible, surely))
        if self._value is not None and self._value.roughness > ROUGH:
            beyond = self._best_of_the_rest(order[_JOINT:], drawn, rng)
            best, clear = np.maximum(best, beyond), np.maximum(clear, beyond)
        if self.open_ended:
            return Assessment(float(np.mean(best <= 0)), float(np.mean(clear <= 0)), 0.0)
        held = [1.0, 1.0]
        for bound, slack in zip(self.bounds, self.slacks, strict=True) if self.choice is not None else ():
            z = (slack.mean[self.choice] + np.array([0, bound.leeway])) / math.sqrt(slack.variance[self.choice])
            held = held * scipy.special.ndtr(z)
        # Never certainty, which a finite number of draws cannot show.
        p_best, p_good = ((np.sum(event) + 0.5) / (_DRAWS + 1) for event in (best <= 0, clear <= tolerance))
        return Assessment(float(p_best * held[0]), float(p_good * held[1]), float(best.mean()))

    def _best_of_the_rest(self, rest: Array, drawn: Sequence[Point], rng: np.random.Generator) -> Array:
        """On a rough surface every point is a chance of its own, the unvisited ones too."""
        weights, random = np.zeros(len(self.points)), set(drawn)
        weights[rest] = 1
        sample = np.array([point in random for point in self.points]) & (self.visited < 0)
        weights[sample] += max(self._lattice.allowed - len({*self.points, *self._record.points}), 0) / max(
            sample.sum(), 1
        )
        sd = np.sqrt(self.variance)
        levels = np.linspace(0, max(float((self.ahead + 7 * sd)[weights > 0].max(initial=0)), 1e-300), 60)
        beyond = scipy.special.ndtr((self.ahead - levels[:, None]) / sd) @ (weights * np.exp(self.log_feasible))
        return np.interp(rng.random(_DRAWS), np.exp(-beyond), levels)
