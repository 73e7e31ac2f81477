"""Send a model to a worker as this process has it in memory, whatever is on the worker's disk.

cloudpickle gives each function a copy of its globals, which neither ``override`` nor an import inside a function would
reach. So each of the user's modules is rebuilt as one namespace that all its functions share.
"""

from __future__ import annotations

import contextlib
import dis
import functools
import io
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
from attrs import define, field

from ..._base.errors import SelectError
from ..declaration.alternative import Model
from ..replication.global_state import GLOBAL_GENERATORS
from ..replication.ownership import is_own
from . import unpacking
from .unpacking import Package

_LOADERS = frozenset({"__builtins__", "__loader__", "__spec__", "__path__"})
_ATTRIBUTES = ("__name__", "__qualname__", "__module__", "__doc__", "__defaults__", "__kwdefaults__", "__dict__")
_CACHED = type(functools.cache(len))


@define(eq=False)
class _Namespace:
    values: dict[str, Any]
    name: str
    whole: bool = False  # otherwise only the names that functions use: a notebook holds much else
    wanted: set[str] = field(factory=set)
    stuck: dict[str, str] = field(factory=dict)  # why each cannot travel

    @property
    def is_live(self) -> bool:
        return getattr(sys.modules.get(self.name), "__dict__", None) is self.values


@define
class _Call:
    """Is called as it is unpickled, so that each global is set before the next is built."""

    function: Any
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


class _Survey:
    """What the pickles so far have reached."""

    def __init__(self) -> None:
        self.namespaces: dict[int, _Namespace] = {}
        self.pending: list[tuple[_Namespace, str]] = []
        self.libraries: set[str] = set()
        self.attributes: set[str] = set()
        self._scanned: set[tuple[CodeType, int]] = set()

    def _want(self, namespace: _Namespace, names: set[str]) -> None:
        new = (names & namespace.values.keys()) - namespace.wanted - _LOADERS
        namespace.wanted |= new
        self.pending += [(namespace, name) for name in new]

    def namespace(self, values: dict[str, Any], as_module: bool = False) -> _Namespace:
        if id(values) not in self.namespaces:
            self.namespaces[id(values)] = _Namespace(values, str(values.get("__name__")))
        found = self.namespaces[id(values)]
        self._want(found, {"__file__", "__package__"})
        if not found.whole and (as_module or found.is_live) and found.name != "__main__":
            found.whole = True
            self._want(found, set(values))
            self._import(found.name.rpartition(".")[0])
        return found

    def _import(self, name: str) -> None:
        if is_own(module := sys.modules.get(name)):
            self.namespace(vars(module), True)

    def function(self, function: FunctionType) -> _Namespace:
        namespace = self.namespace(function.__globals__)
        if (key := (function.__code__, id(namespace))) not in self._scanned:
            self._scanned.add(key)
            for step in _instructions(function.__code__):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    self._want(namespace, {step.argval})
                elif step.opname == "IMPORT_NAME":
                    self._import(step.argval)
                    self._import(f"{namespace.values.get('__package__')}.{step.argval}")
                elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                    self.attributes.add(step.argval)
        return namespace

    def submodules(self) -> list[str]:
        """Such as scipy.stats, which a function reaches through the global `scipy`."""
        names = (name.split(".") for name in list(sys.modules))
        return [".".join(parts) for parts in names if parts[0] in self.libraries and self.attributes >= {*parts[1:]}]


@contextlib.contextmanager
def _by_value(module: ModuleType) -> Iterator[None]:
    known = (
        module.__name__ in cloudpickle.list_registry_pickle_by_value() or sys.modules.get(module.__name__) is not module
    )
    if not known:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        if not known:
            cloudpickle.unregister_pickle_by_value(module)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, survey: _Survey) -> None:
        super().__init__(file)
        self._survey = survey

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind is _Namespace:
            return ModuleType, (value.name,)
        if is_own(value):
            return unpacking.same, (self._survey.namespace(vars(value), True),)
        if isinstance(value, ModuleType):
            self._survey.libraries.add(value.__name__)
        for number, generator in enumerate(GLOBAL_GENERATORS):
            # `from random import gauss` holds the global generator, and a copy of it would never be seeded.
            if value is generator:
                return unpacking.global_generator, (number,)
        if kind is Model:
            return object.__new__, (Model,), vars(value)
        if kind is FunctionType and self._has_own_globals(value):
            return self._function(value)
        if kind is _CACHED and is_own(sys.modules.get(value.__module__)):
            return unpacking.cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, type | FunctionType) and is_own(home := sys.modules.get(value.__module__)):
            self._survey.namespace(vars(home))
            with _by_value(home):
                return super().reducer_override(value)
        return super().reducer_override(value)

    @staticmethod
    def _has_own_globals(function: FunctionType) -> bool:
        home = sys.modules.get(function.__globals__.get("__name__", ""))
        return home is None or is_own(home)

    def _function(self, function: FunctionType) -> tuple[Any, ...]:
        cells = {}
        for number, cell in enumerate(function.__closure__ or ()):
            with contextlib.suppress(ValueError):  # not assigned yet
                cells[number] = cell.cell_contents
        state = {name: getattr(function, name) for name in _ATTRIBUTES}, cells
        return (
            unpacking.function,
            (function.__code__, self._survey.function(function)),
            state,
            None,
            None,
            unpacking.fill,
        )


def _dumps(value: Any, survey: _Survey) -> bytes:
    _Packer(file := io.BytesIO(), survey).dump(value)
    return file.getvalue()


def pack(payload: Any) -> Package:
    survey = _Survey()
    try:
        _dumps(payload, survey)
    except Exception as error:
        raise SelectError(
            f"The model cannot be sent to a worker ({type(error).__name__}: {error}). Make such objects, an "
            "environment or an open file for example, inside the model's function, and not in its parameters or "
            "its closure."
        ) from error
    while survey.pending:
        namespace, name = survey.pending.pop()
        try:
            _dumps(namespace.values[name], survey)
        except Exception as error:
            namespace.stuck[name] = f"{type(error).__name__}: {error}"

    # In the order in which their imports ended, so that each finds those it depends on filled.
    position = {name: at for at, name in enumerate(sys.modules) if name != "__main__"}
    ordered = sorted(survey.namespaces.values(), key=lambda each: position.get(each.name, len(position)))
    steps = [
        _Call(unpacking.borrow, (each, name, each.stuck[name]))
        if name in each.stuck
        else _Call(setattr, (each, name, value))
        for each in ordered
        for name, value in list(each.values.items())
        if name in each.wanted
    ]
    live = {each.name: each for each in ordered if each.is_live}
    by_name = None
    with contextlib.suppress(Exception):
        by_name = cloudpickle.dumps(payload)
    return Package(
        _dumps((steps, live, payload), survey),
        by_name,
        [*survey.submodules(), *(name for name in live if name != "__main__")],
        [f"{each.name}.{name}" for each in ordered for name in each.stuck],
    )
