"""Spaces for the lab, which are searched one study at a time."""

from __future__ import annotations

import functools
import time
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy  # its submodules load on first use

from .._base import checks
from .._base.errors import InputError
from .._model.declaration.axes import Axes
from .._model.declaration.roster import Contender
from .._model.declaration.space import Layout
from .._model.measures.outputs import VALUE, Valuation
from .._stats.numerics.arrays import Array
from .._stats.surface.lattice import Point
from .._study.defaults import Entry
from .._study.exploration import Exploration
from .._study.options import Options
from .._study.study import Study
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

    def contender_at(point: Point) -> Contender:
        return Contender(str(point), {}, Valuation(VALUE), entry.cost, entry.eta)

    study, deciding = Study(contender_at, options, int(key[0]), landscape.layout), 0.0
    study.begin(search := Exploration(study, entry, None))
    while study.stop_reason is None:
        rows, indices = np.transpose(study.batch)
        values = landscape.outputs(landscape.params([study.points[i] for i in rows]), mix(key, indices))
        for (i, index), value in zip(study.batch, values.tolist(), strict=True):
            study.offer(i, index, study.appraised(i, {VALUE: value}, 0.0))
        started = time.process_time()
        study.advance()
        deciding += time.process_time() - started
    found, choice = study.evidence().search, search.leader()
    assert found is not None
    value = np.nan if choice is None else study.aim.sign * landscape.mean(**landscape.params([study.points[choice]]))[0]
    reported = found.p_best, found.p_good, found.opportunity_cost, found.tolerance
    return [study.replications, value, study.capped, deciding, *reported]
