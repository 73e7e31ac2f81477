"""A distribution for observations. A test of fit rejects every family on real data, so the mean and the tail decide."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy  # its submodules load on first use
from attrs import evolve, frozen

from ..._base.escaping import for_console, printable
from ..._model.inputs.kinds import Drawn, Uncertain, bootstrap_weights
from ..._results.numbers import amount
from ..._results.plots.style import BLUE, VERMILION, axes
from ..._stats.numerics.arrays import Array
from .columns import values_from

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEW = 50  # observations
_EMPIRICAL = "the data themselves"
_TAIL_ERROR = 0.05  # relative, at the 95th percentile


class _Family(NamedTuple):
    quantile: Callable[[Any, float], Any]  # of the member with mean 1 and this shape
    shape: Callable[[Array], float]  # by maximum likelihood
    widened: Callable[[float, float], float]  # the shape whose coefficient of variation is so many times larger


_FAMILIES = {
    "exponential": _Family(lambda u, _: -np.log1p(-u), lambda x: 1.0, lambda shape, _: shape),
    "gamma": _Family(
        lambda u, a: scipy.special.gammaincinv(a, u) / a,
        lambda x: scipy.stats.gamma.fit(x, floc=0)[0],
        lambda a, factor: a / factor**2,
    ),
    "lognormal": _Family(
        lambda u, s: np.exp(s * scipy.special.ndtri(u) - s * s / 2),
        lambda x: float(np.log(x).std()),
        lambda s, factor: math.sqrt(math.log1p(math.expm1(s * s) * factor**2)),
    ),
    "Weibull": _Family(
        lambda u, c: (-np.log1p(-u)) ** (1 / c) / math.gamma(1 + 1 / c),
        lambda x: scipy.stats.weibull_min.fit(x / x.mean(), floc=0)[0],
        lambda c, factor: c / factor**1.086,
    ),
}


def uniforms(rng: Any, size: Any) -> Any:
    """From a NumPy generator, or from one of the ``random`` module's, which is also the default."""
    rng = random if rng is None else rng
    if size is None:
        return rng.random()
    is_numpy = hasattr(rng, "standard_normal")
    return rng.random(size) if is_numpy else np.reshape([rng.random() for _ in range(np.prod(size))], size)


@frozen(eq=False, repr=False)
class Fit(Uncertain):
    """``family`` and ``mean`` say what it is, and ``notes`` what to beware of. Its text says how well it fits."""

    family: str
    mean: float
    notes: tuple[str, ...]
    _shape: float
    _data: Array  # sorted
    _cumulative: Array | None = None  # the weights of the data, in a world

    @property
    def observations(self) -> int:
        return len(self._data)

    def _quantile(self, u: Any) -> Any:
        if self.family != _EMPIRICAL:
            return self.mean * _FAMILIES[self.family].quantile(u, self._shape)
        at = np.int64(u * len(self._data)) if self._cumulative is None else self._cumulative.searchsorted(u)
        return self._data[np.minimum(at, len(self._data) - 1)]

    def sample(self, rng: Any = None, size: Any = None) -> Any:
        """One draw, or an array of them."""
        drawn = self._quantile(uniforms(rng, size))
        return float(drawn) if size is None else drawn

    def drawn(self, rng: np.random.Generator) -> Drawn:
        weights, data = bootstrap_weights(rng, len(self._data)), self._data
        mean = float(weights @ data)
        widening = math.sqrt(weights @ (data - mean) ** 2 / data.var()) if data.var() else 1.0
        if self.family == _EMPIRICAL:
            world = evolve(self, mean=mean, cumulative=weights.cumsum())
        else:
            widening = 1.0 if self.family == "exponential" else widening * self.mean / mean
            world = evolve(self, mean=mean, shape=_FAMILIES[self.family].widened(self._shape, widening))
        return Drawn(world, (mean, widening), (mean - self.mean,))

    def plot(self, ax: Axes | None = None) -> Axes:
        """The share of values above each size, in the data and in the fit. The scale shows the tail."""
        ax, n = axes(ax), len(self._data)
        ax.step(self._data, 1 - np.arange(n) / n, color=BLUE, label=f"{n:,} observations")
        above = np.geomspace(0.999, 1 / n, 200)
        ax.plot(self._quantile(1 - above), above, "--", color=VERMILION, label=f"fit: {self.family}")
        ax.set(yscale="log", xlabel="Value", ylabel="Share of values that are larger")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        return f"Fit({self.family}, mean={self.mean:.4g})"

    def __str__(self) -> str:
        shape = f" with shape {self._shape:.3g}" * (self.family not in ("exponential", _EMPIRICAL))
        lines = [
            f"Fitted to {len(self._data):,} observations: {self.family}{shape}.",
            f"  {'':<16}{'data':>10}{'fit':>10}",
        ]
        rows = {"mean": (self._data.mean(), self.mean)}
        for title, share in (("median", 0.5), ("95th percentile", 0.95)):
            rows[title] = np.quantile(self._data, share), self._quantile(share)
        lines += [f"  {title:<16}{amount(seen):>10}{amount(fitted):>10}" for title, (seen, fitted) in rows.items()]
        return for_console("\n".join([*lines, *(f"Note: {printable(note)}" for note in self.notes)]))


