"""End a run's workers and subprocesses if its own process is killed.

They are marked by an environment variable, which their own children inherit. This file also runs as the watchdog.
"""

from __future__ import annotations

import contextlib
import os
import secrets
import signal
import subprocess
import sys
import time

MARK = "SIMPY_SELECT_RUN"


def sweep(mark: str) -> None:
    """Kill every process whose mark begins with this one, and its descendants."""
    import psutil

    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if process.environ().get(MARK, "").startswith(mark):
                for doomed in (*process.children(recursive=True), process):
                    with contextlib.suppress(psutil.Error):
                        doomed.kill()


class Watchdog:
    """Started only when there is something to watch over."""

    def __init__(self) -> None:
        # A study run inside another's worker stays under the outer mark too.
        self.mark = f"{os.environ.get(MARK, '')}{secrets.token_hex(8)}/"
        self._process: subprocess.Popen[bytes] | None = None
        self.starting = False

    def start(self) -> None:
        # In a frozen application, sys.executable is the application.
        if self._process is None and not getattr(sys, "frozen", False):
            self.starting, nowhere = True, subprocess.DEVNULL
            try:
                command = [sys.executable, "-P", __file__, str(os.getpid()), self.mark]
                self._process = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
            finally:
                self.starting = False

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()


def _watch(pid: int, mark: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    import psutil

    with contextlib.suppress(psutil.Error):
        study = psutil.Process(pid)
        while study.is_running() and study.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    # Twice, for what was being started meanwhile.
    for _ in range(2):
        sweep(mark)
        time.sleep(0.2)


if __name__ == "__main__":
    _watch(int(sys.argv[1]), sys.argv[2])
