"""The series from which means are estimated. The stored outputs stay raw, and all that adjusts them is here."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._base.errors import InputError
from .._model.declaration.roster import Contender
from .._model.measures.observations import TOTALS
from .._model.measures.outputs import CONTROL, INPUT_CONTROL
from .._model.measures.pooled import Ratio, Share, pooled_named
from .._stats.beliefs.control_variates import LEAST_REPLICATIONS, controlled
from .._stats.beliefs.tally import Tally
from .._stats.beliefs.terms import Terms
from .._stats.numerics.arrays import Array
from .aim import Aim, Replication

Output = str | None
"""None is the value, larger being better."""


class Estimator:
    """``used`` may go on growing."""

    def __init__(self, contenders: Sequence[Contender], used: Sequence[Sequence[Replication]], aim: Aim) -> None:
        self._contenders, self._used, self._aim = contenders, used, aim
        self._columns: dict[tuple[int, Output], Array] = {}
        self._pools: dict[tuple[int, Share | Ratio], Array] = {}
        self._sites: dict[int, tuple[int, set[str]]] = {}
        self._latest: dict[tuple[int, Output, int | None], Array] = {}

    def _column(self, i: int, output: Output) -> Array:
        known = self._columns.get((i, output), np.zeros(0))
        if new := self._used[i][len(known) :]:
            if output is None:
                values = [each.value for each in new]
            else:
                absent = 0.0 if output.endswith(TOTALS) or output.startswith(CONTROL) else math.nan
                values = [each.outputs.get(output, absent) for each in new]
            known = self._columns[i, output] = np.concatenate((known, values))
        return known

    def _control_names(self, i: int) -> set[str]:
        seen, names = self._sites.get(i, (0, set()))
        for shape in {tuple(each.outputs) for each in self._used[i][seen:]}:
            names.update(name for name in shape if name.startswith(CONTROL))
        self._sites[i] = len(self._used[i]), names
        return names

    def _controls(self, i: int, names: set[str], n: int) -> Array:
        return np.array([self._column(i, name)[:n] for name in sorted(names)]).reshape(-1, n).T

    def _ratio_of(self, i: int, output: Output) -> Share | Ratio | None:
        return pooled_named(self._contenders[i].valuation.key or "" if output is None else output)

    def _terms(self, i: int, measure: Share | Ratio) -> Array:
        """A row for each replication, with its numerator and its denominator."""
        known = self._pools.get((i, measure), np.zeros((0, 2)))
        new = [measure.terms(each.outputs) for each in self._used[i][len(known) :]]
        if None in new:
            raise InputError(
                f"{measure} was not recorded. Name it when the study runs: as an aim or a bound, or in labels."
            )
        self._pools[i, measure] = known = np.vstack((known, np.reshape(np.array(new), (-1, 2))))
        return known

    def adjusts(self, i: int) -> bool:
        outputs = (None, *self._contenders[i].valuation.constrained)
        return bool(self._control_names(i)) or any(self._ratio_of(i, output) for output in outputs)

    def plain(self, i: int, output: Output) -> Array:
        """Without control variates. A ratio is linearized, so that the mean of its series is the ratio of the sums."""
        if (measure := self._ratio_of(i, output)) is None:
            return self._column(i, output)
        (above, below), valuation = self._terms(i, measure).T, self._contenders[i].valuation
        series = above
        if below.sum() and (below != 1).any():
            ratio = above.sum() / below.sum()
            series = ratio + (above - ratio * below) / below.mean()
        return self._aim.sign * (valuation.shift + valuation.scale * series) if output is None else series

    def given_the_world(self, i: int, output: Output) -> Array:
        """With the noise of the model's own draws lessened, and the effect of the inputs left in."""
        series = self.plain(i, output)
        names = self._control_names(i)
        if len(series) < LEAST_REPLICATIONS or not (own := {name for name in names if INPUT_CONTROL not in name}):
            return series
        return controlled(series, self._controls(i, own, len(series)), self._controls(i, names - own, len(series)))

    def level(self, i: int, output: Output) -> Array:
        n = len(self._used[i])
        if n < LEAST_REPLICATIONS or not self._control_names(i):
            return self.plain(i, output)
        if len(self._latest.get((i, output, None), ())) != n:
            controls = self._controls(i, self._control_names(i), n)
            self._latest[i, output, None] = controlled(self.plain(i, output), controls)
        return self._latest[i, output, None]

    def difference(self, i: int, other: int, output: Output) -> Array:
        """On the replications that both have run. It is adjusted as one series, which two fits would do less well."""
        n = min(len(self._used[i]), len(self._used[other]))
        with np.errstate(invalid="ignore"):
            change = self.plain(i, output)[:n] - self.plain(other, output)[:n]
        if n < LEAST_REPLICATIONS or not (names := self._control_names(i) | self._control_names(other)):
            return change
        if len(self._latest.get((i, output, other), ())) != n or self._ratio_of(i, output):
            own, theirs = self._controls(i, names, n), self._controls(other, names, n)
            self._latest[i, output, other] = controlled(change, np.hstack((theirs, own - theirs)))
        return self._latest[i, output, other]

    def side_by_side(self, rows: Sequence[int], output: Output, paired: bool) -> list[Array]:
        """Series to be compared with one another. If ``paired``, each is the longest one plus its difference."""
        longest = max(rows, key=lambda i: len(self._used[i]))
        if not paired or not self._control_names(longest):
            return [self.level(i, output) for i in rows]
        base = self.level(longest, output)
        return [
            base if i == longest else base[: len(self._used[i])] + self.difference(i, longest, output) for i in rows
        ]

    def tally(self, terms: Terms, rows: Sequence[int]) -> Tally:
        tally, bounded = Tally(terms, keep_history=True), self._contenders[rows[0]].valuation.constrained
        values = np.concatenate(self.side_by_side(rows, None, terms.paired))
        constrained = [np.concatenate([self.level(i, output) for i in rows]) for output in bounded]
        tally.add_many(*tally.upcoming(np.array([len(self._used[i]) for i in rows])), values, constrained)
        if any(map(self._control_names, rows)):
            tally.raw_variances = [
                np.array([_variance(self.plain(i, each)) for i in rows]) for each in (None, *bounded)
            ]
        return tally


def _variance(values: Array) -> float:
    return float((values - values[0]).var(ddof=1)) if len(values) > 1 else 0.0
