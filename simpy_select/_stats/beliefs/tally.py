"""The running sums of one study, or of many in lock-step, and the beliefs they give."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Array
from .history import History, ValueLog
from .knowledge import Knowledge, NamedSeries
from .terms import Terms


class Moments:
    """Sums of deviations from each cell's first value: exact for constant outputs, accurate for 1e9 ± 1."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.first = np.zeros(shape)
        self.sum = np.zeros(shape)
        self.squares = np.zeros(shape)

    def add(self, cell: int, index: int, value: float) -> None:
        if index == 0:
            self.first[cell] = value
        deviation = value - self.first.item(cell)
        self.sum[cell] += deviation
        self.squares[cell] += deviation * deviation

    def add_many(self, cell: Array, index: Array, value: Array) -> None:
        """As ``add`` called in order, to the last bit, so that the lab decides as the Selector does."""
        first = self.first.reshape(-1)
        new = index == 0
        first[cell[new]] = value[new]
        deviation = value - first[cell]
        np.add.at(self.sum.reshape(-1), cell, deviation)
        np.add.at(self.squares.reshape(-1), cell, deviation * deviation)

    def of_studies(self, keep: Array | int) -> Moments:
        kept = Moments((0,))
        kept.first, kept.sum, kept.squares = self.first[keep], self.sum[keep], self.squares[keep]
        return kept

    def summary(self, count: Array, dof: Array) -> tuple[Array, Array]:
        """Sample mean and variance, for counts and degrees of freedom of at least 1."""
        drift = self.sum / count
        return self.first + drift, (self.squares - self.sum * drift) / dof


class Tally:
    """The evidence. ``studies`` is ``()`` for the Selector and ``(runs,)`` for the lab."""

    def __init__(self, terms: Terms, studies: tuple[int, ...] = (), *, keep_history: bool = False) -> None:
        shape = (*studies, terms.k)
        self.terms = terms
        self.count = np.zeros(shape, np.int64)
        self.value = Moments(shape)
        self.latest = np.zeros(shape)
        self.constrained = [Moments(shape) for _ in terms.constraints]
        self.log = ValueLog() if keep_history else None
        self.constrained_logs = [ValueLog() for _ in terms.constraints]
        self.outputs: NamedSeries | None = None
        self.raw_variances: list[Array] | None = None
        self._last: Knowledge | None = None  # of a single study
        self._added: list[int] = []  # the cells that have changed since

    def add(self, cell: int, value: float, constrained: Sequence[float] = ()) -> None:
        """The next replication of one alternative of a single study."""
        index = self.count.item(cell)
        self.count[cell] = index + 1
        self.latest[cell] = value
        self._added.append(cell)
        self.value.add(cell, index, value)
        if constrained:
            for moments, log, other in zip(self.constrained, self.constrained_logs, constrained, strict=True):
                moments.add(cell, index, other)
                log.append(cell, index, other)
        if self.log is not None:
            self.log.append(cell, index, value)

    def upcoming(self, extra: Array) -> tuple[Array, Array]:
        """The cell and index of each of ``extra`` further replications."""
        cells = np.flatnonzero(extra)
        sizes = extra.reshape(-1)[cells]
        offset = self.count.reshape(-1)[cells] - (sizes.cumsum() - sizes)
        return np.repeat(cells, sizes), np.repeat(offset, sizes) + np.arange(sizes.sum())

    def add_many(self, cell: Array, index: Array, value: Array, constrained: Sequence[Array] = ()) -> None:
        self._last = None
        np.add.at(self.count.reshape(-1), cell, 1)
        self.latest.reshape(-1)[cell] = value
        self.value.add_many(cell, index, value)
        for moments, log, other in zip(self.constrained, self.constrained_logs, constrained, strict=True):
            moments.add_many(cell, index, other)
            log.extend(cell, index, other)
        if self.log is not None:
            self.log.extend(cell, index, value)

    def of_study(self, row: int) -> Tally:
        """One of many studies, in the shape of a single one."""
        return self._select(row, np.arange(len(self.count)) == row)

    def of_studies(self, keep: Array) -> Tally:
        return self._select(keep, keep)

    def _select(self, rows: Array | int, keep: Array) -> Tally:
        kept = Tally(self.terms)
        kept.count, kept.latest, kept.value = self.count[rows], self.latest[rows], self.value.of_studies(rows)
        kept.constrained = [moments.of_studies(rows) for moments in self.constrained]
        kept.log = None if self.log is None else self.log.of_studies(keep, self.terms.k)
        kept.constrained_logs = [log.of_studies(keep, self.terms.k) for log in self.constrained_logs]
        return kept

    def knowledge(self, seconds: float = 0.0) -> Knowledge:
        terms, last, added = self.terms, self._last, self._added
        if last is not None and len(added) == 1 and not (terms.has_priors or terms.constraints or last.any_constant):
            knowledge = self._amended(last, added[0], seconds)
        else:
            knowledge = self._computed(seconds)
        if self.count.ndim == 1:
            self._last, knowledge.outputs, knowledge.raw_variances = knowledge, self.outputs, self.raw_variances
        added.clear()
        return knowledge

    def current(self) -> Knowledge:
        """The last beliefs if nothing has been added since, with all that has been derived from them."""
        return self._last if self._last is not None and not self._added else self.knowledge()

    def _amended(self, last: Knowledge, cell: int, seconds: float) -> Knowledge:
        """What ``_computed`` gives, to the last bit, but quickly enough to decide after every replication."""
        assert last.dof is not None
        count, n, moments = self.count.copy(), self.count.item(cell), self.value
        mean, variance, weight, dof = (
            last.posterior_mean.copy(),
            last.sample_variance.copy(),
            last.weight.copy(),
            last.dof.copy(),
        )
        drift = moments.sum.item(cell) / n
        spread = (moments.squares.item(cell) - moments.sum.item(cell) * drift) / (n - 1)
        mean[cell], variance[cell], weight[cell], dof[cell] = moments.first.item(cell) + drift, spread, n, n - 1
        knowledge = Knowledge(self.terms, mean, variance, weight, count, dof, seconds, (), self.history(count))
        if spread > 0:
            knowledge.any_constant, knowledge.variance = False, variance
            knowledge.replications = last.replications + 1
            knowledge.total_weight = float(knowledge.replications)
        return knowledge

    def history(self, count: Array) -> History | None:
        return None if self.log is None else self.log.snapshot(count)

    def _computed(self, seconds: float) -> Knowledge:
        terms, count = self.terms, self.count.copy()
        divisor = np.maximum(count, 1.0)
        sample_dof = np.maximum(count - 1.0, 1.0)
        mean, variance = self.value.summary(divisor, sample_dof)
        weight, dof = divisor, sample_dof
        if terms.has_priors:
            weight = np.where(terms.prior_weight > 0, terms.prior_weight + count, divisor)
            mean = np.where(
                count > 0, mean + (terms.prior_mean - mean) * (terms.prior_weight / weight), terms.prior_mean
            )
            variance = np.where(terms.known, terms.known_variance, variance)
            dof = np.where(terms.known, np.inf, dof)
        return Knowledge(
            terms,
            mean,
            variance,
            weight,
            count,
            None if terms.all_known else dof,
            seconds,
            tuple(
                (*moments.summary(divisor, sample_dof), log.snapshot(count))
                for moments, log in zip(self.constrained, self.constrained_logs, strict=True)
            ),
            self.history(count),
        )
