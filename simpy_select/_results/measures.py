"""Every output with its interval, and its difference from a baseline."""

from __future__ import annotations

import functools
import math
import re
from typing import Any

import numpy as np
from attrs import frozen

from .._base.errors import InputError
from .._base.escaping import for_console
from .._model.declaration.parameters import nearest
from .._model.declaration.roster import position_of
from .._model.measures.outputs import CONVERTED, KNOWN, PICKED, VALUE, canonical, headline, is_hidden
from .._model.measures.pooled import pooled_named
from .._stats.beliefs.intervals import Luck, Means, luck_of, means_of
from .._stats.beliefs.pairwise import standing
from .._stats.numerics.arrays import Array
from .._stats.numerics.uncertainty import NORMAL_DOF
from .._study.estimator import Estimator
from .._study.evidence import Columns, Evidence, objective_of, output_names, output_series
from .numbers import measured
from .view import View

_SIZES = re.compile("wait|queue|time|utiliz|count|served|level", re.IGNORECASE)
_MANY = 30


@frozen
class Interval:
    """A mean, and its 95% interval. That reaches further on the side to which outcomes are skewed."""

    mean: float
    low: float
    high: float
    replications: int

    def __str__(self) -> str:
        return for_console(" ".join(words(self)))


def words(interval: Interval, sign: bool = False) -> tuple[str, str]:
    """The mean, and the interval in brackets."""
    margin = (interval.high - interval.low) / 2
    mean, low, high = (measured(x, margin) for x in (interval.mean, interval.low, interval.high))
    if sign:
        mean, low, high = (f"+{text}" if text[0].isdigit() and text.strip("0.") else text for text in (mean, low, high))
    return mean, f"({low} to {high})" if margin > 1e-12 * abs(interval.mean) else ""


def _intervals(mean: Array, down: Array, up: Array, n: Array) -> list[Interval]:
    return list(map(Interval, (mean + 0).tolist(), (mean - down + 0).tolist(), (mean + up + 0).tolist(), n.tolist()))


