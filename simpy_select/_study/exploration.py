"""A study of a space, whose alternatives come into being as the search reaches them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np
from attrs import evolve

from .._model.declaration.roster import Contender
from .._model.declaration.space import Layout
from .._stats.surface.lattice import Point
from .baseline import LEAST
from .defaults import terms_of
from .evidence import Evidence
from .options import Options
from .search.findings import Findings, findings_of
from .search_plan import SearchPlan
from .state import COPIES, LEAST_ETA, Study, entry_of


class Exploration(Study):
    def __init__(
        self,
        layout: Layout,
        contender_at: Callable[[Point], Contender],
        known: Callable[[Point], float] | None,
        options: Options,
        seed: int,
        baseline: Point | None,
    ) -> None:
        self._listed: list[Contender] = []
        super().__init__(self._listed, options, seed, True)
        self.layout, self._contender_at = layout, contender_at
        self.points: list[Point] = []
        self.positions: dict[Point, int] = {}
        self.on_enrolling: Callable[[int], None] = lambda i: None
        """Called with each new position, so that a store can make room for it."""
        self._plan = SearchPlan(options, entry_of(contender_at(layout.lattice.example)), layout.lattice, known, seed)
        self._record = self._plan.searcher.record
        self._searched = False
        self._findings: Findings | None = None
        self._open(self._by_position(self._plan.step(0.0)))
        if baseline is not None:
            self.baseline = self.enroll(baseline)

    def enroll(self, point: Point) -> int:
        if point not in self.positions:
            self.positions[point] = len(self.points)
            self.points.append(point)
            self._listed.append(self._contender_at(point))
            self.used.append([])
            self._target.append(0)
            self.on_enrolling(len(self.points) - 1)
        return self.positions[point]

    def _by_position(self, batch: Mapping[Point, int]) -> dict[int, int]:
        self._asked = list(batch)
        return {self.enroll(point): n for point, n in batch.items()}

    def _choice(self) -> int | None:
        found = self._plan.searcher.candidates
        return None if found is None or found.choice is None else self.positions[found.points[found.choice]]

    def _owed_to(self, baseline: int) -> int:
        longest = 0 if (choice := self._choice()) is None else len(self.used[choice])
        return int(min(max(LEAST, longest) - len(self.used[baseline]), self._plan.room()))

    def _decide(self, seconds: float) -> Mapping[int, int]:
        plan, record = self._plan, self._record
        if not self._searched:
            for point in self._asked:
                new = self.used[self.positions[point]][record.count(point) :]
                record.add(point, list(np.array([(each.value, *each.constrained) for each in new]).T))
            if plan.eta is None:
                times = [each.seconds for point in record.points for each in self.used[self.positions[point]]]
                plan.eta = max(float(np.mean(times)), LEAST_ETA)
            self._findings = None
            if self.void:
                self.stop_reason = COPIES
                return {}
            # The baseline runs last, so a limit keeps room for it.
            reserved = 0 if self.baseline is None else max(LEAST, int(record.counts.max() * 1.5))
            if batch := plan.step(seconds, reserved):
                return self._by_position(batch)
            self._searched = True
            if self.baseline is not None and (owed := self._owed_to(self.baseline)) > 0:
                return {self.baseline: owed}
        self.stop_reason = plan.stop_reason
        return {}

    def forecast(self, n: int) -> list[tuple[int, int]]:
        """More of those that have been run most. New points cannot be foreseen."""
        if self._searched or not self.decisions:
            return []
        longest = sorted(range(len(self.used)), key=lambda i: -self._target[i])[:6]
        ahead = ((i, self._target[i] + step) for step in itertools.count() for i in longest)
        return list(
            itertools.islice(ahead, int(min(n, len(self.batch) + 6, max(self._plan.room() - len(self.batch), 0))))
        )

    def leader(self) -> str | None:
        return None if (choice := self._choice()) is None else self.contenders[choice].name

    def evidence(self) -> Evidence:
        plan, options = self._plan, self.options
        # In the order of the points, which unlike that of enrolling is the same when a study is resumed.
        listed = sorted((i for i, used in enumerate(self.used) if used), key=self.points.__getitem__) or [0]
        self._findings = self._findings or findings_of(plan.searcher, self.layout.labels())
        contenders = [self.contenders[i] for i in listed]
        terms = terms_of(options, [entry_of(contender) for contender in contenders], plan.searcher.goal.known is None)
        return Evidence(
            contenders=contenders,
            used=[list(self.used[i]) for i in listed],
            terms=evolve(terms, eta=np.full(len(listed), plan.eta or 0.0) if options.discount_rate else terms.eta),
            minimize=options.minimize,
            tolerance=None if math.isnan(self._findings.tolerance) else self._findings.tolerance,
            seed=self.seed,
            crn=True,
            rules={"stopping": repr(options.stopping)} if options.stopping is not None else {},
            stop_reason=self.stop_reason,
            capped=plan.capped,
            void=self.void,
            baseline=next((at for at, i in enumerate(listed) if i == self.baseline), None),
            search=evolve(self._findings, points=[list(self.points[i]) for i in listed]),
            survivors=None,
            snapshots=[],
            warnings=list(self.warnings),
        )
