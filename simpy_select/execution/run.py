"""One call of ``run``: it takes in outcomes, however they were produced, and moves the study on."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..errors import ReplicationError, warn
from ..escaping import printable
from ..models.diagnosis import PROBE, identical_finding, probe_findings, speaks_of_randomness
from ..models.global_state import GLOBAL_STATE, borrowed_globals
from ..models.job import Job
from ..models.outputs import Unusable
from ..models.seeds import replication_seed
from ..store.archive import Archive
from ..study.state import Study
from .tasks import Outcome, Request, attempt, problem_of

_SHOW_EVERY_SECONDS = 0.2


def failure(name: str, index: int, key: bytes, error: BaseException) -> ReplicationError:
    failed = ReplicationError(name, index, replication_seed(key, index), problem_of(error))
    failed.__cause__ = error.__cause__ if isinstance(error, Unusable) else error
    failed.__suppress_context__ = True
    return failed


def _kind(job: Job) -> Any:
    """What alternatives made from the same code have in common."""
    function = getattr(job.function, "func", job.function)
    return getattr(function, "__code__", None) or id(function)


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
        self.needs_times = archive is not None or study.policy.options.discount_rate > 0
        self._shown_at = 0.0
        self._kinds: dict[Any, list[int]] = {}
        if check_models:
            for i, job in jobs.items():
                self._kinds.setdefault(_kind(job), []).append(i)
        self._drew_nothing: list[list[int]] = []

    def probes(self) -> list[int]:
        """One alternative of each kind that has not been run before."""
        while not self.study.batch and self.study.advance():
            pass
        fresh = (kin for kin in self._kinds.values() if not any(self.study.has(i, 0) for i in kin))
        # One that the study wants first, since those of known value may never be run at all.
        wanted = {i for i, _ in self.study.batch}
        return [first for kin in fresh if (first := next((i for i in kin if i in wanted), None)) is not None]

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
        for index, outcome in zip(PROBE[:2], outcomes, strict=False):
            self.take(i, index, outcome)
        name = self.study.contenders[i].name
        traces = [outcome.trace for outcome in outcomes[:2] if outcome.trace is not None]
        if len(traces) == 2 and len(outcomes) == len(PROBE):
            valuation = self.study.contenders[i].valuation
            for finding in probe_findings(name, valuation, [outcome.outputs for outcome in outcomes], traces):
                self.warn(i, finding)
            if not any(trace.drew for trace in traces):
                self._drew_nothing.append(self._kinds[_kind(self.jobs[i])])

    def warn(self, i: int, finding: str) -> None:
        if self._archive is not None:
            self._archive.note(i, finding)
        announce(self.study, finding)

    def _warn_if_identical(self) -> None:
        """Constant outputs that used none of our randomness: a fixed seed of the model's own, or none needed."""
        study = self.study

        def constant(i: int) -> bool:
            return len({(replication.value, *replication.constrained) for replication in study.used[i]}) <= 1

        for kin in list(self._drew_nothing):
            first = max(kin, key=lambda i: len(study.used[i]))
            job = self.jobs[first]
            # A model that takes the seed may just not have met its rare event yet.
            if study.stop_reason is None and "seed" in job.injected:
                continue
            self._drew_nothing.remove(kin)
            # With the seed taken and other alternatives varying, constant outputs are just a rare event not seen.
            suspects = self.jobs if "seed" in job.injected else kin
            if len(study.used[first]) > 1 and all(map(constant, suspects)) and speaks_of_randomness(job):
                self.warn(first, identical_finding(study.contenders[first].name, len(study.used[first])))

    def advance(self) -> bool:
        """Make every decision that can be made. False once the study has stopped."""
        study = self.study
        while study.advance():
            if self._drew_nothing and (study.decisions == 1 or study.stop_reason is not None):
                self._warn_if_identical()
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
    with borrowed_globals():
        for i in run.probes():
            outcomes: list[Outcome] = []
            try:
                for index in PROBE:
                    if all(outcome.error is None for outcome in outcomes):
                        outcomes.append(attempt(jobs[i], index, traced=True))
            finally:
                run.take_probe(i, outcomes)
            run.raise_if_wanted()
        while run.advance():
            for i, index in study.batch:
                if not study.has(i, index):
                    run.take(i, index, attempt(jobs[i], index, False, timed))
                    if run.failed:
                        run.raise_if_wanted()
