"""Set a model's module-level parameters for one replication."""

from __future__ import annotations

from collections.abc import MutableMapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import Any

from ..._base.errors import InputError

replications: list[list[ExitStack]] = []
"""For each replication in progress, the overrides to undo when it ends."""


def override(target: Any, /, **values: Any) -> AbstractContextManager[Any]:
    """Set attributes of a module, class or object, or entries of a dict such as ``globals()``.

    Inside a replication they are put back when the replication ends, so they hold while its clock runs. Anywhere
    else, use it in a ``with`` block. A name that does not exist yet is refused, since it would change nothing.
    """
    is_dict = isinstance(target, MutableMapping)
    for name in values:
        if not (name in target if is_dict else hasattr(target, name)):
            raise InputError(f"{getattr(target, '__name__', type(target).__name__)} has no {name!r} to override.")
    assign = target.__setitem__ if is_dict else lambda name, value: setattr(target, name, value)
    undo = ExitStack()
    for name, value in values.items():
        undo.callback(assign, name, target[name] if is_dict else getattr(target, name))
        assign(name, value)
    if not replications:
        return undo
    replications[-1].append(undo)
    return nullcontext()
