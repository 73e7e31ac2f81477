"""What a script meets while it runs: a process as if of its own, with nobody at the screen."""

from __future__ import annotations

import builtins
import contextlib
import functools
import importlib
import importlib.abc
import importlib.util
import logging
import sys
import threading
import time
import webbrowser
from collections.abc import Iterator, Mapping
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NoReturn

from ..replication.ownership import is_installed, is_own
from ..replication.patching import Patch, patched
from ..replication.quiet import MUFFLED, muffled_errors
from .program import HOOKS, Program

_NEVER_DRAW = {"simpy", "numpy", "scipy"}


class AskedForInput(BaseException):
    """Not an Exception, which a loop that asks until it gets a number would catch for ever."""


def _refuse_input(prompt: object = "") -> NoReturn:
    raise AskedForInput(str(prompt))


def ignore(*arguments: Any, **named: Any) -> None:
    """In place of whatever would show or save a picture."""


@functools.cache
def preload(imports: tuple[str, ...], folder: Path) -> None:
    """Libraries may draw or seed as they load, which would set the first replication apart from the others."""
    with patched([(sys, "path", [str(folder), *sys.path])]):
        for name in imports:
            # What cannot be imported is for the script to meet.
            with contextlib.suppress(Exception):
                spec = importlib.util.find_spec(name.partition(".")[0])
                if spec is not None and is_installed(spec.origin or ""):
                    importlib.import_module(name)
    if any(name.startswith(("matplotlib", "pandas", "seaborn", "pylab")) for name in imports):
        with contextlib.suppress(ImportError):
            importlib.import_module("matplotlib.pyplot")


@contextlib.contextmanager
def _fresh_modules(main: ModuleType, imports: tuple[str, ...]) -> Iterator[None]:
    """The user's own modules are imported anew, since they hold state and seeds too."""
    tops = {top for name in imports if is_own(sys.modules.get(top := name.partition(".")[0]))}
    names = [name for name in sys.modules if name.partition(".")[0] in tops] if tops else []
    hidden = {name: sys.modules.pop(name) for name in {"__main__", *names}}
    sys.modules["__main__"] = main
    try:
        yield
    finally:
        # What was imported since stands after the new __main__.
        for name in list(_after_main()):
            if is_own(sys.modules[name]):
                del sys.modules[name]
        sys.modules.update(hidden)


def _after_main() -> Iterator[str]:
    for name in reversed(list(sys.modules)):
        if name == "__main__":
            return
        yield name


@contextlib.contextmanager
def _no_pictures() -> Iterator[None]:
    patches: list[Patch] = [(webbrowser, "open", ignore)]
    if "plotly.io" in sys.modules:
        patches.append((sys.modules["plotly.io"], "show", ignore))
    with contextlib.ExitStack() as stack:
        if (pyplot := sys.modules.get("matplotlib.pyplot")) is not None:
            # pyplot has no public way to set the user's open figures aside.
            figures = importlib.import_module("matplotlib._pylab_helpers").Gcf
            patches += [(pyplot, name, ignore) for name in ("show", "pause", "ion", "savefig")]
            patches += [(pyplot.Figure, "show", ignore), (pyplot.Figure, "savefig", ignore)]
            patches += [(sys.modules["matplotlib"], "use", ignore), (figures, "figs", type(figures.figs)())]
            stack.enter_context(pyplot.ioff())
            stack.enter_context(pyplot.rc_context())
        stack.enter_context(patched(patches))
        if pyplot is not None:
            stack.callback(pyplot.close, "all")
        yield


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Serves the user's own modules from the code that has the given values in it."""

    def __init__(self, program: Program, code: Mapping[str, CodeType], hooks: object) -> None:
        self._paths = {source.module: source.path for source in program.sources[1:]}
        self._code, self._hooks = code, hooks
        self.modules: dict[str, ModuleType] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (file := self._paths.get(name)) is None:
            return None
        folders = [str(file.parent)] if file.stem == "__init__" else None
        return importlib.util.spec_from_file_location(name, file, loader=self, submodule_search_locations=folders)

    def exec_module(self, module: ModuleType) -> None:
        self.modules[module.__name__] = module
        setattr(module, HOOKS, self._hooks)
        exec(self._code[module.__name__], vars(module))


@contextlib.contextmanager
def _own_logging() -> Iterator[None]:
    """It finds logging not yet set up, and takes its handlers with it."""
    root, add, added = logging.getLogger(), logging.Logger.addHandler, []

    def adding(logger: logging.Logger, handler: logging.Handler) -> None:
        added.append((logger, handler))
        add(logger, handler)

    level = root.level
    try:
        with patched([(root, "handlers", []), (logging.Logger, "addHandler", adding)]):
            yield
    finally:
        root.setLevel(level)
        for logger, handler in added:
            logger.removeHandler(handler)
            handler.close()


def _unwatched() -> list[Patch]:
    """Nobody reads along, so it need neither write nor wait for a reader."""
    plain_print, plain_sleep, thread = builtins.print, time.sleep, threading.get_ident()

    def dropping(*values: Any, **named: Any) -> None:
        if (named.get("file") or sys.stdout) is not MUFFLED or threading.get_ident() != thread:
            plain_print(*values, **named)

    def sleep(seconds: float) -> None:
        if HOOKS not in sys._getframe(1).f_globals or threading.get_ident() != thread:
            plain_sleep(seconds)

    return [(builtins, "print", dropping), (time, "sleep", sleep), muffled_errors()]


@contextlib.contextmanager
def as_main(main: ModuleType, program: Program, code: Mapping[str, CodeType]) -> Iterator[Mapping[str, ModuleType]]:
    """Gives the user's modules, as they come to be imported."""
    path, importer = program.sources[0].path, _Importer(program, code, getattr(main, HOOKS))
    patches: list[Patch] = [
        (sys, "argv", [str(path)]),
        (sys, "path", [str(path.parent), *sys.path]),
        (sys, "meta_path", [importer, *sys.meta_path]),
        (builtins, "input", _refuse_input),
        *(_unwatched() if sys.stdout is MUFFLED else ()),
    ]
    with contextlib.ExitStack() as stack:
        stack.enter_context(patched(patches))
        stack.enter_context(_fresh_modules(main, program.imports))
        # Jupyter runs a notebook in its own folder; Python runs a script wherever it is started.
        if path.suffix == ".ipynb":
            stack.enter_context(contextlib.chdir(path.parent))
        if "logging" in program.imports:
            stack.enter_context(_own_logging())
        if program.libraries - _NEVER_DRAW or "webbrowser" in program.imports:
            stack.enter_context(_no_pictures())
        yield importer.modules
