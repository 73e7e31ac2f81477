"""One study: its record of replications, and the stages that say which it wants next. It runs nothing itself."""

from __future__ import annotations

import itertools
import math
import operator
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
from attrs import evolve

from .._model.declaration.roster import Contender
from .._model.declaration.space import Layout
from .._model.measures.outputs import CONVERTED, Outputs
from .._stats.beliefs.terms import Terms
from .._stats.numerics.arrays import Array
from .._stats.surface.lattice import Point
from ..stopping import Budget
from .aim import Replication
from .defaults import LEAST_CAP, Entry, terms_of
from .estimator import Estimator
from .evidence import Evidence
from .options import Options

LEAST_ETA = 1e-6
COPIES = "the replications are copies of one another, so that more would tell nothing"


def entry_of(contender: Contender) -> Entry:
    valuation = contender.valuation
    # A family cannot see through a callable conversion.
    scale = 0.0 if valuation.key == CONVERTED else valuation.scale
    return Entry(contender.cost, contender.eta, contender.prior, scale, valuation.shift)


def at_the_cap(cap: int) -> str:
    return f"it hit the cap of {cap:,} replications (max_replications) before its rule was met"


class Stage:
    """One part of a study's course. A batch gives the further replications of each alternative, by its position."""

    reason: str | None = None
    """Why it ended. The study reports the last one given."""

    def opening(self) -> Mapping[int, int]:
        """Its first batch, for which it need not look at any replication."""
        return {}

    def step(self, seconds: float) -> Mapping[int, int]:
        """The next batch, once the last one is in. Empty when the stage is over."""
        raise NotImplementedError

    def check(self, i: int, outputs: Outputs) -> None:
        """Raises Unusable if it cannot work with these."""

    def note(self, i: int, replication: Replication) -> None:
        """Hears of each replication as it is used."""

    def forecast(self, n: int) -> list[tuple[int, int]]:
        """About ``n`` replications that are likely to be wanted next. It never changes what is decided."""
        return []

    def leader(self) -> int | None:
        return None

    def described(self, evidence: Evidence) -> Evidence:
        """With what the stage has found."""
        return evidence