class Measures:
    """``None`` as an output stands for the value, in money where there is a conversion."""

    def __init__(self, evidence: Evidence, seen: View | None) -> None:
        self._evidence, self._seen = evidence, seen
        self.positions = {contender.name: i for i, contender in enumerate(evidence.contenders)}
        self.outputs = [name for name in output_names(evidence.used) if not is_hidden(name)]
        if evidence.value_title != VALUE and VALUE in self.outputs:
            self.outputs.remove(VALUE)
        self._estimator = Estimator(evidence.contenders, evidence.used, evidence.aim)
        self._key = objective_of(evidence.contenders, evidence.used)
        self._found: dict[tuple[str | None, int | None], list[Interval]] = {}

    @functools.cached_property
    def objective(self) -> str | None:
        """What the value is called. None in a study that only measures."""
        if self._evidence.value_title != VALUE:
            return self._evidence.value_title
        valuations = [contender.valuation for contender in self._evidence.contenders]
        converted = any(v.key == CONVERTED or (v.key != KNOWN and (v.scale, v.shift) != (1, 0)) for v in valuations)
        if self._key is None or not (converted or is_hidden(self._key) or len({v.key for v in valuations}) > 1):
            return self._key
        name = valuations[0].title if self._key == KNOWN else VALUE if self._key == PICKED or not converted else "NPV"
        return f"optimized {name}" if name in self.outputs else name

    def title(self, output: str | None) -> str:
        return (self.objective or VALUE) if output is None else output

    def label(self, name: str | None) -> str:
        """The user's words for an output or a parameter, or else its name."""
        labels, title = self._evidence.labels, self.title(name)
        whole, _, statistic = title.rpartition(".")
        inherits = whole in labels and statistic in ("p50", "p90", "p95", "p99", "max")
        return labels.get(title, f"{labels[whole]}, {statistic}" if inherits else title)

    def range_of(self, output: str | None) -> tuple[float, float]:
        """What its mean cannot leave: no interval of a wait reaches below 0, nor that of a share above 1."""
        series = self.series(output)
        if output is None and (self._evidence.terms.prior_weight > 0).any():
            return -math.inf, math.inf
        values = np.concatenate(series)
        is_share = self.title(output).endswith(".utilization")
        if self.title(output).startswith("share("):
            return 0.0, 1.0
        # A few values above 0 may be those of a profit, so it takes a name or many of them to tell.
        is_size = _SIZES.search(self.title(output)) or np.count_nonzero(values >= 0) >= _MANY
        return 0.0 if is_size and not (values < 0).any() else -math.inf, 1.0 if is_share and not (
            values > 1
        ).any() else math.inf

    def checked(self, output: Any) -> str | None:
        measure = pooled_named(str(output := canonical(output)))
        if measure is not None and set(measure.sources) <= set(self.outputs) and self._evidence.seed is not None:
            return str(output)
        if output is not None and str(output) in self.outputs:
            return str(output)
        if self.objective is not None and output in (None, VALUE, self.objective):
            return None
        problem = "No output was named as the value" if output is None else f"There is no output {output!r}"
        raise InputError(f"{problem}. {nearest(output, self.outputs, 'There are')}")

    def listed(self, every: bool) -> list[str | None]:
        """The value and the constrained outputs first. Unless ``every``, without details such as percentiles."""
        constrained = [name for name in self._evidence.contenders[0].valuation.constrained if name in self.outputs]
        first = [] if self.objective is None else [self.objective if self.objective in self.outputs else None]
        first += [criterion.name for criterion in self._evidence.aim.criteria if criterion.name in self.outputs]
        return list(dict.fromkeys([*first, *constrained, *(self.outputs if every else self._telling)]))

    @functools.cached_property
    def _telling(self) -> list[str]:
        """Without details, parameters, and what is the same in every replication of every alternative."""
        names = [name for name in headline(self.outputs) if not self._echoes_a_parameter(name)]
        varying = [name for name in names if len(np.unique(np.concatenate(self.series(name)))) > 1]
        return varying or names

    def _echoes_a_parameter(self, output: str) -> bool:
        params = [contender.params for contender in self._evidence.contenders]
        if any(output in each for each in params):
            return True
        series = self.series(output)
        return len(params) > 1 and any(
            all(
                type(each.get(key)) in (int, float) and (x == each[key]).all()
                for each, x in zip(params, series, strict=True)
            )
            for key in params[0]
        )

    def series(self, output: str | None) -> list[Array]:
        evidence = self._evidence
        if output is None and not isinstance(evidence.used, Columns):
            return [evidence.aim.sign * np.array([r.value for r in used], float) for used in evidence.used]
        if output not in self.outputs and pooled_named(output or ""):
            return [self._estimator.plain(i, output) for i in self.positions.values()]
        return output_series(evidence.used, output or VALUE)

    def adjusted(self, output: str | None) -> list[Array]:
        """The series whose means are the estimates."""
        if isinstance(self._evidence.used, Columns):
            return self.series(output)
        sign = self._evidence.aim.sign if output is None else 1
        return [sign * self._estimator.level(i, output) for i in self.positions.values()]

    def pooled(self, i: int, output: str) -> float:
        return float(self._estimator.plain(i, output).mean())

    def gain(self, i: int, output: str | None, other: int | None = None) -> float:
        """The factor by which control variates have cut the variance of a level, or of a difference."""
        if isinstance(self._evidence.used, Columns):
            return 1.0
        raw, adjusted = self._estimator.plain(i, output), self._estimator.level(i, output)
        if other is not None:
            adjusted = self._estimator.difference(i, other, output)
            raw = raw[: len(adjusted)] - self._estimator.plain(other, output)[: len(adjusted)]
        return float(raw.var() / adjusted.var()) if len(adjusted) and adjusted.var() > 0 else 1.0

    @functools.cached_property
    def _luck(self) -> Array:
        """A row for each field of ``Luck``."""
        found, seen = np.ones((2, len(self.positions))), self._seen
        if seen is not None and (seen.assessable or seen.searched):
            found[:, seen.present] = luck_of(seen.knowledge)
        return found

    def _known(self, output: str | None) -> bool:
        return output is None and all(contender.valuation.key == KNOWN for contender in self._evidence.contenders)

    def _worked_out(self, output: str | None, baseline: int | None) -> list[Interval]:
        evidence = self._evidence
        if self._known(output):
            mean = np.array([contender.valuation.shift for contender in evidence.contenders])
            count = np.array([len(used) for used in evidence.used])
            return _intervals(mean - (0 if baseline is None else mean[baseline]), 0 * mean, 0 * mean, count)
        series = self.adjusted(output)
        if baseline is None:
            return self._levels(output, series)
        if evidence.crn:
            found = self._paired(output, baseline)
        else:
            own = means_of(series)
            error = (
                own.error.less(own.error.map(lambda part: part[baseline])) if own.error.variance.any() else own.error
            )
            found = Means(own.mean - own.mean[baseline], error, 0 * own.plain, np.minimum(own.n, own.n[baseline]))
        down, up = found.margins(Luck(*np.maximum(self._luck, self._luck[:, [baseline]])))
        down[baseline] = up[baseline] = 0
        unknown = math.nan if evidence.void else 0.0
        return _intervals(found.mean, down + unknown, up + unknown, found.n)

    def _levels(self, output: str | None, series: list[Array]) -> list[Interval]:
        own, luck = means_of(series), Luck(*self._luck)
        mean, (down, up) = own.mean, own.margins(luck)
        if self._seen is not None and output in (None, self.objective) and self.objective is not None:
            believed = self._as_believed(own, self._seen)
            # Without a prior, the interval is the series' own, stretched to hold the mean that pairing gives.
            shift, (other_down, other_up) = believed.mean - mean, believed.margins(luck)
            down, up = np.maximum(down + shift, 0), np.maximum(up - shift, 0)
            keeps = ~self._evidence.terms.known & (self._evidence.terms.prior_weight == 0)
            mean, down, up = believed.mean, np.where(keeps, down, other_down), np.where(keeps, up, other_up)
        if self._evidence.void:
            down = up = np.full(len(series), math.nan)
        low, high = self.range_of(output)
        mean = mean.clip(low, high)
        return _intervals(mean, np.minimum(down, mean - low), np.minimum(up, high - mean), own.n)

    def _as_believed(self, own: Means, seen: View) -> Means:
        """The means by which the choice was made: with any prior, and adjusted for the luck of short series."""
        knowledge, rows, sign = seen.knowledge, seen.present, self._evidence.aim.sign
        mean, plain, n = own.mean.copy(), own.plain.copy(), own.n.copy()
        error = own.error.map(np.copy)
        mean[rows] = sign * standing(knowledge).estimate
        if len(prior := np.flatnonzero(knowledge.terms.known | (knowledge.terms.prior_weight > 0))):
            variance = (np.maximum(knowledge.sample_variance, 0) / knowledge.weight)[prior]
            dof = np.full(len(prior), NORMAL_DOF) if knowledge.dof is None else knowledge.dof[prior].clip(1, NORMAL_DOF)
            at, enough = rows[prior], knowledge.terms.known[prior] | (knowledge.count[prior] > 1)
            error.variance[at], error.dof[at], plain[at], n[at] = (
                variance,
                dof,
                0,
                np.where(enough, n[at].clip(2), n[at]),
            )
        return Means(mean, error, plain, n)

    def _paired(self, output: str | None, baseline: int) -> Means:
        series, sign = self.series(output), self._evidence.aim.sign if output is None else 1
        base, differences = series[baseline], []
        for i, own in enumerate(series):
            n = min(len(own), len(base)) * (i != baseline)
            with np.errstate(invalid="ignore"):
                change = own[:n] - base[:n]
                if n and not isinstance(self._evidence.used, Columns):
                    change = sign * self._estimator.difference(i, baseline, output)
                # Rounding leaves a constant difference with a little variation.
                steady = n > 0 and np.ptp(change) <= 1e-13 * np.abs(base[:n]).max()
            differences.append(np.full(n, change[0] * (abs(change[0]) > 1e-13 * abs(base[0]))) if steady else change)
        found = means_of(differences)
        found.mean[baseline], found.n[baseline] = 0 if len(base) else math.nan, len(base)
        return found

    def intervals(self, output: str | None, baseline: int | None = None) -> list[Interval]:
        """Of every alternative; with a ``baseline``, of each less that."""
        if (output, baseline) not in self._found:
            self._found[output, baseline] = self._worked_out(output, baseline)
        return self._found[output, baseline]

    def position(self, name: Any) -> int:
        return position_of(getattr(name, "name", name), self.positions)

    def baseline(self, name: Any) -> int | None:
        return self._evidence.baseline if name is None else self.position(name)
