"""Tell the user's own code from what is installed."""

from __future__ import annotations

import sys
import sysconfig
from types import ModuleType
from typing import TypeGuard

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
OURS = __name__.partition(".")[0]


def is_installed(path: str) -> bool:
    return path.startswith(_INSTALLED) or "site-packages" in path or "dist-packages" in path


def is_standard(module_name: str) -> bool:
    module = sys.modules.get(module_name)
    return module_name.partition(".")[0] in sys.stdlib_module_names and not is_own(module)


def is_own(module: object) -> TypeGuard[ModuleType]:
    """Whether it is a module of the user's, written in Python."""
    if type(module) is not ModuleType:
        return False
    names = vars(module)
    name = names.get("__name__", "")
    top = name.partition(".")[0]
    if top in (OURS, "simpy"):
        return False
    if name == "__main__":
        return True
    if path := names.get("__file__"):
        return path.endswith(".py") and not is_installed(path)
    if folders := list(names.get("__path__", ())):
        return not is_installed(folders[0])
    # Made by hand, unless a library did so.
    return (
        names.get("__spec__") is None
        and name == top
        and top not in sys.stdlib_module_names
        and not top.startswith(("_", "cython"))
    )
