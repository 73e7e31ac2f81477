"""A standard output that drops what a replication prints."""

from __future__ import annotations

import atexit
import functools
import io
import os
import sys
import threading
from typing import Any, TextIO

from .patching import Patch


@functools.cache
def nowhere() -> TextIO:
    """Open until the process ends, for whatever holds on to it."""
    stream = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
    atexit.register(stream.close)
    return stream


class Muffled(io.TextIOBase):
    """The null device for the replication's thread, and the real stream for any other."""

    encoding = "utf-8"
    real: TextIO | None = None
    thread = 0

    def _stream(self) -> TextIO:
        return nowhere() if threading.get_ident() == self.thread or self.real is None else self.real

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() == self.thread else self._stream().write(text)

    def flush(self) -> None:
        if not self._stream().closed:
            self._stream().flush()

    def fileno(self) -> int:
        return self._stream().fileno()

    def writable(self) -> bool:
        return True

    def close(self) -> None:
        """It is shared by all replications."""

    @property
    def buffer(self) -> Any:
        # A new one each time: a TextIOWrapper made around it closes it.
        stream = self._stream()
        return open(stream.fileno(), "wb", buffering=0, closefd=False) if stream is nowhere() else stream.buffer

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream(), name)


MUFFLED = Muffled()


def muffled_errors() -> Patch:
    """The same for the standard error, where logging and progress bars write."""
    stream = Muffled()
    stream.real, stream.thread = sys.stderr, threading.get_ident()
    return sys, "stderr", stream
