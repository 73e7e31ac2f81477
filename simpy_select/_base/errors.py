"""Everything the library raises or warns about."""

from __future__ import annotations

import inspect
import shlex
import warnings
from collections.abc import Sequence

from .escaping import printable


class SelectError(Exception):
    """Base of every error raised by simpy_select."""


class InputError(SelectError, ValueError):
    """An argument or a file that cannot be used as given."""


class Unclear(InputError):
    """A table that can be read in more than one way. Each of ``remedies`` holds the flags that would settle it."""

    def __init__(self, problem: str, *remedies: Sequence[str]) -> None:
        super().__init__(problem, *remedies)
        self.problem, self.remedies = problem, remedies

    def __str__(self) -> str:
        flags = "; or ".join(map(shlex.join, self.remedies))
        return f"{self.problem} Settle it with {flags} (in Python, the arguments of those names)."


class StoreError(SelectError):
    """A study file that cannot be read or written."""


class ReplicationError(SelectError):
    """One replication failed or gave an unusable value. The original exception is its ``__cause__``."""

    def __init__(self, name: str, index: int, seed: int, problem: str) -> None:
        super().__init__(name, index, seed, problem)
        self.name = name
        self.index = index
        self.seed = seed
        self.problem = problem

    def __str__(self) -> str:
        return f"Replication {self.index} of {self.name!r} (seed {self.seed}) failed: {self.problem}"


class ModelWarning(UserWarning):
    """A sign that a model's replications cannot be trusted."""


def warn(message: str) -> None:
    """Issue a ModelWarning that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(f"{__name__.partition('.')[0]}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), ModelWarning, stacklevel=level)
