"""From whatever a model returned to named numbers, and from those to the value of the replication."""

from __future__ import annotations

import difflib
import math
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from . import nested
from .observations import DETAILS, TOTALS, wanted
from .pooled import Ratio, Share, pooled_named

Outputs = dict[str, float]

VALUE, LEDGER = "value", "ledger"
PICKED, CONVERTED = "<output>", "<npv>"  # what a callable `output` or `npv` gave
KNOWN = "<known>"  # in place of an output: the value is the valuation's shift alone
NO_AIM = "<no aim>"  # none of the outputs is the value, even if there is just one
CERTAIN = "<certain>"  # nothing was drawn, so every replication is the same
CONTROL = "<draws "
INPUT_CONTROL = f"{CONTROL}of input "
FIGURES = "<figures>"
NOTE, WARNING, COURSE = "note", "warning", "course"
LARGEST = 1e50  # products of third moments and variances must stay finite


class Unusable(Exception):
    """What a replication gave cannot serve as its value. The text says why."""


def remark(kind: str, sentence: str) -> Outputs:
    """A hidden output that carries a sentence. So it comes back from a worker, and is stored, as any other does."""
    return {f"<{kind}: {sentence}>": 1.0}


def remarks(kind: str, names: Iterable[str]) -> list[str]:
    return [name[len(kind) + 3 : -1] for name in names if name.startswith(f"<{kind}: ")]


def control(site: int) -> str:
    """The hidden output with the sum of one call site's draws, less their means."""
    return f"{CONTROL}{site:x}>"


def without_records(outputs: Outputs) -> Outputs:
    return {name: value for name, value in outputs.items() if not name.startswith((CONTROL, "<input ", f"<{COURSE}"))}


def unread(parameter: str) -> str:
    """The hidden output of a replication that never read it: 1 if another value stood in its way, else 0."""
    return f"<unread {parameter}>"


