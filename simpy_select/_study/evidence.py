"""All that a result is computed from. A live study and a stored one both come down to this."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import field, frozen

from .._model.declaration.roster import Contender
from .._model.measures.observations import TOTALS
from .._model.measures.outputs import CERTAIN, VALUE
from .._stats.beliefs.history import History
from .._stats.beliefs.knowledge import Knowledge
from .._stats.beliefs.terms import Terms
from .._stats.numerics.arrays import Array
from .._stats.sensitivity import Marginal
from .aim import Aim, Replication
from .search.findings import Findings


class Columns(Sequence["_Stretch"]):
    """Replications made elsewhere, which may be millions: an array for each output, alternative by alternative."""

    def __init__(self, counts: Array, outputs: dict[str, Array], sign: float, constrained: tuple[str, ...]) -> None:
        self.counts, self.outputs, self.sign, self.constrained = counts, outputs, sign, constrained
        self.ends: list[int] = counts.cumsum().tolist()

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, i: Any) -> Any:
        if isinstance(i, slice):
            return [self[each] for each in range(len(self))[i]]
        return _Stretch(self, range(self.ends[i] - self.counts.item(i), self.ends[i]))

    def series(self, name: str) -> list[Array]:
        return np.split(self.outputs[name], self.ends[:-1])

    def knowledge(self, terms: Terms) -> Knowledge:
        """Of those that have replications."""
        count = self.counts[self.counts > 0]
        value, *others = (
            History(values, count)
            for values in (
                self.outputs[VALUE] if self.sign > 0 else -self.outputs[VALUE],
                *map(self.outputs.__getitem__, self.constrained),
            )
        )
        constrained = tuple((*history.moments, history) for history in others)
        return Knowledge(terms, *value.moments, count * 1.0, count, np.maximum(count - 1.0, 1), 0.0, constrained, value)


class _Stretch(Sequence[Replication]):
    def __init__(self, columns: Columns, rows: range) -> None:
        self._columns, self._rows = columns, rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return _Stretch(self._columns, self._rows[index])
        outputs = {name: values.item(self._rows[index]) for name, values in self._columns.outputs.items()}
        constrained = [outputs[name] for name in self._columns.constrained]
        return Replication(self._columns.sign * outputs[VALUE], constrained, outputs, 0.0)


def counts_of(used: Sequence[Sequence[Replication]]) -> Array:
    return used.counts if isinstance(used, Columns) else np.array([len(series) for series in used])


def output_names(used: Sequence[Sequence[Replication]]) -> list[str]:
    if isinstance(used, Columns):
        return list(used.outputs)
    shapes = dict.fromkeys(tuple(replication.outputs) for series in used for replication in series)
    return list(dict.fromkeys(name for names in shapes for name in names))


def output_series(used: Sequence[Sequence[Replication]], name: str) -> list[Array]:
    """Each alternative's values of one output; NaN where a replication has none."""
    if isinstance(used, Columns):
        return used.series(name)
    absent = 0.0 if name.endswith(TOTALS) else math.nan
    return [np.array([replication.outputs.get(name, absent) for replication in series], float) for series in used]


def are_certain(used: Sequence[Sequence[Replication]]) -> bool:
    """Whether no replication drew anything."""
    if isinstance(used, Columns):
        return False
    return any(used) and all(CERTAIN in replication.outputs for series in used for replication in series)


def objective_of(contenders: Sequence[Contender], used: Sequence[Sequence[Replication]]) -> str | None:
    """The key of the value. None in a study that only measures."""
    pairs = ((contender, series) for contender, series in zip(contenders, used, strict=True) if series)
    keys = (contender.valuation.objective(series[0].outputs) for contender, series in pairs)
    first = next(keys, contenders[0].valuation.key or VALUE)
    return None if contenders[0].valuation.optional and None in keys else first


@frozen(eq=False, kw_only=True)
class Evidence:
    contenders: Sequence[Contender]
    used: Sequence[Sequence[Replication]]
    terms: Terms
    aim: Aim
    tolerance: float | None
    seed: int | None  # None for replications made elsewhere
    crn: bool
    rules: dict[str, str] = field(factory=dict)
    stop_reason: str | None = None  # None while unfinished
    capped: bool = False
    value_title: str = VALUE  # of the column that held the values, in a file
    search: Findings | None = None  # of a space
    baseline: int | None = None
    inputs: Sequence[Marginal] = ()
    labels: dict[str, str] = field(factory=dict)
    variance_reduction: bool = False
    void: bool = False  # the replications are copies, and say nothing of the noise
    promised: float | None = None  # the confidence that a sequential test has established
    survivors: list[bool] | None = None  # of a guaranteed procedure, the standard last
    snapshots: list[Array] = field(factory=list)  # the counts at some of the decisions
    warnings: list[str] = field(factory=list)
