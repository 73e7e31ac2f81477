"""The stage in which a space is searched: its price, its limits, and what does not apply to one."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np
from attrs import evolve

from .._base import checks
from .._base.errors import InputError
from .._stats.economics.sequential_test import RAREST_BREACH, passes_as_feasible
from .._stats.surface.lattice import Point
from ..stopping import Budget, Confidence, Paired
from ..stopping.base import AllOf, AnyOf, Stopping
from .baseline import LEAST
from .defaults import Entry
from .evidence import Evidence
from .options import Options
from .search.findings import Findings
from .search.local import LocalSearch
from .search.record import Limits, Method, Record
from .search.searcher import MOST_SURFACE_AXES, SurfaceSearch
from .study import LEAST_ETA, Stage, Study

LEAST_BUDGET = 10
_FINALISTS = 6


def _joins_with_and(rule: Stopping | None) -> bool:
    return isinstance(rule, AllOf) or (isinstance(rule, AnyOf) and any(map(_joins_with_and, (rule.first, rule.second))))


def _refuse(options: Options, entry: Entry, known: bool) -> None:
    foreign = [rule for rule in options.stops if type(rule) not in (Budget, Confidence, Paired)]
    clashes = {
        "allocation": options.allocation is not None,
        "procedure": options.procedure is not None,
        f"top={options.top}": options.top > 1,
        "first_stage": options.first_stage is not None,
        "crn=False": options.crn is False,
        "a prior": entry.prior is not None and not known,
        "stopping rules joined by &": _joins_with_and(options.stopping),
        f"the stop {foreign[:1] and type(foreign[0]).__name__}": bool(foreign),
    }
    for option, given in clashes.items():
        if given:
            raise InputError(
                f"A space is searched by rules of its own, so {option} does not apply. It stops by cost, Budget or "
                "Confidence. To run every point, use .grid(...)."
            )


class Exploration(Stage):
    def __init__(
        self, study: Study, entry: Entry, known: Callable[[Point], float] | None, kept_back: float = 0.0
    ) -> None:
        """``kept_back`` is the share of a limit that is left to a later stage."""
        assert study.layout is not None
        options, rules = study.options, study.options.stops
        _refuse(options, entry, known is not None)
        self._study, self._layout, self._cost, self._eta = study, study.layout, entry.cost, entry.eta
        priced = bool(entry.cost or (options.discount_rate and entry.eta != 0))
        self._economic = any(isinstance(rule, Paired) for rule in rules) or (priced and not rules)
        counts_money = any(isinstance(rule, Budget) and rule.cost for rule in rules)
        if (self._economic and not priced) or (counts_money and not entry.cost):
            raise InputError("This stop weighs the price of a replication, and there is none. Give a cost.")
        asked = next((rule for rule in rules if isinstance(rule, Confidence)), None)
        self._level = asked.level if asked is not None else None if rules or priced else options.confidence
        tolerance = options.tolerance if asked is None or options.tolerance is not None else asked.tolerance
        self._record, lattice = Record(len(options.constraints)), self._layout.lattice
        self._least = math.ceil(-math.log(1 - options.confidence) * RAREST_BREACH)
        self._method: Method
        if options.constraints or lattice.totals or lattice.axes > MOST_SURFACE_AXES:
            test = self._is_feasible, self._least
            self._method = LocalSearch(lattice, self._record, study.aim, known, *test, tolerance, study.seed)
        else:
            self._method = SurfaceSearch(
                lattice, self._record, study.aim.floor, tolerance, options.batch or 1, study.seed
            )
        self._kept_back = kept_back
        self._asked: list[Point] = []
        self._findings: Findings | None = None

    def _is_feasible(self, point: Point) -> bool:
        """By the test of a list, of the points run most. Those run long enough to pass share the error allowed."""
        study, own = self._study, self._study.positions[point]
        others = sorted(
            (i for i in study.listed() if i != own and len(study.used[i]) > 1), key=lambda i: -len(study.used[i])
        )
        tried = 1 + sum(len(study.used[i]) >= self._least for i in others)
        rows = [own, *others[: max(tried, 2 * _FINALISTS)]]
        knowledge = study.estimator.tally(study.terms(rows), rows).knowledge()
        return bool(passes_as_feasible(knowledge, 1 - (1 - study.options.confidence) / tried)[0])

    def _price(self) -> float:
        """Of a replication with its delay, which costs only where there is a gain to put off."""
        record, floor, rate = self._record, self._study.aim.floor, self._study.options.discount_rate
        if not rate or not record.replications:
            return self._cost
        status_quo = min(floor, 0.0) if floor > -math.inf else 0.0
        gain = max(record.series[0][record.counts.argmax()].mean(), floor, status_quo) - status_quo
        return self._cost + rate * (self._eta or 0) / checks.SECONDS_PER_YEAR * gain

    def _searched(self, seconds: float, reserved: int) -> Mapping[int, int]:
        study = self._study
        (room, words), price = study.limit(seconds), self._price() if self._economic else 0.0
        level = self._level or (study.options.confidence if self._economic and not price else None)
        reserved += int(self._kept_back * (room + study.replications))
        batch = self._method.step(Limits(room - reserved, "budget" in words, price or None, level))
        self._asked, self._findings = list(batch), None
        if not batch:
            self.reason = self._method.stop_reason or words
            study.capped = self._method.stop_reason is None and "max_replications" in words
        return {study.enroll(point): n for point, n in batch.items()}

    def opening(self) -> Mapping[int, int]:
        self._study.enroll(self._layout.lattice.example)  # a budget in money needs a cost to go by
        if (room := self._study.limit()[0]) < LEAST_BUDGET:
            raise InputError(f"A search needs a budget of at least {LEAST_BUDGET} replications, and has {room:,.0f}.")
        return self._searched(0.0, 0)

    def step(self, seconds: float) -> Mapping[int, int]:
        study, record = self._study, self._record
        if self.reason is not None:
            return {}
        for point in self._asked:
            i = study.positions[point]
            record.update(
                point, [study.estimator.plain(i, name) for name in (None, *study.contenders[i].valuation.constrained)]
            )
        if self._eta is None:
            self._eta = max(float(np.mean([each.seconds for used in study.used for each in used])), LEAST_ETA)
        if study.void:
            return {}
        if study.baseline is None:
            return self._searched(seconds, 0)
        # The baseline runs last, so a limit keeps room for it.
        if batch := self._searched(seconds, max(LEAST, int(record.counts.max() * 1.5))):
            return batch
        longest = 0 if (choice := self.leader()) is None else len(study.used[choice])
        owed = int(min(max(LEAST, longest) - len(study.used[study.baseline]), study.limit()[0]))
        return {study.baseline: owed} if owed > 0 else {}

    def forecast(self, n: int) -> list[tuple[int, int]]:
        """More of those that have been run most. New points cannot be foreseen."""
        study = self._study
        if self.reason is not None or not study.decisions:
            return []
        due = {i: len(used) for i, used in enumerate(study.used)} | {i: index + 1 for i, index in study.batch}
        longest = sorted(due, key=lambda i: -due[i])[:6]
        ahead = ((i, due[i] + step) for step in itertools.count() for i in longest)
        most = min(n, len(study.batch) + 6, max(study.limit()[0] - len(study.batch), 0))
        return list(itertools.islice(ahead, int(most)))

    def leader(self) -> int | None:
        return None if (choice := self._method.choice) is None else self._study.positions[choice]

    def shortlist(self) -> list[int]:
        """The choice, the points run most beside it, and its neighbors."""
        study = self._study
        if (choice := self.leader()) is None:
            return []
        most_run = sorted(study.listed(), key=lambda i: -len(study.used[i]))[:_FINALISTS]
        neighbors = self._layout.lattice.neighbors(study.points[choice])[:_FINALISTS]
        return list(dict.fromkeys([choice, *most_run, *map(study.enroll, neighbors)]))

    def _found(self) -> Findings:
        lattice = self._layout.lattice
        estimated = lattice.everything is None and lattice.allowed != lattice.size
        empty = Findings(
            size=float(lattice.allowed), is_estimate=estimated, points=[], neighbors=[], slices=[], course=[]
        )
        found = self._method.findings(empty, self._layout.labels())
        return (
            found
            if found.leader is None
            else evolve(found, neighbors=list(map(list, lattice.neighbors(tuple(found.leader)))))
        )

    def described(self, evidence: Evidence) -> Evidence:
        study, terms = self._study, evidence.terms
        self._findings = found = self._findings or self._found()
        return evolve(
            evidence,
            terms=evolve(terms, eta=np.full(terms.k, self._eta or 0.0)) if terms.discount_rate else terms,
            tolerance=None if math.isnan(found.tolerance) else found.tolerance,
            rules={} if study.options.stopping is None else {"stopping": repr(study.options.stopping)},
            search=evolve(found, points=[list(study.points[i]) for i in study.listed()]),
        )
