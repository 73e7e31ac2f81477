"""From the Selector's ``models`` to a list of contenders, with the study's defaults filled in."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from attrs import evolve, field, frozen

from ..._base.errors import InputError
from ..._stats.beliefs.terms import Prior
from ..inputs.kinds import Uncertain
from ..inputs.worlds import Worlds
from ..measures.money import NPV, years_per_tick
from ..measures.outputs import CONVERTED, KNOWN, PICKED, Reader, Valuation, canonical
from ..measures.pooled import pooled_named
from ..replication.job import SCRIPT_SUPPLIES, Job
from ..replication.seeds import series_key
from .alternative import Alternative, Space
from .axes import MOST_ALTERNATIVES
from .known import Known, valuer
from .parameters import check_complete, check_parameters, declared_by, declaring, function_name, nearest

STANDARD = "standard"


@frozen(eq=False)
class Contender:
    """What a study knows of an alternative. It holds no code, so it can be stored."""

    name: str
    params: dict[str, Any]
    valuation: Valuation
    cost: float = 0.0
    eta: float | None = None
    prior: Prior | None = None
    notes: tuple[str, ...] = ()


def _entries(models: Any) -> Iterator[tuple[str | None, Any]]:
    if isinstance(models, Space):
        raise InputError("A space is searched by itself: give it alone, as Selector(model.space(...)).")
    if isinstance(models, Mapping):
        for name, entry in models.items():
            if not isinstance(name, str) or not name:
                raise InputError(f"The keys of models are names, and must be text, not {name!r}.")
            yield name, entry
    elif isinstance(models, Alternative) or callable(models):
        yield None, models
    elif isinstance(models, Iterable) and not isinstance(models, str | bytes):
        for entry in models:
            # A list of grids is a natural thing to write.
            yield from _entries(entry) if isinstance(entry, list | Space) else [(None, entry)]
    else:
        raise InputError(f"models must be a list of alternatives, or a mapping from names to them, not {models!r}.")


def gather(models: Any) -> dict[str, Alternative | None]:
    """Alternatives by name; None for those that are only a name, and are simulated elsewhere."""
    named: list[tuple[str, Alternative | None]] = []
    for name, entry in itertools.islice(_entries(models), MOST_ALTERNATIVES + 1):
        if isinstance(entry, str) and entry and name is None:
            named.append((str(entry), None))
        else:
            alternative = entry if isinstance(entry, Alternative) else Alternative(entry, name=name)
            named.append((name or alternative.name, alternative))
    if not named:
        raise InputError("There are no alternatives. Give at least one, for example from model.grid(...).")
    if len(named) > MOST_ALTERNATIVES:
        raise InputError(f"A study takes at most {MOST_ALTERNATIVES:,} alternatives.")
    name, times = Counter(name for name, _ in named).most_common(1)[0]
    if times > 1:
        raise InputError(f"Duplicate name: {times} alternatives are called {name!r}. Give each a name of its own.")
    return dict(named)


@frozen
class Defaults:
    """The study's settings that reach down to each alternative."""

    cost: float | None
    eta: float | None
    output: Any
    discount_rate: float
    constrained: tuple[Any, ...]
    only_measures: bool = False  # so that no output need be named
    measured: tuple[Any, ...] = ()  # further outputs that a rule needs
    may_compare: bool = False  # no option implies a choice, so a model with several outputs is only compared
    inputs: dict[str, Uncertain] = field(factory=dict)
    objectives: tuple[tuple[str, Any], ...] = ()  # the name and the output of each, if there are several
    overrules: bool = False  # an alternative's own output

    def worlds(self, seed: int) -> Worlds | None:
        return Worlds(self.inputs, seed) if self.inputs else None

    def _check_inputs(self, alternative: Alternative) -> None:
        name, declared = function_name(alternative.function), declared_by(alternative.function)
        check_parameters(name, declared, self.inputs)
        check_complete(name, declared, alternative.params | self.inputs)
        for both in self.inputs.keys() & alternative.params.keys():
            raise InputError(
                f"{both!r} is an input, which nobody chooses, and {alternative.name} gives it a value too."
            )
        if isinstance(known := self._output(alternative), Known):
            for key in self.inputs:
                if {key.rpartition(".")[2], key.replace(".", "_")} & declared_by(known.function).keys():
                    raise InputError(f"A Known value cannot depend on the input {key!r}. Have the model return it.")

    def _output(self, alternative: Alternative | None) -> Any:
        if self.objectives:
            return None
        own = None if alternative is None or self.overrules else alternative.output
        return canonical(self.output if own is None else own)

    def reader(self, alternative: Alternative | None) -> Reader:
        output = self._output(alternative)
        simulated = [output for _, output in self.objectives if not isinstance(output, Known)]
        has_value = not (isinstance(output, Known) or self.objectives)
        named = (*[output] * (has_value and output is not None and not callable(output)), *simulated)
        named = tuple(dict.fromkeys(map(canonical, (*named, *self.constrained, *self.measured))))
        measures = [pooled_named(name) if isinstance(name, str) else None for name in named]
        sources = ((name,) if each is None else each.sources for name, each in zip(named, measures, strict=True))
        wanted, pooled = tuple(dict.fromkeys(itertools.chain(*sources))), tuple(filter(None, measures))
        if not has_value:
            return Reader(wanted=wanted, needs_value=False, pooled=pooled)
        npv = None if alternative is None or isinstance(alternative.npv, NPV) else alternative.npv
        if npv is not None and isinstance(output, str) and pooled_named(output):
            raise InputError(f"{output} is pooled over replications, so it takes an NPV(...) but no callable npv.")
        return Reader(output, npv, wanted, not self.only_measures, self._compares(output, npv), pooled)

    def _compares(self, output: Any, npv: Any) -> bool:
        return output is None and npv is None and (self.may_compare or self.only_measures)

    def contender(self, name: str, alternative: Alternative | None) -> Contender:
        if alternative is not None:
            self._check_inputs(alternative)
        reader = self.reader(alternative)
        key = None if reader.output is None else PICKED if callable(reader.output) else str(reader.output)
        npv = alternative.npv if alternative is not None and isinstance(alternative.npv, NPV) else NPV()
        constrained = tuple(map(str, self.constrained))
        valuation = Valuation(
            CONVERTED if reader.npv else key,
            npv._factor(self.discount_rate),
            -npv.upfront,
            constrained,
            optional=self.only_measures or (reader.wants_all and npv == NPV()),
        )
        prior = None if alternative is None else alternative.prior
        if self.objectives:
            valuation = Valuation(
                constrained=constrained, objectives=tuple(dict(self.objectives)), given=self._given(name, alternative)
            )
        if isinstance(known := self._output(alternative), Known):
            if alternative is None or prior is not None or callable(alternative.npv):
                raise InputError(
                    f"The value of {name} is Known, which needs parameters to work from, and takes no prior and no "
                    "callable npv."
                )
            value = self.known_value(alternative, known)({})
            valuation, prior = Valuation(KNOWN, 1.0, value, constrained), Prior(value, 1, 0)
            if (title := getattr(known.function, "__name__", "")).isidentifier():
                valuation = evolve(valuation, title=title)
        if alternative is None:
            if self.discount_rate and self.eta is None:
                raise InputError(
                    "Discounting needs eta, the time a replication takes: it cannot be measured from names."
                )
            return Contender(name, {}, valuation, self.cost or 0.0, self.eta)
        cost = self.cost if alternative.cost is None else alternative.cost
        eta = self.eta if alternative.eta is None else alternative.eta
        special = declaring(alternative.function)
        return Contender(name, alternative.params, valuation, cost or 0.0, eta, prior, special.notes if special else ())

    def _given(self, name: str, alternative: Alternative | None) -> dict[str, float]:
        known = {title: output for title, output in self.objectives if isinstance(output, Known)}
        if alternative is None and known:
            raise InputError(f"A Known objective needs parameters to work from, and {name} is only a name.")
        if alternative is not None and (alternative.prior is not None or alternative.npv is not None):
            raise InputError(f"A prior or an npv is for one value, and {name} has one, beside several objectives.")
        return {title: self.known_value(alternative, each)({}) for title, each in known.items() if alternative}

    def known_value(self, alternative: Alternative, known: Known) -> Callable[[Mapping[str, Any]], float]:
        """In money, as a function of the parameters that differ from the alternative's."""
        npv = alternative.npv if isinstance(alternative.npv, NPV) else NPV()
        declared = declared_by(alternative.function)
        # The given ones come first, since a short name such as `capacity` goes to the first that ends in it.
        defaults = {key: p.default for key, p in declared.items() if p.default is not p.empty}
        usual = alternative.params | defaults | alternative.params
        value, scale = valuer(known, function_name(alternative.function), usual), npv._factor(self.discount_rate)
        return lambda params: scale * value(usual | dict(params)) - npv.upfront

    def job(self, name: str, alternative: Alternative, seed: int, crn: bool, aligns: bool = False) -> Job:
        self._check_inputs(alternative)
        special, reader = declaring(alternative.function), self.reader(alternative)
        injected = (*alternative._injected, *[SCRIPT_SUPPLIES] * (special is not None))
        rate: float | None = 0.0
        if self.discount_rate and "ledger" in injected:
            if alternative.time_unit is None and "env" in injected:
                raise InputError(f"Discounting the ledger of {name} needs its time_unit, such as time_unit='minute'.")
            rate = None if alternative.time_unit is None else self.discount_rate * years_per_tick(alternative.time_unit)
        return Job(
            alternative.function,
            alternative.params,
            injected,
            series_key(seed, name, crn),
            reader,
            alternative.until,
            alternative.max_events,
            rate,
            alternative.quiet,
            float(alternative.warm_up or 0),
            special is not None and special.watches(reader),
            aligns,
            self.worlds(seed),
        )


def position_of(name: Any, positions: Mapping[str, int]) -> int:
    if not isinstance(name, str) or name not in positions:
        raise InputError(
            f"There is no alternative {name!r}. "
            f"{nearest(name, list(itertools.islice(positions, 2000)), 'The names are')}"
        )
    return positions[name]
