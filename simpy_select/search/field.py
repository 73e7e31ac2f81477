"""What is believed of one output over the space, from its replications.

Values far from the one that matters are drawn in by asinh, so that a cliff does not set the scale. That is done to each
point's average, and not to single replications, whose rare extremes belong in the mean.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from .lattice import Lattice
from .surface import FINER, Blocks, Forecast, Shape, Surface, fitted, matern

_MOST_BLOCKS, _MOST_FITTED = 700, 280
_MOST_DETAILED, _MOST_RUN = 25, 350  # points kept for being run most; the other blocks cover the space
_LINEAR_SHARE = 0.4  # of the points, which are hardly drawn in
_FLOOR = 6.0  # where the drawing in levels off, in widths of that linear part
_CLIFF = 20.0  # in the same widths
_LEAST_NUGGET = 0.15  # as a share of the squared error of the longest series
_FIT_STEPS = 12
_NOISE_POINTS = 150
_REFIT_GROWTH = 1.4
ROUGH = 0.5


class Outlook(NamedTuple):
    """The posterior at some points, in the output's own units where it is near the anchor."""

    mean: Array
    variance: Array
    white: Array
    forecast: Forecast


def _edges(n: int) -> list[int]:
    """Blocks that grow fourfold, so that they are few."""
    return [0, *(edge for edge in (1, 2, 4, *(4**power for power in range(2, 12))) if edge < n), n]


