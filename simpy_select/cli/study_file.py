"""Find the study in a user's Python file."""

from __future__ import annotations

import importlib.util
import inspect
import sys
import traceback
from collections.abc import Mapping
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from .._base.errors import InputError, SelectError
from .._base.escaping import printable
from .._model.declaration.alternative import Alternative, Model, Space
from .._model.replication.ownership import is_installed
from ..selector import Selector, varied


def split(target: str) -> tuple[Path, str | None]:
    path, _, name = target.rpartition(":")
    return (Path(path), name) if path and name.isidentifier() else (Path(target), None)


def whereabouts(error: BaseException) -> str:
    """The user's own line at which the cause of an error was raised, in place of a traceback."""
    found, cause = "", error.__cause__ or error
    while True:
        for frame in traceback.extract_tb(cause.__traceback__):
            path = Path(frame.filename)
            if (
                path.suffix == ".py"
                and frame.line
                and not is_installed(frame.filename)
                and Path(__file__).parents[1] not in path.parents
            ):
                found = f"\n  at {printable(frame.filename)}, line {frame.lineno}: {printable(frame.line)}"
        if cause.__cause__ is None:
            return found
        cause = cause.__cause__


def _import(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    path = path.resolve()
    # Under its own name, so that workers import it and its neighbors as the user's own program would.
    free = path.suffix == ".py" and "." not in path.stem and path.stem not in sys.modules
    sys.path.insert(0, str(path.parent))
    found = importlib.util.find_spec(path.stem) if free else None
    name = path.stem if found is not None and found.origin and Path(found.origin).resolve() == path else None
    loader = SourceFileLoader(name or "_study", str(path))
    spec = importlib.util.spec_from_loader(loader.name, loader)
    assert spec is not None
    module = sys.modules[loader.name] = importlib.util.module_from_spec(spec)
    _guarded(path, loader.exec_module, module)
    if name is None:
        # No worker could import it, so its functions must travel by value, which is how those of no module do.
        del sys.modules[loader.name]
    return module


def _guarded(path: Path, function: Any, *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except SelectError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{path.name} failed to load: {type(error).__name__}: {error}") from error


def _is_alternatives(value: Any) -> bool:
    if isinstance(value, Space):
        return True
    entries = list(value.values()) if isinstance(value, Mapping) else value
    return (
        isinstance(entries, list | tuple) and bool(entries) and all(isinstance(e, Alternative | Model) for e in entries)
    )


def _only_study(path: Path, namespace: dict[str, Any]) -> Any:
    selectors = {name: value for name, value in namespace.items() if isinstance(value, Selector)}
    found = selectors or {name: value for name, value in namespace.items() if _is_alternatives(value)}
    if not found:
        raise InputError(
            f"{path.name} defines no study. Assign one at its top level, outside any main guard, such as "
            "study = ss.Selector(model.grid(...)); or name a function that returns one, as FILE.py:NAME. To run "
            f"it as a plain script, give --vary NAME=3..8: `simpy-select look {path.name}` lists the names."
        )
    if len(found) > 1 and "study" not in found:
        raise InputError(
            f"{path.name} defines several studies: {', '.join(found)}. Pick one as {path.name}:{next(iter(found))}."
        )
    return found.get("study") or next(iter(found.values()))


def selector_in(path: Path, name: str | None, changes: dict[str, Any]) -> Selector:
    """The file's study, with ``changes`` to the Selector's arguments."""
    if path.suffix == ".ipynb":
        raise InputError(f"{path.name} is a notebook, which runs as a script: give --vary NAME=3..8 --output NAME.")
    namespace = vars(_import(path))
    if name is not None and name not in namespace:
        raise InputError(f"{path.name} defines no {name!r}.")
    study = _only_study(path, namespace) if name is None else namespace[name]
    if inspect.isfunction(study):
        study = _guarded(path, study)
    return varied(study, changes) if isinstance(study, Selector) else Selector(study, **changes)
