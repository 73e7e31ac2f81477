"""The Selector: what is decided, and the loop that decides it."""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import timedelta
from typing import Any

from attrs import evolve, field, fields_dict, frozen

from ._base import checks
from ._base import progress as display
from ._base.errors import InputError, SelectError, StoreError
from ._model.declaration.alternative import Alternative, Space, check_output
from ._model.declaration.roster import Defaults
from ._model.inputs.worlds import checked_inputs
from ._model.measures.outputs import Unusable, canonical
from ._model.measures.pooled import pooled_named
from ._model.replication.global_state import borrowed_globals
from ._model.replication.seeds import replication_seed, series_key
from ._results.figures import summarize
from ._results.result import Result, result_of
from ._run.execution import tasks
from ._run.execution.cluster import Cluster
from ._run.execution.pools import Borrowed, Pool, WorkerPool
from ._run.execution.replay import stale
from ._run.execution.run import Run, announce, run_here
from ._run.execution.scheduler import Scheduler
from ._run.execution.tasks import failure
from ._run.store.archive import Archive, began_plainly, read_evidence, stored_seed
from ._run.store.database import Database
from ._run.store.series import Identities
from ._stats.beliefs.terms import Constraint
from ._study.objectives import Objective, checked_objectives
from ._study.options import Options
from ._study.procedures import Procedure
from ._study.sources import Listed, Searched
from .allocation import Allocation
from .stopping import Budget, Precision, Stopping

Runnable = Alternative | Callable[..., Any]


@frozen
class Request:
    """One replication to run. With common random numbers, equal indices have equal seeds."""

    name: str
    index: int
    seed: int
    params: dict[str, Any] = field(factory=dict, eq=False, repr=False, kw_only=True)


def _checked_labels(labels: Any) -> dict[str, str]:
    if labels is not None and not (isinstance(labels, Mapping) and all(isinstance(t, str) for t in labels.values())):
        raise InputError(f"labels maps the names of outputs and parameters to text, not {labels!r:.80}.")
    return {str(canonical(name)): text for name, text in (labels or {}).items()}


