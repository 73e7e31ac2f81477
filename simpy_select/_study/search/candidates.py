"""The points that might beat the leader, and by how much."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy  # its submodules load on first use

from ..._stats.beliefs.knowledge import DEFAULT_TOLERANCE_SHARE
from ..._stats.beliefs.posterior import Assessment
from ..._stats.numerics.arrays import Array
from ..._stats.numerics.distributions import log_linear_loss
from ..._stats.surface.field import ROUGH, Field
from ..._stats.surface.lattice import Lattice, Point
from ..._stats.surface.process import Runs
from .record import Record

_DRAWS, _JOINT = 600, 160
_CAUTION = 1.15
_DOF = 6  # the shape is only estimated, so errors are stretched, and have Student's tails


def odds_from(gains: Array, tolerance: float) -> Assessment:
    """From draws of what the best point gains over the choice. Never certainty, which so few cannot show."""
    p_best, p_good = ((np.sum(gains <= most) + 0.5) / (len(gains) + 1) for most in (0, tolerance))
    return Assessment(float(p_best), float(p_good), float(np.maximum(gains, 0).mean()))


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

    def __init__(self, points: list[Point], lattice: Lattice, record: Record, value: Field, floor: float) -> None:
        self.points, self._lattice, self._record, self._value = points, lattice, record, value
        self.visited = np.array([record.number.get(point, -1) for point in points])
        self.counts = np.append(record.counts, 0)[self.visited]
        places = lattice.coordinates(points)
        self._outlook, self.log_on_scale = value.at(places, self.visited), value.log_on_scale(places)
        self.mean, self.standard = self._outlook.mean, float(value.warp(floor))
        self.eligible = (self.visited >= 0) & (self.log_on_scale > -1)
        self.lead_with(int(np.where(self.eligible, self.mean, -np.inf).argmax()))

    def lead_with(self, leader: int) -> None:
        self.leader = leader
        self.choice = leader if self.mean[leader] > self.standard else None
        bar = self.standard if self.choice is None else self.mean[self.choice]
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
        return self.log_gain + self.log_on_scale

    @cached_property
    def default_tolerance(self) -> float:
        longest = np.argsort(-self._record.counts, kind="stable")[:2]
        variances = [self._record.series[0][i].var(ddof=1) for i in longest if len(self._record.series[0][i]) > 1]
        # Without noise a tie on a plateau could never be settled, so the surface's own scale stands in.
        return DEFAULT_TOLERANCE_SHARE * (math.sqrt(np.mean(variances or [0])) or self._value.spread / 10)

    def covariance(self, rows: Array) -> Array:
        """Of the leads."""
        if self.choice is None:
            return self._value.covariance(self._outlook, rows, rows)
        both = np.append(rows, self.choice)
        whole, own = self._value.covariance(self._outlook, both, both), rows != self.choice
        shared = whole[:-1, -1] * own
        return whole[:-1, :-1] * np.outer(own, own) - shared[:, None] - shared + whole[-1, -1]

    def noise_of(self, rows: Array) -> Array:
        """The variance of one replication."""
        return self._outlook.white[rows] + self._value.surface.shape.seed_variance

    def preview(self, rivals: Array, runs: Runs) -> tuple[Array, Array]:
        """The covariances of the runs' averages with the rivals' leads, and with one another."""
        if self.choice is None:
            return self._value.preview(self._outlook, rivals, runs, None)
        with_means, among = self._value.preview(self._outlook, np.append(rivals, self.choice), runs, self.choice)
        return with_means[:-1] - with_means[-1], among

    def odds(self, drawn: Sequence[Point], tolerance: float) -> Assessment:
        """From joint draws at the likeliest rivals. ``drawn`` are random points, which stand for all those unseen."""
        rng, order = np.random.default_rng(0), np.argsort(-self.promise)[: np.count_nonzero(self.is_rival)]
        rows = order[:_JOINT]
        stretch = _CAUTION * np.sqrt(_DOF / rng.chisquare(_DOF, (_DRAWS, 1)))
        values, vectors = np.linalg.eigh(self.covariance(rows))
        errors = rng.normal(size=(_DRAWS, len(rows))) @ (vectors * np.sqrt(np.maximum(values, 0))).T
        gains = self.ahead[rows] + stretch * errors
        best = np.where(np.log(rng.random(gains.shape)) < self.log_on_scale[rows], gains, 0).max(1, initial=0)
        if self._value.roughness > ROUGH:
            best = np.maximum(best, self._best_of_the_rest(order[_JOINT:], drawn, rng))
        return odds_from(best, tolerance)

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
        beyond = scipy.special.ndtr((self.ahead - levels[:, None]) / sd) @ (weights * np.exp(self.log_on_scale))
        return np.interp(rng.random(_DRAWS), np.exp(-beyond), levels)
