"""What a script meets while it runs: a process as if of its own, with nobody at the screen."""

from __future__ import annotations

import builtins
import contextlib
import functools
import importlib
import importlib.util
import sys
import webbrowser
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from ..replication.ownership import is_installed, is_own
from ..replication.patching import Patch, patched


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


@contextlib.contextmanager
def as_main(main: ModuleType, path: Path, imports: tuple[str, ...]) -> Iterator[None]:
    patches: list[Patch] = [
        (sys, "argv", [str(path)]),
        (sys, "path", [str(path.parent), *sys.path]),
        (builtins, "input", _refuse_input),
    ]
    # Jupyter runs a notebook in its own folder; Python runs a script wherever it is started.
    folder = contextlib.chdir(path.parent) if path.suffix == ".ipynb" else contextlib.nullcontext()
    with patched(patches), folder, _fresh_modules(main, imports), _no_pictures():
        yield