class Study:
    """Replications are used strictly in the order of their indices, and decisions wait for the whole batch.

    So the answer is the same however, and in whatever order, the replications were produced. The alternatives are
    listed at the start, or are points of a ``layout`` that are enrolled as a stage reaches them.
    """

    def __init__(
        self,
        contenders: Sequence[Contender] | Callable[[Point], Contender],
        options: Options,
        seed: int,
        layout: Layout | None = None,
    ) -> None:
        self.options, self.aim, self.seed, self.layout = options, options.aim, seed, layout
        self.contenders = [] if callable(contenders) else list(contenders)
        self._contender_at = contenders if callable(contenders) else None
        self.points: list[Point] = []
        self.positions: dict[Point, int] = {}
        self.on_enrolling: Callable[[int], None] = lambda i: None
        """Called with each new position, so that a store can make room for it."""
        self.crn = True
        self.baseline: int | None = None
        self.used: list[list[Replication]] = [[] for _ in self.contenders]
        self.estimator = Estimator(self.contenders, self.used, self.aim)
        self.ready: dict[tuple[int, int], Replication] = {}
        """Finished, and not used so far."""
        self.batch: list[tuple[int, int]] = []
        """The (alternative, index) of each replication of the current batch."""
        self.stop_reason: str | None = None
        self.capped = False
        self.replications = 0
        self.warnings: list[str] = []
        self.void = False
        """Whether replications are known to be copies, so that more would add nothing."""
        self.labels: dict[str, str] = {}
        self.negligible_loss = 0.0
        """An expected opportunity cost that is small beside what the inputs leave open."""
        self.decisions = 0
        self._stages: list[Stage] = []
        self._at = 0
        self._target = [0] * len(self.contenders)
        self._batch_end = 0
        self._began: float | None = None

    def begin(self, *stages: Stage) -> None:
        self._stages = list(stages)
        self._open(stages[0].opening())

    def enroll(self, point: Point) -> int:
        if point not in self.positions:
            assert self._contender_at is not None
            self.positions[point] = len(self.points)
            self.points.append(point)
            self.contenders.append(self._contender_at(point))
            self.used.append([])
            self._target.append(0)
            self.on_enrolling(len(self.points) - 1)
        return self.positions[point]

    def _open(self, extra: Mapping[int, int]) -> None:
        batch: list[tuple[int, int]] = []
        for i, n in extra.items():
            have = len(self.used[i])
            self._target[i] = have + n
            batch += zip(itertools.repeat(i), range(have, have + n))
        if len(extra) > 1:
            # Index by index, so that a broken alternative shows at once and an interrupted stage is even.
            batch.sort(key=operator.itemgetter(1))
        self.batch, self._batch_end = batch, self.replications + len(batch)

    def appraised(self, i: int, outputs: Outputs, seconds: float) -> Replication:
        """The replication with its value worked out. Raises Unusable if it has none."""
        for stage in self._stages:
            stage.check(i, outputs)
        return self.aim.appraised(self.contenders[i].valuation, outputs, seconds)

    def wants(self, i: int, index: int) -> bool:
        return len(self.used[i]) <= index < self._target[i]

    def has(self, i: int, index: int) -> bool:
        return index < len(self.used[i]) or (i, index) in self.ready

    def offer(self, i: int, index: int, replication: Replication) -> None:
        """Use it now if it is next in line, and keep it for later if not."""
        if index == len(self.used[i]) < self._target[i]:
            self._use(i, replication)
            if self.ready:
                self._use_ready(i)
        else:
            self.ready[i, index] = replication

    def _use(self, i: int, replication: Replication) -> None:
        self.used[i].append(replication)
        self.replications += 1
        for stage in self._stages:
            stage.note(i, replication)

    def _use_ready(self, i: int) -> None:
        used = self.used[i]
        while len(used) < self._target[i] and (i, len(used)) in self.ready:
            self._use(i, self.ready[i, len(used)])
            del self.ready[i, len(used) - 1]

    def finished(self) -> list[tuple[int, int, Replication]]:
        """Every replication at hand, used or not."""
        used = [
            (i, index, replication) for i, series in enumerate(self.used) for index, replication in enumerate(series)
        ]
        return used + [(i, index, replication) for (i, index), replication in self.ready.items()]

    def advance(self) -> bool:
        """Make one decision, if the batch is complete. False while replications are missing, and after the stop."""
        if self._began is None:
            self._began = time.monotonic()
        if self.replications < self._batch_end or self.stop_reason is not None:
            return False
        self._open(self._decide(time.monotonic() - self._began))
        self.decisions += 1
        if self.ready:
            for i in {i for i, _ in self.batch}:
                self._use_ready(i)
        return True

    def missing(self, requests: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        return (request for request in requests if not self.has(*request))

    def _decide(self, seconds: float) -> Mapping[int, int]:
        while not (batch := self._stages[self._at].step(seconds)) and self._at + 1 < len(self._stages):
            self._at += 1
            if batch := self._stages[self._at].opening():
                break
        if self.void and self.replications:
            self.stop_reason, self.capped = COPIES, False
            return {}
        if not batch:
            self.stop_reason = next(stage.reason for stage in reversed(self._stages) if stage.reason)
        return batch

    def limit(self, seconds: float = -math.inf) -> tuple[float, str]:
        """How many more replications the budgets and the cap allow, and the words for having used them."""
        cap = self.options.max_replications or max(LEAST_CAP, 200 * len(self.contenders) * (self.layout is None))
        limits: list[tuple[float, str]] = []
        for rule in self.options.stops:
            if isinstance(rule, Budget):
                costs = np.array([contender.cost for contender in self.contenders])
                spent = float(costs @ [len(used) for used in self.used]) if rule.cost else 0.0
                limits += rule._limits(
                    self.replications, spent, costs.max(initial=0), seconds * bool(self.replications)
                )
        return min([*limits, (cap - self.replications, at_the_cap(cap))], key=lambda limit: limit[0])

    def measured_eta(self) -> Array:
        """Each one's delay. Where none was given it is the CPU time, or the others' average before any run."""
        seen = [replication.seconds for used in self.used for replication in used] or [0.0]
        measured = (max(float(np.mean([r.seconds for r in used] or seen)), LEAST_ETA) for used in self.used)
        return np.array([eta if c.eta is None else c.eta for c, eta in zip(self.contenders, measured, strict=True)])

    def terms(self, rows: Sequence[int]) -> Terms:
        """Of a choice among some of the alternatives."""
        terms = terms_of(self.options, [entry_of(self.contenders[i]) for i in rows], False)
        return evolve(terms, paired=self.crn and not terms.has_priors)

    def forecast(self, n: int) -> list[tuple[int, int]]:
        return self._stages[self._at].forecast(n)

    def leader(self) -> str | None:
        """The name of the alternative now ahead, if one is."""
        at = self._stages[self._at].leader() if self.decisions else None
        return None if at is None else self.contenders[at].name

    def listed(self) -> list[int]:
        """The positions that a result covers. Unlike the order of enrolling, that of points is the same on resuming."""
        if self.layout is None:
            return list(range(len(self.contenders)))
        return sorted((i for i, used in enumerate(self.used) if used), key=self.points.__getitem__) or [0]

    def evidence(self) -> Evidence:
        rows = self.listed()
        evidence = Evidence(
            contenders=[self.contenders[i] for i in rows],
            used=[list(self.used[i]) for i in rows],
            terms=self.terms(rows),
            aim=self.aim,
            tolerance=self.options.tolerance,
            seed=self.seed,
            crn=self.crn,
            stop_reason=self.stop_reason,
            capped=self.capped,
            variance_reduction=self.options.reduces_variance,
            labels=self.labels,
            void=self.void,
            baseline=rows.index(self.baseline) if self.baseline in rows else None,
            warnings=list(self.warnings),
        )
        for stage in self._stages:
            evidence = stage.described(evidence)
        return evidence