class Namespace(dict[str, Any]):
    """What a script leaves behind, by key or by attribute. Its other outputs are kept beside, under FIGURES."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"the script has no {name!r} at its top level")
        return self[name]


def snapshot(returned: Any) -> float | dict[Any, float | None] | None:
    """A copy of a number, or of a record of nothing but numbers."""
    if (number := nested.number(returned)) is not None:
        return number
    fields = dict(enumerate(returned)) if isinstance(returned, tuple) else nested.fields(returned)
    numbers = {name: nested.number(value) for name, value in fields.items()}
    return numbers if numbers and None not in numbers.values() else None


def _describe(value: Any) -> str:
    if hasattr(value, "iloc") and value.ndim == 2:
        return f"a DataFrame of {len(value)} rows"
    return f"the text {reprlib.repr(value)}" if isinstance(value, str) else reprlib.repr(value)


def _must_be_number(value: Any, source: str) -> float:
    number = nested.number(value)
    if number is None:
        raise Unusable(f"{source} is {_describe(value)}, not a number.")
    return number


class _Lookup:
    """What a callable ``npv`` receives: the outputs by key or by attribute."""

    _outputs: Outputs
    _returned: Any

    def __getitem__(self, key: Any) -> Any:
        return self._outputs[key] if key in self._outputs else self._returned[key]

    def __getattr__(self, name: str) -> Any:
        return self._outputs[name] if name in self._outputs else getattr(self._returned, name)


class _Value(_Lookup, float):
    """The same, where the replication has one value: it then also serves as that number."""


@attrs.frozen
class Reader:
    """Turns what a model returned into numbers, where the model ran. ``wanted`` may name properties and methods."""

    output: Any = None
    npv: Callable[[Any], Any] | None = None
    wanted: tuple[Any, ...] = ()
    needs_value: bool = True
    wants_all: bool = False  # no output is named as the value, so the study may come to compare them all
    pooled: tuple[Share | Ratio, ...] = ()  # worked out from outputs that are among the wanted

    def expect(self) -> None:
        """Before a replication, so that its observations are counted for the shares."""
        wanted.shares = tuple(each for each in self.pooled if isinstance(each, Share))

    def read(self, returned: Any, ledger: float | None = None, monitored: Outputs | None = None) -> Outputs:
        if isinstance(returned, float) and ledger is self.output is self.npv is None and not (self.wanted or monitored):
            return {VALUE: float(returned)}
        number = nested.number(returned)
        fields = {} if number is not None or returned is None else nested.fields(returned)
        outputs = {} if number is None else {VALUE: number}
        for name, value in fields.items():
            if (number := nested.number(value)) is not None:
                outputs[str(name)] = number
        own = len(outputs)
        if isinstance(returned, Namespace):
            more, monitored = dict(vars(returned).get(FIGURES, ())), None
        else:
            has_more = (own < len(fields) or not own) and returned is not None
            more = (nested.flattened(returned, "") if has_more else {}) | (monitored or {})
        if ledger is not None:
            outputs.setdefault(LEDGER, _must_be_number(ledger, "the ledger's total"))
        for name in self.wanted:
            if monitored and name in monitored and name in outputs:
                raise Unusable(f"both it and its monitor give an output {name!r}. Rename one.")
            if str(name) not in outputs and str(name) not in more:
                more |= _look_up(returned, fields, name, outputs | more, monitored is not None)
        if callable(self.output):
            source = returned if returned is not None else outputs | more if monitored else outputs.get(LEDGER)
            outputs[PICKED] = _must_be_number(self.output(source), "what `output` gave")
        elif self.output is None:
            has_nothing = not (outputs or more) or (returned is not None and not own and not self.wants_all)
            if self.needs_value and self.npv is None and has_nothing:
                raise Unusable(_no_value(returned, more))
            if self.wants_all and returned is not None and not own:
                more[NO_AIM] = 1.0
            # What was returned stays the value, however much else is measured beside it.
            if more and NO_AIM not in more and (key := _only_key(outputs)) is not None:
                outputs[PICKED] = outputs[key]
        if more:
            outputs = outputs | more | outputs
        for measure in self.pooled:
            if (terms := measure.terms(outputs)) is None:
                raise Unusable(f"{measure} cannot be worked out from its outputs, which must be finite numbers.")
            outputs[str(measure)] = terms[0] / terms[1] if terms[1] else math.nan
        if self.npv is not None:
            outputs[CONVERTED] = _must_be_number(self.npv(self._for_npv(returned, outputs)), "what `npv` gave")
        return outputs

    def read_told(self, told: Any) -> Outputs:
        """As ``read``, except that a bare number is the output, whatever that is called."""
        self.expect()
        number = nested.number(told)
        if number is not None and not self.needs_value and len(self.wanted) == 1 and self.npv is None:
            return self.read({self.wanted[0]: number})
        if number is not None and self.pooled and len(self.wanted) == 1:
            return self.read({self.wanted[0]: number})
        if number is not None and self.output is not None and self.npv is None:
            if callable(self.output):
                return attrs.evolve(self, output=None).read({VALUE: number}) | {PICKED: number}
            told = {self.output: number}
        return self.read(told)

    def _for_npv(self, returned: Any, outputs: Outputs) -> _Lookup:
        key = PICKED if callable(self.output) else _only_key(outputs) if self.output is None else str(self.output)
        lookup = _Lookup() if key is None else _Value(outputs[key])
        lookup._outputs, lookup._returned = outputs, returned
        return lookup


def is_hidden(name: str) -> bool:
    return name.startswith("<") and name.endswith(">")


def headline(names: Collection[str]) -> list[str]:
    """The outputs without the details of each, such as its count and percentiles."""
    details = {f"{name}.{suffix}" for name in names for suffix in DETAILS}
    return [name for name in names if name not in details and not is_hidden(name)]


def _listed(outputs: Collection[str]) -> str:
    names = headline(outputs)
    return ", ".join(map(repr, names[:25])) + ", ..." * (len(names) > 25)


def _look_up(returned: Any, fields: Mapping[Any, Any], name: Any, outputs: Outputs, monitored: bool) -> Outputs:
    if isinstance(name, int) and name not in fields and isinstance(returned, tuple | list | np.ndarray):
        found = {str(name): returned[name]} if name < len(returned) else {}
    else:
        found = {} if returned is None else nested.reach(returned, str(name), str(name))
    if found:
        return {key: _must_be_number(value, f"its output {name!r}") for key, value in found.items()}
    close = difflib.get_close_matches(str(name), [key for key in outputs if not is_hidden(key)], 1, 0.85)
    if monitored and str(name).endswith(TOTALS) and not close:
        return {name: 0.0}
    if not outputs:
        raise Unusable(f"it has no output {name!r}: {_no_value(returned, {})}")
    hint = f" Did you mean {close[0]!r}?" if close else " The monitor may have been told nothing of it." * monitored
    raise Unusable(f"it has no output {name!r}. Its numeric outputs are {_listed(outputs)}.{hint}")


def _no_value(returned: Any, inside: Outputs) -> str:
    if returned is None:
        return (
            "it returned None. Return a number or the model's statistics, or take a `ledger`. (A process that is still "
            "running at `until` returns nothing: start it from a plain function that returns the statistics object.)"
        )
    choices = f" It holds {_listed(inside)}." * bool(inside)
    return (
        f"it returned {_describe(returned)}, which gives no one number. Return one, or pick it with output=...{choices}"
    )


def canonical(output: Any) -> Any:
    """A share or a ratio as its one name, however it was written. Any other output stays as it is."""
    measure = pooled_named(output) if isinstance(output, str) else output
    return str(measure) if isinstance(measure, Share | Ratio) else output


def _only_key(outputs: Outputs) -> str | None:
    """The one thing returned or measured, or else the ledger."""
    if PICKED in outputs:
        return PICKED
    if NO_AIM in outputs:
        return None
    names = headline(outputs) if len(outputs) > 1 else [*outputs]
    own = [name for name in names if name != LEDGER] or names
    return own[0] if len(own) == 1 else None


@attrs.frozen
class Valuation:
    """Turns stored numbers into what the rules need: ``shift + scale × outputs[key]``, and the constrained outputs."""

    key: str | None = None
    scale: float = 1.0
    shift: float = 0.0
    constrained: tuple[str, ...] = ()
    title: str = "known value"  # of a Known
    optional: bool = False  # the study only measures, so none of several outputs need be the value
    objectives: tuple[str, ...] = ()  # several, and so no value
    given: dict[str, float] = attrs.Factory(dict)  # those among them that are Known

    def raw(self, outputs: Outputs) -> float:
        for name in self.objectives:
            _finite(outputs, name)
        if self.key == KNOWN or self.objectives:
            return 0.0
        key = self.key or _only_key(outputs)
        if key is None:
            if self.optional:
                return 0.0
            raise Unusable(f"it has several outputs ({_listed(outputs)}). Say which one to optimize with output=...")
        return _finite(outputs, key)

    def in_use(self, outputs: Outputs) -> list[str]:
        key = self.key or _only_key(outputs)
        return [*(headline(outputs) if key is None else [key]), *self.constrained]

    def objective(self, outputs: Outputs) -> str | None:
        """The output that is the value, as one replication shows it; None if there is none."""
        if self.objectives:
            return None
        key = self.key or _only_key(outputs)
        if key == PICKED and self.key is None:
            return next(name for name, value in outputs.items() if value == outputs[PICKED])
        return key

    def others(self, outputs: Outputs) -> list[float]:
        return [_finite(outputs, key) for key in self.constrained]


def _finite(outputs: Outputs, key: str) -> float:
    value = outputs.get(key)
    if value is not None and abs(value) < LARGEST:
        return value
    name = "its value" if key in (VALUE, PICKED, CONVERTED) else f"its output {key!r}"
    if value is None:
        raise Unusable(f"{name} is missing.")
    if math.isnan(value) and pooled_named(key):
        return 0.0  # it has nothing to add to the pool, and has no weight there
    if math.isnan(value):
        for note in remarks(NOTE, outputs):
            if f" of {key.partition('.')[0]}: " in note:
                raise Unusable(f"{name} cannot be measured. {note}")
        raise Unusable(f"{name} is NaN. A mean over nobody served gives that: decide what such a run is worth.")
    raise Unusable(f"{name} is {value}, and must be finite and below {LARGEST:g} in size.")