class Field:
    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self._shape: Shape | None = None
        self._fitted_at = 0
        self._soft = self.unit = 1.0

    def warped(self, values: Array | float) -> Array:
        return _FLOOR * self._soft * np.tanh(np.arcsinh((values - self.anchor) / self._soft) / _FLOOR)

    def unwarped(self, warped: Array) -> Array:
        share = np.clip(warped / (_FLOOR * self._soft), -0.8, 0.8)
        return self.anchor + self._soft * np.sinh(_FLOOR * np.arctanh(share))

    def _white(self, places: Array, series: Sequence[Array], counts: Array) -> tuple[Array, Array]:
        """The points with several replications, and the variance of each that its nearest peer does not share."""
        several = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts > 1), _NOISE_POINTS)]
        apart = self._lattice.distances(
            places[several], places[several], 1.0 if self._shape is None else self._shape.lengths
        )
        apart += 1e3 * np.maximum(np.log(0.5 * counts[several, None] / counts[several]), 0) + np.diag(
            np.full(len(several), 1e9)
        )
        found = []
        for i, peer in zip(several.tolist(), several[apart.argmin(1)].tolist() if len(several) else (), strict=True):
            own = series[i] - series[i].mean()
            variance, n = float(own @ own) / (len(own) - 1), min(counts[i], counts[peer])
            if peer != i and 2 * n >= counts[i]:
                change = series[i][:n] - series[peer][:n]
                change -= change.mean()
                variance = min(variance, float(change @ change) / (n - 1) / 2)
            found.append(variance)
        return several, np.array(found)

    def white_at(self, places: Array) -> Array:
        """The noise varies over the space: it is an average of that nearby, and of a point's own if it has any."""
        sites, variances, dof, usual = self._noise
        lengths = 0.3 if self._shape is None else np.minimum(self._shape.lengths, 2) / FINER * 2
        apart = self._lattice.distances(places, sites, lengths)
        weights = np.where(apart < 1e-6, dof, np.minimum(dof, 6) * matern(apart))
        return (weights @ variances + 2 * usual) / (weights.sum(1) + 2)

    def _farthest_first(self, places: Array, first: int, more: int) -> list[int]:
        """The ``first`` places, then each time the one farthest from those taken.

        A region left out of the surface would look unexplored, and be explored again without end.
        """
        assert self._shape is not None
        taken, lengths = list(range(first)), self._shape.lengths
        apart = self._lattice.distances(places, places[:first], lengths).min(1)
        for _ in range(min(more, len(places) - first)):
            apart[taken] = -1
            taken.append(at := int(apart.argmax()))
            apart = np.minimum(apart, self._lattice.distances(places, places[[at]], lengths)[:, 0])
        return taken

    def learn(self, places: Array, series: Sequence[Array], anchor: float | None, among: Array | None = None) -> None:
        """``anchor`` is the value near which differences matter; by default the best of ``among``."""
        counts = np.array([len(values) for values in series])
        # The longest series shows each seed's luck.
        longest = series[int(counts.argmax())]
        luck = np.append(0, (longest - longest.mean()).cumsum())
        self.averages = np.array([values.mean() for values in series]) - luck[counts] / counts
        several, variances = self._white(places, series, counts)
        dof = counts[several] - 1.0
        noise = math.sqrt(np.average(variances[:10], weights=dof[:10])) if len(several) else 0.0
        self.noise = noise
        best = (self.averages - noise / np.sqrt(counts))[slice(None) if among is None else among].max(initial=-math.inf)
        self.anchor = anchor if anchor is not None else float(best if best > -math.inf else np.median(self.averages))
        if refit := counts.sum() >= _REFIT_GROWTH * self._fitted_at:
            gaps = np.abs(self.averages - self.anchor)
            gaps = gaps[gaps > 1e-12 * abs(self.anchor)]
            gaps = np.sort(np.append(gaps, 0))
            # No cliff may set the scale, even if most points lie beyond it. A rough surface keeps its own.
            typical = min(np.quantile(gaps, _LINEAR_SHARE), 5 * gaps[min(3, len(gaps) - 1)] + 10 * noise)
            if self._shape is not None and self.roughness > 0.3:
                typical = min(4 * np.median(gaps), 20 * typical)
            self._soft = float(max(typical, 3 * noise) or gaps[-1] or 1.0)
        centers, slopes = self.warped(self.averages), 1 / np.hypot(1, (self.averages - self.anchor) / self._soft)
        slopes *= 1 - (centers / (_FLOOR * self._soft)) ** 2
        # Beyond a cliff the value says nothing of the slope before it, only that it is no place to look.
        on_scale = (self.anchor - self.averages < _CLIFF * self._soft) | (anchor is not None)
        self._cliffs = None if on_scale.all() else (places, on_scale)
        if refit:
            self.unit = max(float(centers[on_scale].std()), noise) or 1.0
        variances = variances * slopes[several] ** 2 + (1e-5 * self.unit) ** 2
        usual = np.average(variances, weights=np.minimum(dof, 6)) if len(several) else (self.unit / 3) ** 2
        self._noise = places[several], variances, dof, float(usual)

        def blocks(most: int, covering: bool = False) -> tuple[Array, Blocks]:
            # By how much they were run, and then by age, which unlike their values does not bias the fit.
            order = np.lexsort(
                (np.arange(len(counts)) * 0.6180339887 % 1, -(counts if covering else np.minimum(counts, 16)))
            )
            order = order[on_scale[order]]
            edges = {i: _edges(n) for i, n in zip(order.tolist(), counts[order].tolist(), strict=True)}
            self.full = sum(map(len, edges.values())) - len(edges) > most
            if covering and self.full:
                # Room is made by taking all but the most run as one block each.
                edges |= {i: [0, edges[i][-1]] for i in order[_MOST_DETAILED:].tolist()}
                order = order[self._farthest_first(places[order], min(_MOST_RUN, len(order)), most - _MOST_RUN)]
            kept = np.sort(order[np.cumsum([len(edges[i]) - 1 for i in order.tolist()]) <= most])
            point = np.repeat(np.arange(len(kept)), [len(edges[i]) - 1 for i in kept.tolist()])
            start, stop = (
                np.array([edge for i in kept.tolist() for edge in edges[i][part]])
                for part in (slice(-1), slice(1, None))
            )
            firsts = counts[kept].cumsum() - counts[kept]
            sums = np.add.reduceat(
                np.concatenate([series[i] - self.averages[i] for i in kept.tolist()]), firsts[point] + start
            )
            shared = (luck[stop] - luck[start]) / (stop - start)
            value = centers[kept][point] + slopes[kept][point] * (sums / (stop - start) - shared) + shared
            white = self.white_at(places[kept]) / self.unit**2
            return kept, Blocks(places[kept], self._lattice.ordered, white, point, start, stop, value / self.unit)

        if refit or self._shape is None:
            self._shape = fitted(blocks(_MOST_FITTED)[1], self._shape, _FIT_STEPS * (2 if self._shape is None else 1))
            self._fitted_at = int(counts.sum())
        shape = self._shape
        # Roughness finer than the finalists' own errors cannot have been seen, so it is not ruled out.
        top = several[:3]
        floor = (
            _LEAST_NUGGET * float(np.mean(self.white_at(places[top]) / counts[top])) / self.unit**2 if len(top) else 0.0
        )
        kept, observed = blocks(_MOST_BLOCKS, covering=True)
        self.surface = Surface(observed, shape._replace(nugget=max(shape.nugget, floor)))
        self._number = np.full(len(counts) + 1, -1)
        self._number[kept] = np.arange(len(kept))
        self._centers, self._counts = centers, counts

    def doubt_the_shape(self) -> None:
        """Fit it again sooner."""
        self._fitted_at = int(self._fitted_at / 1.2)

    @property
    def roughness(self) -> float:
        """The share of the mean's variation that neighbors say nothing of."""
        shape = self.surface.shape
        r = np.array(
            np.min(np.where(self._lattice.ordered, 1 / np.maximum(self._lattice.sizes - 1, 1), 1) / shape.lengths)
        )
        return float(
            1 - (shape.broad * matern(r) + shape.fine * matern(FINER * r)) / (shape.broad + shape.fine + shape.nugget)
        )

    def at(self, places: Array, visited: Array) -> Outlook:
        """``visited`` is each place's number among the series, or −1."""
        own, unit = self._number[visited], self.unit
        forecast, white = (
            self.surface.at(places, own),
            self.white_at(places) * max(self.surface.shape.white, 0.5),
        )
        mean, variance = forecast.mean * unit, forecast.variance * unit**2
        # A point for which the surface had no room still has its own replications. Where the surface is
        # smooth they are left out, since they would break the tie to its neighbors, which says more.
        if self.roughness > ROUGH and len(apart := np.flatnonzero((visited >= 0) & (own < 0))):
            gain = variance[apart] / (variance[apart] + 2 * white[apart] / self._counts[visited[apart]])
            mean[apart] += gain * (self._centers[visited[apart]] - mean[apart])
            variance[apart] *= 1 - gain
        return Outlook(mean, variance, white, forecast)

    def log_on_scale(self, places: Array) -> Array:
        """The log of the chance that each is on this side of any cliff, by the vote of the nearest points."""
        if self._cliffs is None:
            return np.zeros(len(places))
        votes = (self._lattice.distances(places, self._cliffs[0], 1.0) + 1e-6) ** -8
        return np.log(votes @ self._cliffs[1] / votes.sum(1) + 1e-12)

    def covariance(self, outlook: Outlook, rows: Array, columns: Array) -> Array:
        shrunk = np.sqrt(outlook.variance / outlook.forecast.variance)
        return self.surface.covariance(outlook.forecast, rows, columns) * np.outer(shrunk[rows], shrunk[columns])

    def paired_noise(self, outlook: Outlook, center: int | None) -> Array:
        """The variance of one replication's difference from ``center``; or, without one, of the replication."""
        shape, places = self.surface.shape, outlook.forecast.places
        if center is None:
            return outlook.white + (shape.seed_offset + shape.seed_broad + shape.seed_fine) * self.unit**2
        return outlook.white + self.surface.seed_variogram(places, places[center]) * self.unit**2
