"""Whether the choice holds in the one true world, whose inputs nobody knows exactly."""

from __future__ import annotations

import functools
import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._base.escaping import for_console, printable
from .._model.declaration.parameters import nearest, plain, shown
from .._model.declaration.roster import STANDARD
from .._stats.numerics.arrays import Array
from .._stats.sensitivity import SAMPLES, Marginal
from .._study.estimator import Estimator
from .._study.evidence import counts_of
from .._study.worlds import FEWEST_WORLDS, InputModel
from .measures import Interval
from .numbers import amount, percent
from .plots import inputs as plots
from .summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_STEPS = 81  # along an input's range
_TOLD = 3  # inputs, in words


class Sensitivity:
    """Its figures are a result's, but with the inputs' uncertainty counted. docs/inputs.md describes them."""

    def __init__(self, result: Summary, rows: list[int]) -> None:
        evidence = result.evidence
        self._result, self._names = result, [*(evidence.contenders[i].name for i in rows), STANDARD]
        estimator = Estimator(evidence.contenders, evidence.used, evidence.aim)
        self._model = InputModel(estimator, evidence.aim, rows, evidence.inputs, evidence.crn)
        self._inputs, self._decision = self._model.inputs, self._model.decision
        self._choice = self._names.index(result.best) if result.best in self._names else -1
        self.p_good = self.p_feasible = self.expected_opportunity_cost = math.nan
        if self._choice >= 0:
            values, feasible = self._decision.outcomes(self._inputs.worlds[:, None])
            holds = feasible[:, self._choice]
            regret = np.maximum(np.where(feasible, values, -np.inf).max(1) - values[:, self._choice], 0)
            self.p_feasible = float(holds.mean())
            self.p_good = float(np.mean(holds & (regret <= result.tolerance)))
            self.expected_opportunity_cost = float(regret.mean())

    def _marginal(self, name: str) -> Marginal:
        if name not in self._inputs.marginals:
            raise InputError(f"There is no input {name!r}. {nearest(name, self._inputs.marginals, 'There are')}")
        return self._inputs.marginals[name]

    def _learned(self, name: str, share: float) -> Array:
        """Groups of worlds, one for each thing that learning this share of the input's variance might show."""
        samples = self._inputs.standardized(np.array(self._marginal(name).samples), name)
        return self._inputs.given({name: share**0.5 * samples}, 1 - share)

    @functools.cached_property
    def value_of_knowing(self) -> dict[str, float]:
        return {name: self._decision.gain(self._learned(name, 1.0)) for name in self._inputs.marginals}

    def value_of_data(self, name: str, n: int) -> float:
        """The expected gain from ``n`` more observations of an input before choosing."""
        if (have := self._marginal(name).observations) is None:
            raise InputError(f"{name!r} was not estimated from data, so more observations of it have no known weight.")
        n = checks.whole("n", n, 0)
        return min(self._decision.gain(self._learned(name, n / (have + n))), self.value_of_knowing[name])

    def _output_of_choice(self, worlds: Array) -> Array:
        """Where the value is known, it is the first bounded output that the inputs move."""
        evidence, at = self._result.evidence, self._choice if 0 <= self._choice < len(self._model.rows) else 0
        flat = worlds.reshape(-1, worlds.shape[-1])
        if evidence.terms.exact.all():
            return self._first_bounded(flat)[:, at].reshape(worlds.shape[:-1])
        return evidence.aim.sign * self._decision.value(flat)[:, at].reshape(worlds.shape[:-1])

    @functools.cached_property
    def _first_bounded(self) -> Any:
        return self._model.response(str(self._result.evidence.aim.constraints[0].output), False)

    @functools.cached_property
    def _effects(self) -> dict[str, Array]:
        """The choice's mean at each sample of each input, the others averaged."""
        return {name: self._output_of_choice(self._learned(name, 1.0)).mean(1) for name in self._inputs.marginals}

    @functools.cached_property
    def share(self) -> dict[str, float]:
        whole = max(self._output_of_choice(self._inputs.worlds).var(), sum(x.var() for x in self._effects.values()))
        return {name: float(means.var() / whole) if whole > 0 else 0.0 for name, means in self._effects.items()}

    @functools.cached_property
    def _along(self) -> dict[str, tuple[Array, Array]]:
        """For each input, some of its values and the best at each."""
        found = {}
        for name, marginal in self._inputs.marginals.items():
            grid = np.linspace(marginal.low, marginal.high, _STEPS)
            grid = np.unique(np.array(marginal.samples)[:, 0]) if marginal.labels else grid
            found[name] = grid, self._decision.best(self._inputs.given({name: self._inputs.features_at(name, grid)}))
        return found

    @functools.cached_property
    def stays_best(self) -> dict[str, tuple[Any, ...]]:
        found: dict[str, tuple[Any, ...]] = {}
        for name, (grid, best) in self._along.items():
            holds = (best == self._choice) & (self._choice >= 0)
            if labels := self._marginal(name).labels:
                found[name] = tuple(labels[int(at)] for at in grid[holds])
                continue
            starts, ends = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2).T
            edges = np.concatenate((grid[:1], (grid[1:] + grid[:-1]) / 2, grid[-1:]))
            longest = int((ends - starts).argmax()) if holds.any() else None
            ends_of_run = (math.nan,) * 2 if longest is None else (edges[starts[longest]], edges[ends[longest]])
            found[name] = tuple(map(float, ends_of_run))
        return found

    def best_at(self, /, **values: Any) -> str | None:
        """The best where the inputs have these values, and the others are averaged. None if none is feasible."""
        features = {}
        for name, value in values.items():
            marginal = self._marginal(name)
            if marginal.labels and shown(value) not in marginal.labels:
                raise InputError(f"{name!r} has the cases {', '.join(marginal.labels)}, and not {value!r}.")
            number = marginal.labels.index(shown(value)) if marginal.labels else checks.finite(name, value)
            margin = 0.25 * (marginal.high - marginal.low)
            if not marginal.low - margin <= number <= marginal.high + margin:
                raise InputError(
                    f"{name} was simulated from {marginal.low:.4g} to {marginal.high:.4g}, far from {value}."
                )
            features[name] = self._inputs.features_at(name, np.array([number]))
        at = int(self._decision.best(self._inputs.given(features) if features else self._inputs.worlds[None])[0])
        return None if at < 0 else self._names[at]

    def estimate(self, name: str, output: Any = None) -> Interval:
        """One alternative's mean in the true world, with a 95% interval."""
        measures = self._result.measures
        output, i = measures.checked(output), measures.position(name)
        if i not in self._model.rows:
            raise InputError(f"{name} met too few worlds to say how it depends on the inputs.")
        sign = self._result.evidence.aim.sign if output is None else 1
        means = sign * self._model.response(output, False)(self._inputs.worlds)[:, self._model.rows.index(i)]
        low, high = np.quantile(means, [0.025, 0.975]) - means.mean()
        average, floor = measures.intervals(output)[i], measures.range_of(output)
        down, up = math.hypot(low, average.mean - average.low), math.hypot(high, average.high - average.mean)
        mean = average.mean
        return Interval(mean, max(mean - down, floor[0]), min(mean + up, floor[1]), average.replications)

    def _on_one(self, name: str) -> str:
        label, marginal, ends = self._result.measures.label(name), self._marginal(name), self.stays_best[name]
        what, step = (
            "the mean of " * (len(marginal.samples[0]) > 1 and not marginal.labels),
            marginal.high - marginal.low,
        )
        if marginal.labels:
            sentence = f"The choice is best where {label} is {' or '.join(ends) or 'not known'}."
        elif math.isnan(ends[0]):
            sentence = f"The choice is a compromise: at any one value of {label}, another is better."
        elif ends == (marginal.low, marginal.high):
            sentence = f"The choice stays best over the whole range of {what}{label}."
        else:
            low, high = (amount(end, step / 4) for end in ends)
            sentence = f"The choice stays best while {what}{label} is between {low} and {high}."
        sentence += f" It makes {self.share[name]:.0%} of the variance between worlds."
        if self.value_of_knowing[name] <= 1e-3 * self._result.tolerance:
            return sentence
        if marginal.observations is None:
            return f"{sentence} Knowing it is worth about {amount(self.value_of_knowing[name])}."
        more = amount(self.value_of_data(name, marginal.observations))
        return f"{sentence} {marginal.observations:,} more observations of it are worth about {more}."

    def sentences(self) -> list[str]:
        result, sentences = self._result, []
        if self._choice < 0:
            return ["There is no choice to test against the inputs. `estimate` gives intervals that allow for them."]
        near = f"within {amount(result.tolerance)} of the best" if result.tolerance > 0 else "the best"
        bounds = f", and {percent(self.p_feasible)} that it meets its bounds" * bool(result.evidence.aim.constraints)
        sentences.append(
            f"With the inputs' uncertainty counted, it is {percent(self.p_good)} likely that the choice is {near}"
            f"{bounds}. The expected loss is {amount(self.expected_opportunity_cost)}; more simulation is worth at "
            f"most {amount(round(result.expected_opportunity_cost, 9))}."
        )
        order = sorted(self.share, key=lambda name: (-self.value_of_knowing[name], -self.share[name]))
        sentences += map(self._on_one, order[:_TOLD])
        sentences += [f"{len(order) - _TOLD} more inputs matter less to the choice."] * (len(order) > _TOLD)
        searched = f"These figures compare the choice with {len(self._names) - 2} points near it, and no others."
        return sentences + [searched] * (result.evidence.search is not None)

    def _drawing(self) -> plots.Drawing:
        result = self._result
        output = str(result.evidence.aim.constraints[0].output) if result.evidence.terms.exact.all() else None
        tail = SAMPLES // 40
        bars = {result.measures.label(name): means[[tail, -1 - tail]] for name, means in self._effects.items()}
        middle = float(next(iter(self._effects.values())).mean())
        name = max(self.share, key=lambda each: (self.value_of_knowing[each], len(set(self._along[each][1]))))
        grid, best = self._along[name]
        winners = [None if at < 0 else self._names[at] for at in best]
        axis = result.measures.label(name), grid, self._marginal(name).labels
        return plots.Drawing(result, result.measures.label(output), middle, bars, *axis, winners)

    def plot(self) -> Figure:
        """How far each input moves the choice's mean, and the best alternative along the input that matters most."""
        return plots.both(self._drawing())

    def to_dict(self) -> dict[str, Any]:
        names = "p_good", "p_feasible", "expected_opportunity_cost", "value_of_knowing", "share", "stays_best"
        return {name: plain(getattr(self, name)) for name in names}

    def __str__(self) -> str:
        lines = (line for sentence in self.sentences() for line in textwrap.wrap(printable(sentence), 98))
        return for_console("\n".join(lines))

    __repr__ = __str__


def sensitivity_of(result: Summary) -> Sensitivity | None:
    """None without inputs, and while too few worlds have been met."""
    rows = np.flatnonzero(counts_of(result.evidence.used) >= FEWEST_WORLDS).tolist()
    is_covered = result.best not in result.counts or result.counts[result.best] >= FEWEST_WORLDS
    if "sensitivity" not in result.derived:
        result.derived["sensitivity"] = (
            Sensitivity(result, rows) if result.evidence.inputs and rows and is_covered else None
        )
    return result.derived["sensitivity"]


def drawing(found: Sensitivity) -> plots.Drawing:
    return found._drawing()
