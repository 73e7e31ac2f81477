"""Mark the subprocesses that a replication starts in this process, so that the watchdog can end them."""

from __future__ import annotations

import contextlib
import os
import subprocess
from collections.abc import Callable, Iterator
from typing import Any

from ..._model.replication.global_state import borrowed_globals
from ..._model.replication.patching import patched
from ..._model.replication.processes import running
from .watchdog import MARK, Watchdog

LAUNCHERS = (subprocess.Popen, "__init__"), (os, "system")


def _marking(launch: Callable[..., Any], watchdog: Watchdog) -> Callable[..., Any]:
    def marked(*arguments: Any, **named: Any) -> Any:
        if running.processes is None or watchdog.starting:
            return launch(*arguments, **named)
        watchdog.start()
        if named.get("env") is not None:
            named["env"] = {**named["env"], MARK: watchdog.mark}
        outer, os.environ[MARK] = os.environ.get(MARK), watchdog.mark
        try:
            return launch(*arguments, **named)
        finally:
            os.environ.pop(MARK) if outer is None else os.environ.update({MARK: outer})

    return marked


@contextlib.contextmanager
def replicating_here() -> Iterator[None]:
    """As ``borrowed_globals``, for the study's own process. A worker's subprocesses inherit its mark."""
    with (
        borrowed_globals(),
        contextlib.closing(Watchdog()) as watchdog,
        patched((owner, name, _marking(getattr(owner, name), watchdog)) for owner, name in LAUNCHERS),
    ):
        yield
