"""Spaces for the lab, which are searched one study at a time."""

from __future__ import annotations

import functools
import itertools
import time
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy  # its submodules load on first use

from .._base import checks
from .._base.errors import InputError
from .._model.declaration.axes import Axes
from .._model.declaration.space import Layout
from .._stats.numerics.arrays import Array
from .._stats.surface.lattice import Point
from .._study.defaults import Entry
from .._study.options import Options
from .._study.search_plan import SearchPlan
from .noise import mix, uniform

_MOST_LISTED = 2_000_000


class Landscape:
    """A space with known means. Outputs are normal, unless a subclass writes its own ``outputs``.

    Args:
        mean: a function of the parameters, which come as arrays.
        axes: the values of each parameter, as for ``model.space``.
        sd: of each point's own noise; a number, or a function as ``mean`` is.
        shared: the standard deviation of the noise that common random numbers take out.
        best: the best mean, for a space of over two million points.
    """

    def __init__(
        self,
        mean: Callable[..., Array],
        axes: Mapping[str, Any],
        *,
        sd: float | Callable[..., Array] = 1.0,
        shared: float = 0.0,
        where: Callable[..., bool] | None = None,
        best: float | None = None,
    ) -> None:
        self.mean, self.layout = mean, Layout(Axes("Landscape", axes, where, {}))
        self._sd = sd if callable(sd) else checks.non_negative("sd", sd)
        self._shared, self._best = checks.non_negative("shared", shared), checks.optional(checks.finite, "best", best)
        if best is None and self.layout.lattice.size > _MOST_LISTED:
            raise InputError(f"A landscape of over {_MOST_LISTED:,} points needs to be told its best mean, as best=.")

    def outputs(self, params: dict[str, Array], seeds: Array) -> Array:
        """One output for each seed, an unsigned 64-bit integer. Replication j of every point has the same one."""
        own = seeds
        for values in params.values():
            own = mix(own, np.array([zlib.crc32(repr(value).encode()) for value in values.tolist()]))
        sd = self._sd(**params) if callable(self._sd) else self._sd
        noise = [scipy.special.ndtri(uniform(keys, np.zeros(1, np.int64))) for keys in (own, seeds)]
        return self.mean(**params) + sd * noise[0] + self._shared * noise[1]

    def params(self, points: Any) -> dict[str, Array]:
        positions = np.reshape(points, (-1, len(self.layout.values)))
        return {
            name: np.asarray(values)[positions[:, axis]]
            for axis, (name, values) in enumerate(self.layout.values.items())
        }

    @functools.cached_property
    def _extremes(self) -> tuple[float, float]:
        lattice = self.layout.lattice
        points: Any = np.indices(lattice.sizes.tolist()).reshape(len(lattice.sizes), -1).T
        if self.layout.axes.filtered:
            points = list(filter(lattice.allows, map(tuple, points.tolist())))
        means = self.mean(**self.params(points))
        return float(means.min()), float(means.max())

    def best(self, sign: float) -> float:
        return self._extremes[sign > 0] if self._best is None else self._best


def search_once(landscape: Landscape, options: Options, entry: Entry, seed: int, run: int) -> list[float]:
    """Replications, the choice's true value or NaN, whether it was capped, seconds of deciding, and what it reports."""
    key = mix(np.random.SeedSequence([seed, run]).generate_state(1, np.uint64), np.zeros(1, np.int64))
    plan, deciding = SearchPlan(options, entry, landscape.layout.lattice, None, int(key[0])), 0.0
    record = plan.searcher.record
    while True:
        started = time.process_time()
        batch = plan.step(0.0)
        deciding += time.process_time() - started
        if not batch:
            break
        points: list[Point] = [point for point, n in batch.items() for _ in range(n)]
        indices = np.concatenate([record.count(point) + np.arange(n) for point, n in batch.items()])
        values = options.sign * landscape.outputs(landscape.params(points), mix(key, indices))
        for point, part in zip(batch, np.split(values, list(itertools.accumulate(batch.values()))), strict=False):
            record.add(point, [part])
    found = plan.searcher.candidates
    assert found is not None
    value = (
        np.nan
        if found.choice is None
        else options.sign * landscape.mean(**landscape.params([found.points[found.choice]]))[0]
    )
    return [record.replications, value, plan.capped, deciding, *plan.searcher.odds(), found.tolerance]