def _unrounded(ordered: Array) -> Array:
    """With each value's repeats spread evenly over the step that it was rounded to."""
    levels, firsts, counts = np.unique(ordered, return_index=True, return_counts=True)
    step = float(np.diff(levels).min()) if 1 < len(levels) < 0.7 * len(ordered) else 0.0
    within = (np.arange(len(ordered)) - np.repeat(firsts, counts) + 0.5) / np.repeat(counts, counts)
    low = np.maximum(ordered - step / 2, 0)
    return low + within * (ordered + step / 2 - low)


def _best_family(ordered: Array) -> tuple[str, float]:
    n, mean, smooth = len(ordered), ordered.mean(), _unrounded(ordered)
    if smooth[0] <= 0 or ordered[0] < 0 or len(np.unique(ordered)) < 5:
        return _EMPIRICAL, 0.0
    grid, distances = (np.arange(2000) + 0.5) / 2000, {}
    tail = float(np.quantile(ordered, 0.95))
    for name, family in _FAMILIES.items():
        shape = float(family.shape(smooth))
        quantiles = mean * family.quantile(grid, shape)
        # Kolmogorov's distance, in which a second parameter must earn its place.
        distance = np.abs(np.interp(smooth, quantiles, grid) - (np.arange(n) + 0.5) / n).max()
        if abs(mean * family.quantile(0.95, shape) - tail) <= _TAIL_ERROR * tail and distance < max(0.03, n**-0.5):
            distances[name, shape] = distance + 0.3 * n**-0.5 * (name != "exponential")
    return min(distances, key=distances.__getitem__, default=(_EMPIRICAL, 0.0))


def _on_the_order(values: Array) -> list[str]:
    steps, n = np.diff(values), len(values)
    if n < 20 or not values.std() or (steps >= 0).all() or (steps <= 0).all():
        return []
    order = scipy.stats.rankdata(values)
    if abs(np.corrcoef(order, np.arange(n))[0, 1]) > max(3.3 / n**0.5, 0.1):
        return ["The values have a trend from the first row to the last. One distribution may not hold throughout."]
    if abs(correlation := np.corrcoef(order[1:], order[:-1])[0, 1]) > max(3.3 / n**0.5, 0.1):
        return [
            f"Neighboring values have a serial correlation of {correlation:.2f}, which independent draws will lack."
        ]
    return []


def fit(data: Any, column: str | None = None, *, encoding: str | None = None) -> Fit:
    """A distribution for the observations in a list, a table or a file, with their mean. It may serve as an input."""
    values, notes = values_from(data, column, encoding)
    ordered = np.sort(values)
    family, shape = _best_family(ordered)
    notes += _on_the_order(values)
    if family == _EMPIRICAL:
        notes.append("No family has both the shape and the tail of the data, so draws are taken from the data.")
    if ordered[0] < 0 <= np.quantile(ordered, 0.05):
        negative = int((ordered < 0).sum())
        kept = fit(values[values >= 0])
        return evolve(kept, notes=(f"{negative:,} negative values among durations were left out.", *kept.notes))
    if len(values) < FEW:
        notes.append(f"{len(values)} observations are few. Give the fit as an input, so that its error is counted.")
    return Fit(family, float(ordered.mean()), tuple(notes), shape, ordered)