class Selector:
    """Decide among ``models``. docs/reference.md describes every option.

    With no rules named, it stops when more simulation is not worth its ``cost`` or its delay; with neither, when
    the choice is within ``tolerance`` of the best with probability ``confidence``.
    """

    def __init__(
        self,
        models: Space | Runnable | Iterable[Runnable | str] | Mapping[str, Runnable],
        *,
        allocation: Allocation | None = None,
        stopping: Stopping | None = None,
        procedure: Procedure | None = None,
        minimize: bool = False,
        standard: float | None = None,
        constraints: Constraint | Iterable[Constraint] = (),
        top: int = 1,
        discount_rate: float = 0.0,
        cost: float | None = None,
        eta: float | timedelta | None = None,
        output: Any = None,
        tolerance: float | None = None,
        confidence: float = 0.95,
        first_stage: int | None = None,
        batch: int | None = None,
        crn: bool | None = None,
        max_replications: int | None = None,
        seed: int | None = None,
        check_models: bool = True,
        baseline: str | Alternative | None = None,
        variance_reduction: bool | None = None,
        inputs: Mapping[str, Any] | None = None,
        objectives: Objective | Iterable[Objective] = (),
        labels: Mapping[Any, str] | None = None,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name != "self"}
        stated, self._labels = checked_objectives(objectives), _checked_labels(labels)
        several = stated if len(stated) > 1 else ()
        given: dict[str, Any] = arguments | {"criteria": [each.criterion for each in several]}
        if stated and (output is not None or minimize):
            raise InputError(
                "objectives say what to optimize and in which direction, so leave out output and minimize."
            )
        if several and (inputs or isinstance(models, Space)):
            raise InputError("A front is found among listed alternatives, and without inputs. Use .grid(...).")
        if len(stated) == 1:
            output, (_, sign, own_tolerance) = stated[0].output, stated[0].criterion
            given |= {"minimize": sign < 0, "tolerance": tolerance if own_tolerance is None else own_tolerance}
        self._options = Options(**{name: given[name] for name in fields_dict(Options)})
        check_output(output)
        rules = self._options.stops
        precise = [rule for rule in rules if isinstance(rule, Precision)]
        self._defaults = Defaults(
            checks.optional(checks.non_negative, "cost", cost),
            checks.optional(checks.duration, "eta", eta),
            output,
            self._options.discount_rate,
            tuple(constraint.output for constraint in self._options.constraints),
            bool(precise)
            and all(isinstance(rule, Precision | Budget) for rule in rules)
            and not self._options.constraints,
            (*(name for rule in precise for name in rule.outputs or ()), *filter(pooled_named, self._labels)),
            self._options.may_compare and not isinstance(models, Space),
            checked_inputs(inputs),
            tuple((each.criterion.name, each.output) for each in several),
            bool(stated),
        )
        if inputs and (procedure is not None or top > 1):
            raise InputError(
                "Uncertain inputs go with one choice by an allocation rule, and not with top or procedure."
            )
        self._source: Listed | Searched
        if isinstance(models, Space):
            self._source = Searched(models, self._defaults, self._options, baseline)
        else:
            self._source = Listed(models, self._defaults, self._options, baseline)
        self._arguments: dict[str, Any] = arguments | {
            "models": self._source.models,
            "constraints": self._options.constraints,
            "inputs": self._defaults.inputs,
            "objectives": stated,
        }
        self._check_models = checks.flag("check_models", check_models)
        self._seed_is_fixed = seed is not None
        self._identities = Identities()
        self._begin(checks.seed(seed))

    def _begin(self, seed: int) -> None:
        self._study, self._jobs = self._source.begin(seed, self._options)
        self._contenders, self._study.labels = self._study.contenders, self._labels
        self._interrupted = False
        self._asked: dict[tasks.Request, float] = {}
        self._ran_ahead: set[tasks.Request] = set()
        self._unasked: tuple[list[tasks.Request] | None, Iterator[tasks.Request]] = None, iter(())

    def _recover(self) -> None:
        """Ctrl-C may have come in the middle of a decision, so the decisions are made again from the replications."""
        if self._interrupted:
            torn = self._study
            self._begin(torn.seed)
            self._study.warnings = torn.warnings
            for at, index, replication in torn.finished():
                i = self._find(torn.contenders[at].name)
                if not self._study.has(i, index):
                    self._study.offer(i, index, replication)

    def run(
        self,
        *,
        workers: int = 1,
        executor: Any = None,
        store: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
        callbacks: Iterable[Callable[[Selector], object]] = (),
        timeout: float | timedelta | None = None,
        verify: bool = True,
    ) -> Result:
        """Replicate until it is time to decide. No argument changes the answer. After an error, call it to go on.

        Args:
            workers: processes to use, −1 for all cores. With an ``executor``, how many tasks to keep on it.
            executor: a ``concurrent.futures`` executor or a Dask ``Client``.
            store: a file that keeps every replication. Running again with it resumes.
            progress: whether to show progress; by default, on a terminal.
            callbacks: each is called with this Selector after every decision.
            timeout: the time limit of one replication. It needs worker processes, and starts one if need be.
            verify: whether a few of the store's and the workers' replications are run again here, and compared.
        """
        if not self._source.runnable:
            raise InputError("run() needs models. For alternatives that are only names, use ask() and tell().")
        workers, limit = checks.workers(workers), checks.optional(checks.duration, "timeout", timeout)
        if limit is not None and (limit == 0 or executor is not None):
            raise InputError(
                "timeout must be above 0, and needs workers=N: another executor's tasks cannot be stopped."
            )
        listeners = list(callbacks) if isinstance(callbacks, Iterable) else [callbacks]
        if not all(map(callable, listeners)):
            raise InputError(f"callbacks must be functions that take the Selector, not {callbacks!r}.")
        self._recover()
        verify = checks.flag("verify", verify)
        with contextlib.ExitStack() as stack:
            show = stack.enter_context(display.progress_bar(progress, "Replications", None))
            show(self._study.replications, "checking the store" * (store is not None))
            archive = None if store is None else self._open(stack, store, verify)
            self._seed_is_fixed = True
            run = Run(
                self._study,
                self._jobs,
                archive,
                check_models=self._check_models,
                after_decision=[functools.partial(listener, self) for listener in listeners],
                show=show if display.wanted(progress) else None,
            )
            run.ran_ahead = self._ran_ahead
            try:
                if executor is None and workers == 1 and limit is None:
                    run_here(run)
                elif run.advance():
                    Scheduler(run, self._pool(workers, executor, limit), limit, verify).run()
            except KeyboardInterrupt:
                self._interrupted = True
                raise
            show(self._study.replications, "done")
        return self.result()

    def _pool(self, workers: int, executor: Any, timeout: float | None) -> Pool:
        if executor is None:
            return WorkerPool(self._jobs, workers, timeout)
        return (Cluster if hasattr(executor, "nthreads") else Borrowed)(self._jobs, executor, workers)

    def _open(self, stack: contextlib.ExitStack, path: str | os.PathLike[str], verify: bool) -> Archive:
        store = stack.enter_context(Database(path, write=True))
        seed = stored_seed(store)
        if seed not in (None, self._study.seed):
            if self._seed_is_fixed:
                raise StoreError(
                    f"{store.name} holds a study with seed {seed}, and this one has seed {self._study.seed}. "
                    f"Use seed={seed} or no seed to go on with it, or name another file."
                )
            self._begin(seed)
        if self._options.variance_reduction is None and self._options.reduces_variance and began_plainly(store):
            self._options = evolve(self._options, variance_reduction=False)
            self._begin(self._study.seed)
        check = functools.partial(stale, self._study, self._jobs) if verify else None
        archive = Archive(
            store,
            self._study,
            lambda i: self._identities.of(self._contenders[i].name, self._jobs[i], self._study.crn),
            check,
        )
        stack.callback(archive.close)
        for warning in archive.warnings:
            announce(self._study, warning)
        archive.warn_of_changes()
        return archive

    def ask(self, n: int = 1) -> list[Request]:
        """Up to ``n`` replications to run next. Empty once it is time to stop, and only then.

        It gives what is left of the current batch. If all of that is out already, it gives those likely to be
        wanted after it, or failing that the unanswered ones again.
        """
        self._recover()
        n, study = checks.whole("n", n), self._study
        self._seed_is_fixed = True
        self._advance()
        if study.stop_reason is not None:
            return []

        def is_new(request: tasks.Request) -> bool:
            return request not in self._asked and not study.has(*request)

        if self._unasked[0] is not study.batch:
            self._unasked = study.batch, filter(is_new, study.batch)
        requests = list(itertools.islice(self._unasked[1], n))
        if not requests:
            ahead = study.forecast(len(self._asked) + len(study.ready) + n)
            requests = (list(filter(is_new, ahead)) or list(study.missing(study.batch)))[:n]
        for request in requests:
            self._asked.setdefault(request, time.monotonic())
        return [
            Request(
                self._contenders[i].name,
                index,
                replication_seed(self._key(i), index),
                params=self._contenders[i].params | self._world(index)[0],
            )
            for i, index in requests
        ]

    def tell(self, request: Request, value: Any) -> None:
        """Record what a requested replication gave: a number, or anything else that a model may return."""
        if not isinstance(request, Request):
            raise InputError(f"tell takes one of the requests that ask() returned, not {request!r}.")
        i, index, study = self._find(request.name), request.index, self._study
        if study.has(i, index):
            raise InputError(f"Replication {index} of {request.name!r} has been told already.")
        if (i, index) not in self._asked or request.seed != replication_seed(self._key(i), index):
            raise InputError(f"This Selector has not asked for {request}.")
        reader = self._defaults.reader(None) if self._source.is_only_a_name(request.name) else self._jobs[i].reader
        try:
            outputs = reader.read_told(value) | self._world(index)[1]
            replication = study.appraised(i, outputs, time.monotonic() - self._asked[i, index])
        except Exception as error:
            # Asked for again, unless a good value is told first.
            self._unasked = study.batch, itertools.chain(study.missing([(i, index)]), self._unasked[1])
            raise failure(request.name, index, self._key(i), error)  # noqa: B904  (failure sets the cause)
        del self._asked[i, index]
        study.offer(i, index, replication)
        if (i, index) in study.ready:
            self._ran_ahead.add((i, index))
        self._advance()

    def _world(self, index: int) -> tuple[dict[str, Any], dict[str, float]]:
        worlds = self._defaults.worlds(self._study.seed)
        return ({}, {}) if worlds is None else worlds.at(index, self._options.reduces_variance)

    def _advance(self) -> None:
        while self._study.advance():
            pass

    def result(self) -> Result:
        """The decision on the replications so far."""
        study = self._study
        unused = [i for i, _ in self._ran_ahead & study.ready.keys()] if study.stop_reason is not None else []
        cost = sum(self._contenders[i].cost for i in unused)
        return result_of(evolve(summarize(study.evidence()), discarded=len(unused), discarded_cost=cost))

    def replay(self, name: str, index: int) -> float:
        """Run one replication again, in this process, and return its value. It is not recorded."""
        i, index = self._find(name), checks.whole("index", index, 0)
        if self._source.is_only_a_name(name):
            raise SelectError(f"{name!r} is only a name, so there is no model to replay.")
        with borrowed_globals():
            outcome = tasks.attempt(self._jobs[i], index)
        try:
            if outcome.error is None:
                return self._options.aim.sign * self._study.appraised(i, outcome.outputs, outcome.seconds).value
            error = outcome.error
        except Unusable as unusable:
            error = unusable
        raise failure(name, index, self._key(i), error)

    def _find(self, name: Any) -> int:
        return self._source.position(self._study, name)

    def _key(self, i: int) -> bytes:
        return series_key(self._study.seed, self._contenders[i].name, self._study.crn)

    def __repr__(self) -> str:
        return f"<Selector of {len(self._contenders):,} alternatives, {self._study.replications:,} replications so far>"


def load(path: str | os.PathLike[str]) -> Result:
    """The result of the last study run in a store, finished or not. It needs no models and runs nothing."""
    return result_of(summarize(read_evidence(path)))


def varied(selector: Selector, changes: Mapping[str, Any]) -> Selector:
    """The same study from the start, with ``changes`` to its arguments."""
    return Selector(**selector._arguments | dict(changes))
