"""What users make of their models: ``Alternative``, ``Model`` and the ``model`` decorator."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable, Collection, Mapping
from datetime import timedelta
from typing import Any, overload

from attrs import field, fields_dict, frozen

from ..._base import checks
from ..._base.errors import InputError
from ..._stats.beliefs.terms import Prior, prior_or_none
from ..._stats.surface.lattice import Point
from ..measures.money import NPV, years_per_tick
from .axes import Axes
from .parameters import check_parameters, declared_by, function_name, injected_into, name_of
from .scenarios import scenario_rows
from .space import Layout


@frozen(init=False, eq=False, repr=False)
class Alternative:
    """One thing that can be replicated.

    Args:
        function: receives ``params`` and whichever it names of ``env``, ``seed``, ``rng``, ``streams``, ``ledger``
            and ``monitor``.
        until: the simulated time at which a replication ends.
        warm_up: the simulated time before which ``monitor`` and ``ledger`` keep nothing. ``until`` includes it.
        output: the key, column or attribute that is the value, or a callable of what the function returned.
        npv: an ``NPV``, or a callable of the outputs that gives money.
        time_unit: the length of one tick of ``env``, for discounting the ledger.
        cost: money per replication.
        eta: the time by which one replication delays the decision, in seconds or as a timedelta.
        max_events: the events after which a replication fails; by default 5 million, and no limit with ``until``.
        quiet: whether what the model prints is dropped.
    """

    function: Callable[..., Any]
    name: str
    params: dict[str, Any]
    until: float | None
    output: Any
    npv: NPV | Callable[[Any], float] | None
    time_unit: str | timedelta | None
    cost: float | None
    eta: float | None
    prior: Prior | None
    max_events: int | None
    quiet: bool
    warm_up: float | None
    _injected: tuple[str, ...] = field(alias="injected")

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        name: str | None = None,
        params: Mapping[str, Any] | None = None,
        until: float | None = None,
        output: Any = None,
        npv: NPV | Callable[[Any], float] | None = None,
        time_unit: str | timedelta | None = None,
        cost: float | None = None,
        eta: float | timedelta | None = None,
        prior: Prior | None = None,
        max_events: int | None = None,
        quiet: bool = True,
        warm_up: float | None = None,
    ) -> None:
        given = {key: value for key, value in locals().items() if key not in ("self", "function", "__class__")}
        if not callable(function):
            raise InputError(f"An alternative needs a function to call, not {function!r}. Pass it without calling it.")
        given["params"] = _as_mapping(params)
        if isinstance(function, Model):
            given = function._merged(given)
        _check_options(given)
        given["params"] = params = dict(given["params"] or {})
        declared = declared_by(function)
        injected = injected_into(declared, params)
        check_parameters(function_name(function), declared, params)
        _check_warm_up(function_name(function), given, injected)
        if given["name"] is None:
            given["name"] = name_of(function_name(function), params)
        if "env" not in injected and (
            given["until"] is not None or inspect.isgeneratorfunction(inspect.unwrap(function))
        ):
            reason = "is a process" if given["until"] is None else "is given `until`"
            raise InputError(f"{function_name(function)} {reason}, so it must take the environment as `env`.")
        given["eta"] = checks.optional(checks.duration, "eta", given["eta"])
        self.__attrs_init__(function, **given, injected=injected)

    def __repr__(self) -> str:
        return f"Alternative({self.name!r})"


_OPTIONS = frozenset(fields_dict(Alternative)) - {"function", "_injected"}


def _as_mapping(params: Any) -> Mapping[str, Any]:
    if hasattr(params, "iloc") and params.ndim == 1:
        return dict(params.to_dict())
    if not (params is None or isinstance(params, Mapping) or (isinstance(params, list | tuple) and not params)):
        raise InputError(
            f"params must be a mapping from parameter names to values, or a table's row, not {params!r:.200}."
        )
    return params or {}


def _check_warm_up(name: str, given: Mapping[str, Any], injected: tuple[str, ...]) -> None:
    if given["warm_up"] and not {"monitor", "ledger"} & {*injected}:
        raise InputError(f"warm_up applies to what `monitor` and `ledger` keep, and {name} takes neither.")
    if given["warm_up"] and given["until"] is not None and given["warm_up"] >= given["until"]:
        raise InputError(
            f"until={given['until']:g} includes the warm-up, so it must be above warm_up={given['warm_up']:g}."
        )


def _check_options(given: Mapping[str, Any]) -> None:
    for key in given.keys() - _OPTIONS:
        raise InputError(f"Unknown option {key!r}. A model's parameters go to .alternative(...) or .grid(...).")
    if given.get("name") is not None and not (isinstance(given["name"], str) and given["name"]):
        raise InputError(f"name must be some text, not {given['name']!r}.")
    _as_mapping(given.get("params"))
    if not (given.get("npv") is None or isinstance(given["npv"], NPV) or callable(given["npv"])):
        raise InputError(f"npv must be an NPV(...) or a callable of the outputs, not {given['npv']!r}.")
    if given.get("time_unit") is not None:
        years_per_tick(given["time_unit"])
    check_output(given.get("output"))
    prior_or_none("prior", given.get("prior"))
    for key, check in _NUMBER_CHECKS.items():
        checks.optional(check, key, given.get(key))


_NUMBER_CHECKS = {
    "until": checks.positive,
    "warm_up": checks.non_negative,
    "cost": checks.non_negative,
    "eta": checks.duration,
    "max_events": checks.whole,
}


def check_output(output: Any) -> None:
    if isinstance(output, list | set | dict):
        raise InputError(f"output picks the one value to optimize, not {output!r}. Others can be Constraints.")


class Space:
    """Made by ``Model.space``, for a Selector to search. ``size`` is its number of points, before any ``where``."""

    def __init__(self, layout: Layout, at: Callable[[Point], Alternative]) -> None:
        self._layout, self._at, self.size = layout, at, layout.lattice.size
        at(layout.lattice.example)  # a misspelled parameter is reported now

    def __repr__(self) -> str:
        return f"<Space of {self.size:,} points over {', '.join(self._layout.parameters)}>"


class Model:
    """A function with the options that its alternatives share. It can still be called as before."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        if not callable(function):
            raise InputError(f"@model goes on a function, and its options are given by keyword, not as {function!r}.")
        _check_options(options)
        functools.update_wrapper(self, function, updated=())
        self.__wrapped__ = function
        self._options = options

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.__wrapped__(*args, **kwargs)

    def _merged(self, given: dict[str, Any]) -> dict[str, Any]:
        merged = given | {key: value for key, value in self._options.items() if given[key] is None}
        merged["quiet"] = given["quiet"] and self._options.get("quiet", True)
        merged["params"] = {**_as_mapping(self._options.get("params")), **(given["params"] or {})}
        if given["name"] is None and merged["name"] is not None:
            merged["name"] = name_of(merged["name"], given["params"])
        return merged

    def alternative(self, /, name: str | None = None, **params: Any) -> Alternative:
        """One alternative. An option such as ``cost`` may stand among ``params``, unless the function takes it."""
        return self._with(name, params)

    def _with(self, name: str | None, params: dict[str, Any]) -> Alternative:
        if name is None and "name" in params and "name" not in declared_by(self):
            name = str(params.pop("name"))
        declared = declared_by(self)
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared.values())
        options = {
            key: params.pop(key) for key in params.keys() & _OPTIONS - {"params", "name", *declared} if not takes_any
        }
        return Alternative(self, name=name, params=params, **options)

    def _axes(self, method: str, lists: dict[str, Any]) -> Axes:
        declared = declared_by(self)
        own = "where" in declared or any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared.values())
        where = None if own else lists.pop("where", None)
        defaults = {key: p.default for key, p in declared.items() if p.default is not p.empty}
        return Axes(method, lists, where, defaults | dict(_as_mapping(self._options.get("params"))))

    def _at(self, params: dict[str, Any], unnamed: Collection[str]) -> Alternative:
        stem = self._options.get("name") or function_name(self)
        name = name_of(stem, {key: value for key, value in params.items() if key not in unnamed}) if unnamed else None
        return Alternative(self, name=name, params=params)

    def grid(self, /, **lists: Any) -> list[Alternative]:
        """One alternative for each combination of values. A single value, a text or a table is held fixed.

        With ``where``, a function of the parameters that it names, only the combinations for which it is true.
        """
        axes = self._axes("grid", lists)
        return [self._at(params, axes.tables) for params in axes.combinations()]

    def space(self, /, **axes: Any) -> Space:
        """As ``grid``, but searched and never listed: a Selector simulates few of its points."""
        layout = Layout(self._axes("space", axes))
        return Space(layout, lambda point: self._at(layout.params(point), layout.axes.tables))

    def scenarios(self, table: Any, name: str | None = None, *, encoding: str | None = None) -> list[Alternative]:
        """One alternative for each row of a DataFrame, a file or a list of dicts. ``name`` is the column of names."""
        alternatives = []
        for place, label, params in scenario_rows(table, name, encoding):
            try:
                alternatives.append(self._with(label, params))
            except InputError as error:
                hint = " If that column holds the names, say so with name=." * (
                    name is None and "no parameter" in str(error)
                )
                raise InputError(f"In {place} of the scenarios: {error}{hint}") from error
        return alternatives

    def __reduce_ex__(self, protocol: Any) -> Any:
        # By reference where possible: a copy would not share its module's globals with the functions that it calls.
        name = getattr(self, "__qualname__", "")
        if self.__module__ != "__main__" and getattr(sys.modules.get(self.__module__), name, None) is self:
            return name
        return super().__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return f"Model({function_name(self.__wrapped__)})"


@overload
def model(function: Callable[..., Any], /, **options: Any) -> Model: ...
@overload
def model(**options: Any) -> Callable[[Callable[..., Any]], Model]: ...
def model(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Make a ``Model`` of a function. Use it bare, or with the options of ``Alternative``."""
    _check_options(options)
    return functools.partial(Model, **options) if function is None else Model(function, **options)
