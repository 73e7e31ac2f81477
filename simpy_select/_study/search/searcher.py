"""The search by one surface over the whole space: explore, close in, and settle."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from attrs import asdict, evolve

from ..._stats.beliefs.posterior import Assessment
from ..._stats.surface.lattice import Lattice, Point
from ..._stats.surface.threads import one_thread
from . import cleanup
from .batches import next_batch
from .candidates import Candidates
from .findings import Findings, Slice
from .record import PAYS_NO_MORE, Batch, Limits, Record, within
from .space_filling import SpaceFilling
from .survey import Survey

MOST_SURFACE_AXES = 10
_LEAST_BATCH, _BATCH_DIVISOR = 8, 8
_FIRST_PER_AXIS = 5
_SLICE_POINTS = 41


class SurfaceSearch:
    def __init__(
        self, lattice: Lattice, record: Record, floor: float, tolerance: float | None, batch: int, seed: int
    ) -> None:
        self._lattice, self._record, self._tolerance, self._least_batch = lattice, record, tolerance, batch
        rng = np.random.default_rng([seed, 1])
        self._survey, self._space_filling = Survey(lattice, floor, record, rng), SpaceFilling(lattice, record, rng)
        self._course: list[tuple[int, float]] = []
        self._candidates: Candidates | None = None
        self.stop_reason: str | None = None
        self._settling: Point | None = None
        self._steps = 0

    @property
    def choice(self) -> Point | None:
        found = self._candidates
        return None if found is None or found.choice is None else found.points[found.choice]

    def _tolerance_in(self, candidates: Candidates) -> float:
        return candidates.default_tolerance if self._tolerance is None else self._tolerance

    def _odds(self, candidates: Candidates) -> Assessment:
        return candidates.odds(self._survey.drawn, self._tolerance_in(candidates))

    @one_thread()
    def step(self, limits: Limits) -> Batch:
        room, _, cost, level = limits
        self._steps += 1
        if self._steps == 1:
            return self._space_filling.send(int(min(_FIRST_PER_AXIS * self._lattice.axes + 8, room / 3)))
        if self._steps == 2 and room > 0:
            return self._second_look(room)
        candidates = self._take_stock(cost)
        if room < 1:
            _lead_with_a_finalist(candidates)
            return {}
        size = int(min(max(self._least_batch, _LEAST_BATCH, self._record.replications // _BATCH_DIVISOR), room))
        batch, reason = self._by_the_surface(candidates, size, cost, level)
        free = room - self._reserve(room)
        blind = self._blindly(candidates, size, cost, free - sum(batch.values())) if free > 0 else {}
        if (reason is not None and not blind) or free <= 0:
            if due := self._cleanup(candidates, None if free <= 0 or cost else level):
                return within(due, room)
            if reason is not None:
                self.stop_reason = reason
                return {}
        return within(self._with_the_leader(blind | batch, candidates), free + 1 if free > 0 else room)

    def _second_look(self, room: float) -> Batch:
        """With one seed alone, nothing tells its luck from the surface."""
        ranked = np.argsort([-values[0] for values in self._record.series[0]], kind="stable")
        best = [self._record.points[at] for at in ranked[: int(min(6, max(room / 4, 1)))]]
        return {point: 3 if place < 2 and room > 20 else 1 for place, point in enumerate(best)}

    def _take_stock(self, cost: float | None) -> Candidates:
        self._candidates = candidates = self._survey.candidates(self._candidates, self._settling)
        # A new leader must be settled in its turn, which a hair's lead does not pay for.
        if self._settling in candidates.points:
            held = candidates.points.index(self._settling)
            settling = cleanup.CHOICE + 2 * self._lattice.axes
            price = self._tolerance_in(candidates) / 4 if cost is None else cost * settling
            if candidates.eligible[held] and candidates.mean[candidates.leader] - candidates.mean[held] <= price:
                candidates.lead_with(held)
        lead = self._survey.value.warp.undone(candidates.mean[[candidates.leader]])
        self._course.append((self._record.replications, float(lead[0])))
        return candidates

    def _by_the_surface(
        self, candidates: Candidates, size: int, cost: float | None, level: float | None
    ) -> tuple[Batch, str | None]:
        """The replications that it calls for, or why it calls for none."""
        if level is not None and self._odds(candidates).p_good >= level:
            return {}, f"the confidence asked for, {100 * level:.6g}%, was reached on the fitted surface"
        slack = self._tolerance_in(candidates) if level is not None and cost is None else 0.0
        if batch := next_batch(candidates, size, cost, slack):
            return batch, None
        return {}, "no other point could be better" if cost is None else PAYS_NO_MORE

    def _blindly(self, candidates: Candidates, size: int, cost: float | None, spare: float) -> Batch:
        filling = self._space_filling
        batch = filling.send(int(min(filling.due(bool(cost)), max(size, filling.sent), max(spare, 0))))
        return batch | filling.follow_up(self._survey.value, candidates.points[candidates.leader])

    def _reserve(self, room: float) -> float:
        """The part of a limit that is kept for the clean-up stage."""
        settling = cleanup.CHOICE + cleanup.NEIGHBOR * 2 * self._lattice.axes + 10
        return min(settling, (self._record.replications + room) / 4)

    def _cleanup(self, candidates: Candidates, level: float | None) -> Batch:
        self._settling = candidates.points[candidates.leader]
        due = cleanup.owed(candidates, self._lattice, self._record, self._tolerance_in(candidates), level)
        return dict(sorted(due.items(), key=lambda item: item[0] != self._settling))

    def _with_the_leader(self, batch: Batch, candidates: Candidates) -> Batch:
        """Only a seed that it has met counts in full."""
        leader, count = candidates.points[candidates.leader], self._record.count
        have, longest = count(leader), max(count(point) + n for point, n in batch.items())
        steps = max(min(longest - have, have + 1), batch.get(leader, 0), int(have < 3))
        return batch | {leader: steps} if steps > 0 else batch

    def _slices(self, center: Point, labels: Mapping[str, Callable[[int], str]]) -> Iterator[Slice]:
        lattice, field = self._lattice, self._survey.value
        for axis, (name, label) in enumerate(labels.items()):
            spaced = np.linspace(0, lattice.sizes[axis] - 1, _SLICE_POINTS).round().astype(int).tolist()
            line = {at: (*center[:axis], at, *center[axis + 1 :]) for at in sorted({*spaced, center[axis]})}
            line = {at: point for at, point in line.items() if lattice.allows(point)}
            if len(line) > 1:
                places = lattice.coordinates(list(line.values()))
                found = field.at(places, np.array([self._record.number.get(point, -1) for point in line.values()]))
                margin, kept = 1.96 * np.sqrt(found.variance), field.log_on_scale(places) > -1
                band = (field.warp.undone(found.mean + side * margin)[kept].tolist() for side in (0, -1, 1))
                positions = np.array(list(line))[kept].tolist()
                yield Slice(name, axis, bool(lattice.ordered[axis]), positions, list(map(label, positions)), *band)

    @one_thread()
    def findings(self, found: Findings, labels: Mapping[str, Callable[[int], str]]) -> Findings:
        if (candidates := self._candidates) is None:
            return found
        leader = candidates.points[candidates.leader]
        return evolve(
            found,
            **asdict(self._odds(candidates)),
            tolerance=self._tolerance_in(candidates),
            roughness=self._survey.value.roughness,
            leader=list(leader),
            chosen=candidates.choice is not None,
            slices=list(self._slices(leader, labels)),
            course=list(self._course),
        )


def _lead_with_a_finalist(candidates: Candidates) -> None:
    """When a limit cuts the clean-up stage short, a point that has hardly been run may not win."""
    least = min(cleanup.FINALIST, candidates.counts[candidates.eligible].max())
    candidates.lead_with(
        int(np.where(candidates.eligible & (candidates.counts >= least), candidates.mean, -np.inf).argmax())
    )
