"""One output's surface, kept up with its replications."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from .blocks import Averages, Blocks, Sample
from .fitting import Fit, fitted
from .kernel import distances, matern
from .noise import Noise, typical_sd, unshared_variances
from .process import Forecast, Runs, Surface
from .warp import Warp

_MOST_BLOCKS, _MOST_FITTED = 700, 280
_LINEAR_SHARE = 0.4  # of the points, which are hardly drawn in
_CLIFF = 20  # typical gaps
_LEAST_NUGGET = 0.15  # as a share of the squared error of the longest series
_REFIT_GROWTH = 1.4
ROUGH = 0.5


class Outlook(NamedTuple):
    """The posterior at some points, in the output's own units where it is near the origin."""

    mean: Array
    variance: Array
    white: Array
    forecast: Forecast


class Field:
    def __init__(self, ordered: Array, steps: Array) -> None:
        """``steps`` are the distances between neighbors along each axis."""
        self._ordered, self._steps = ordered, steps
        self._fit: Fit | None = None
        self._fitted_at = 0
        self._typical_gap = 1.0

    def learn(self, places: Array, series: Sequence[Array]) -> None:
        self.sample = sample = Sample(places, self._ordered, series)
        lengths = 0.6 if self._fit is None else self._fit.shape.lengths
        sites, variances = unshared_variances(sample, lengths)
        self.noise_sd = typical_sd(variances, sample.counts[sites] - 1.0, -sample.averages[sites])
        center = float((sample.averages - self.noise_sd / np.sqrt(sample.counts)).max())
        if due := sample.counts.sum() >= _REFIT_GROWTH * self._fitted_at:
            self._typical_gap = self._gap_from(center)
        # Beyond a cliff the value says nothing of the slope before it, only that it is no place to look.
        self._on_scale = center - sample.averages < _CLIFF * self._typical_gap
        self.warp = Warp(center, self._typical_gap if self._fit is None else self._fit.width)
        variances = variances * self.warp.slope(sample.averages[sites]) ** 2 + (1e-5 * self._typical_gap) ** 2
        self.noise = Noise(sample, sites, variances, np.minimum(lengths, 2) / 2, (self._typical_gap / 3) ** 2)
        if due or self._fit is None:
            fitting = self._in_blocks(sample.fitting_plan(self._on_scale, _MOST_FITTED))
            self._fit = fitted(*fitting, Warp(center, self._typical_gap), self._fit)
            self._fitted_at, self.warp = int(sample.counts.sum()), Warp(center, self._fit.width)
        self._condition(self._fit, sites[:3])

    def _gap_from(self, center: float) -> float:
        """No cliff may set it, even if most points lie beyond one. A rough surface keeps its own spread."""
        gaps = np.abs(self.sample.averages - center)
        gaps = np.sort(np.append(gaps[gaps > 1e-12 * abs(center)], 0))
        typical = min(np.quantile(gaps, _LINEAR_SHARE), 5 * gaps[min(3, len(gaps) - 1)] + 10 * self.noise_sd)
        if self._fit is not None and self.roughness > 0.3:
            typical = min(4 * np.median(gaps), 20 * typical)
        return float(max(typical, 3 * self.noise_sd) or gaps[-1] or 1.0)

    def _in_blocks(self, plan: dict[int, list[int]]) -> tuple[Blocks, Averages]:
        return self.sample.in_blocks(plan, self.noise.at(self.sample.places[list(plan)]))

    def _condition(self, fit: Fit, most_run: Array) -> None:
        sample, shape = self.sample, fit.shape
        # Roughness finer than the finalists' own errors cannot have been seen, so it is not ruled out.
        errors = self.noise.at(sample.places[most_run]) / sample.counts[most_run]
        nugget = max(shape.nugget, _LEAST_NUGGET * float(errors.sum()) / max(len(errors), 1))
        plan = sample.covering_plan(self._on_scale, _MOST_BLOCKS, shape.lengths)
        blocks, averages = self._in_blocks(plan)
        self.surface = Surface(blocks, averages.warped(self.warp), shape._replace(nugget=nugget))
        self._number = np.full(len(sample.counts) + 1, -1)
        self._number[list(plan)] = np.arange(len(plan))

    def refit_soon(self) -> None:
        """Fit it again at the next chance."""
        self._fitted_at = 0

    @property
    def spread(self) -> float:
        """Of the points' values."""
        return float(self.warp(self.sample.averages[self._on_scale]).std()) or self._typical_gap

    @property
    def roughness(self) -> float:
        """The share of the mean's variation that neighbors say nothing of."""
        shape = self.surface.shape
        shared = shape.mixed(matern(self._steps / shape.lengths), matern(self._steps / shape.fine_lengths))[0]
        return float(1 - shared.max() / shape.variance)

    def at(self, places: Array, visited: Array) -> Outlook:
        """``visited`` is each place's number among the series, or −1."""
        own = self._number[visited]
        forecast, white = self.surface.at(places, own), self.noise.at(places) * self.surface.shape.white
        mean, variance = forecast.mean.copy(), forecast.variance.copy()
        # A point for which the surface had no room still has its own replications. Where the surface is
        # smooth they are left out, since they would break the tie to its neighbors, which says more.
        if self.roughness > ROUGH and len(apart := np.flatnonzero((visited >= 0) & (own < 0))):
            gain = variance[apart] / (variance[apart] + 2 * white[apart] / self.sample.counts[visited[apart]])
            mean[apart] += gain * (self.warp(self.sample.averages[visited[apart]]) - mean[apart])
            variance[apart] *= 1 - gain
        return Outlook(mean, variance, white, forecast)

    def log_on_scale(self, places: Array) -> Array:
        """The log of the chance that each is on this side of any cliff, by the vote of the nearest points."""
        if self._on_scale.all():
            return np.zeros(len(places))
        votes = (distances(places, self.sample.places, self._ordered) + 1e-6) ** -8
        return np.log(votes @ self._on_scale / votes.sum(1) + 1e-12)

    def covariance(self, outlook: Outlook, rows: Array, columns: Array) -> Array:
        shrunk = np.sqrt(outlook.variance / outlook.forecast.variance)
        return self.surface.covariance(outlook.forecast, rows, columns) * np.outer(shrunk[rows], shrunk[columns])

    def preview(self, outlook: Outlook, rows: Array, runs: Runs, partner: int | None) -> tuple[Array, Array]:
        with_rows, among = self.surface.preview(outlook.forecast, rows, runs, outlook.white, partner)
        return with_rows * np.sqrt(outlook.variance / outlook.forecast.variance)[rows, None], among
