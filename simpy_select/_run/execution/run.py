"""One call of ``run``: it takes in outcomes, however they were produced, and moves the study on."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence

from ..._base.errors import warn
from ..._base.escaping import printable
from ..._model.measures.outputs import Unusable
from ..._model.replication.global_state import GLOBAL_STATE
from ..._model.replication.job import Job
from ..._study.study import Study
from ..store.archive import Archive
from .diagnosis import COPIES, PROBE, Diagnosis
from .subprocesses import replicating_here
from .tasks import Outcome, Request, attempt, failure

_SHOW_EVERY_SECONDS = 0.2


class Run:
    def __init__(
        self,
        study: Study,
        jobs: Mapping[int, Job],
        archive: Archive | None,
        *,
        check_models: bool,
        after_decision: Sequence[Callable[[], object]],
        show: Callable[[int, str], None] | None,
    ) -> None:
        self.study, self.jobs = study, jobs
        self.failed: dict[Request, BaseException] = {}
        """Held back until the study wants the replication."""
        self.ran_ahead: set[Request] = set()
        self._archive, self._after_decision, self._show = archive, after_decision, show
        self.needs_times = archive is not None or study.options.discount_rate > 0
        self._shown_at = 0.0
        self._diagnosis = Diagnosis(study, jobs, self._warn) if check_models else None
        if check_models and any(COPIES in warning for warning in study.warnings):
            study.void = True

    def probes(self) -> list[int]:
        while not self.study.batch and self.study.advance():
            pass
        return [] if self._diagnosis is None else self._diagnosis.probes()

    def take(self, i: int, index: int, outcome: Outcome) -> None:
        error = outcome.error
        if error is None:
            try:
                replication = self.study.appraised(i, outcome.outputs, outcome.seconds)
            except Unusable as unusable:
                error = unusable
            else:
                if self._archive is not None:
                    self._archive.keep(i, index, replication)
                self.study.offer(i, index, replication)
                if self._show is not None:
                    self._display()
                return
        self.failed[i, index] = error

    def take_probe(self, i: int, outcomes: Sequence[Outcome]) -> None:
        assert self._diagnosis is not None
        try:
            # First, so that no store holds the replications without what was found in them.
            self._diagnosis.probed(i, outcomes)
        finally:
            for index, outcome in zip(PROBE[:2], outcomes, strict=False):
                self.take(i, index, outcome)

    def _warn(self, i: int, finding: str) -> None:
        if self._archive is not None:
            self._archive.note(i, finding)
        self.study.void |= COPIES in finding
        announce(self.study, finding)

    def advance(self) -> bool:
        """Make every decision that can be made. False once the study has stopped."""
        study = self.study
        while study.advance():
            if self._diagnosis is not None and (study.decisions == 1 or study.stop_reason is not None):
                self._diagnosis.decided()
            if self._archive is not None:
                self._archive.checkpoint(study)
            for callback in self._after_decision:
                # On a thread pool, replications run in this process, and must not meet a callback's random draws.
                with GLOBAL_STATE:
                    callback()
        if self.failed:
            self.raise_if_wanted()
        return study.stop_reason is None

    def raise_if_wanted(self) -> None:
        for (i, index), error in self.failed.items():
            if self.study.wants(i, index):
                raise failure(self.study.contenders[i].name, index, self.jobs[i].key, error)

    def _display(self) -> None:
        if self._show is not None and time.monotonic() - self._shown_at > _SHOW_EVERY_SECONDS:
            self._shown_at = time.monotonic()
            leader = self.study.leader()
            status = "first stage" if self.study.decisions == 0 else f"ahead: {printable(leader or 'none')}"
            self._show(self.study.replications, status)


def announce(study: Study, finding: str) -> None:
    if finding not in study.warnings:
        study.warnings.append(finding)
        warn(finding)


def run_here(run: Run) -> None:
    study, jobs, timed = run.study, run.jobs, run.needs_times
    with replicating_here():
        for i in run.probes():
            outcomes: list[Outcome] = []
            try:
                for index in PROBE:
                    if all(outcome.error is None for outcome in outcomes):
                        outcomes.append(attempt(jobs[i], index, probe=True))
            finally:
                run.take_probe(i, outcomes)
            run.raise_if_wanted()
        while run.advance():
            for i, index in study.batch:
                if not study.has(i, index):
                    run.take(i, index, attempt(jobs[i], index, False, timed))
                    if run.failed:
                        run.raise_if_wanted()
