"""Stand in for others' functions while replications run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

Patch = tuple[Any, str, Any]


@contextmanager
def patched(patches: Iterable[Patch]) -> Iterator[None]:
    """Set each (owner, name, value) for a while. A tenth of the cost of unittest.mock, which counts here."""
    undo = []
    try:
        for owner, name, value in patches:
            undo.append((owner, name, getattr(owner, name)))
            setattr(owner, name, value)
        yield
    finally:
        for owner, name, value in reversed(undo):
            setattr(owner, name, value)
