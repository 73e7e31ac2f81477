"""Rebuild a packed model in a worker."""

from __future__ import annotations

import builtins
import contextlib
import functools
import importlib
import pickle
import sys
from collections.abc import Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, NoReturn

from ..._base.errors import SelectError
from ..measures.outputs import Unusable
from ..replication.global_state import GLOBAL_GENERATORS
from ..replication.quiet import nowhere


class Package(NamedTuple):
    by_value: bytes
    by_name: bytes | None  # the last resort, for classes that cannot be rebuilt
    imports: list[str]
    stuck: list[str]  # the globals that could not travel


def same(value: Any) -> Any:
    return value


def global_generator(number: int) -> Any:
    return GLOBAL_GENERATORS[number]


def cached(plain: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(plain)


def function(code: CodeType, home: ModuleType) -> FunctionType:
    vars(home).setdefault("__builtins__", builtins)
    return FunctionType(code, vars(home), closure=tuple(CellType() for _ in code.co_freevars))


def fill(empty: FunctionType, state: tuple[dict[str, Any], dict[int, Any]]) -> None:
    attributes, cells = state
    for name, value in attributes.items():
        setattr(empty, name, value)
    for number, value in cells.items():
        (empty.__closure__ or ())[number].cell_contents = value


class _Absent:
    """In place of a global that could not travel. A model that assigns it before using it never notices."""

    def __init__(self, problem: str) -> None:
        self._problem = problem

    def _refuse(self, *arguments: Any, **named: Any) -> NoReturn:
        raise Unusable(self._problem)

    __getattr__ = __call__ = __iter__ = __next__ = __getitem__ = __setitem__ = __contains__ = _refuse
    __enter__ = __exit__ = __len__ = __bool__ = _refuse


def borrow(home: ModuleType, name: str, why: str) -> None:
    """Take what could not travel, such as a lock or a connection, from the worker's own import."""
    imported = {} if home.__name__ == "__main__" else getattr(sys.modules.get(home.__name__), "__dict__", {})
    problem = (
        f"the global {name!r} of {home.__name__} cannot be sent to a worker ({why}). Make it inside the model's "
        f"function."
    )
    setattr(home, name, imported[name] if name in imported else _Absent(problem))


class Unpacked(NamedTuple):
    payload: Any
    modules: dict[str, ModuleType]

    @contextlib.contextmanager
    def importable(self) -> Iterator[None]:
        """Only meanwhile, since a borrowed worker runs other work too."""
        before = {name: sys.modules.pop(name) for name in self.modules if name in sys.modules}
        sys.modules.update(self.modules)
        try:
            yield
        finally:
            for name in self.modules:
                sys.modules.pop(name, None)
            sys.modules.update(before)


def unpack(package: Package) -> Unpacked:
    # The imports are for what they do to libraries, such as a patch or a setting. None of their code is replicated.
    # What they print has been seen once already.
    with contextlib.redirect_stdout(nowhere()):
        for name in package.imports:
            with contextlib.suppress(Exception, SystemExit):
                importlib.import_module(name)
        try:
            _, modules, payload = pickle.loads(package.by_value)
        except Exception as error:
            try:
                return Unpacked(pickle.loads(package.by_name or b""), {})
            except Exception:
                raise SelectError(
                    f"A worker could not load the model ({type(error).__name__}: {error}). It needs the same packages."
                ) from None
    for name, module in modules.items():
        for attribute in ("__spec__", "__path__"):
            if name != "__main__" and hasattr(sys.modules.get(name), attribute):
                setattr(module, attribute, getattr(sys.modules[name], attribute))
    return Unpacked(payload, modules)
