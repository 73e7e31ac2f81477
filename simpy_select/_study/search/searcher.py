"""One decision after another: explore, close in, and settle."""

from __future__ import annotations

import math

import numpy as np

from ..._base.errors import InputError
from ..._stats.beliefs.posterior import Assessment
from ..._stats.surface.lattice import Lattice, Point
from ..._stats.surface.threads import one_thread
from . import cleanup
from .batches import next_batch
from .candidates import Candidates
from .record import Goal, Record
from .space_filling import SpaceFilling
from .survey import Survey

LEAST_BUDGET = 10
_LEAST_BATCH, _BATCH_DIVISOR = 8, 8
_FIRST_PER_AXIS = 5
_SURELY_FEASIBLE = 0.98

PAYS_NO_MORE = "more simulation would cost more than it is expected to gain"

Batch = dict[Point, int]


class Searcher:
    """Its decisions depend on the seed and the record alone."""

    def __init__(self, lattice: Lattice, goal: Goal, seed: int) -> None:
        self.lattice, self.goal, self.record = lattice, goal, Record(len(goal.constraints))
        rng = np.random.default_rng([seed, 1])
        self.survey, self.space_filling = (
            Survey(lattice, goal, self.record, rng),
            SpaceFilling(lattice, self.record, rng),
        )
        self.course: list[tuple[int, float]] = []
        self.candidates: Candidates | None = None
        self.stop_reason: str | None = None
        self._odds: Assessment | None = None
        self._settling: Point | None = None
        self._steps = 0

    @one_thread()
    def odds(self) -> Assessment:
        assert self.candidates is not None
        self._odds = self._odds or self.candidates.odds(self.survey.drawn)
        return self._odds

    @one_thread()
    def step(self, cost: float | None, level: float | None, room: float) -> Batch:
        """The further replications of each point, at most ``room`` in all. None are asked for once it has stopped.

        ``cost`` is that of a replication with its delay, if the stop is to weigh it; ``level`` a confidence to stop at.
        """
        self._steps += 1
        if self._steps <= 2 and room > 0:
            return self._opening(room) if self._steps == 1 else self._second_look(room)
        candidates = self._take_stock(cost)
        if room < 1:
            _lead_with_a_finalist(candidates)
            return {}
        size = int(min(max(self.goal.batch, _LEAST_BATCH, self.record.replications // _BATCH_DIVISOR), room))
        batch, reason = self._by_the_surface(candidates, size, cost, level)
        free = room - self._reserve(room)
        blind = self._blindly(candidates, size, cost, free - sum(batch.values())) if free > 0 else {}
        if (reason is not None and not blind) or free <= 0:
            if due := self._cleanup(candidates, None if free <= 0 or cost else level):
                return _within(due, room)
            if reason is not None:
                self.stop_reason = reason
                return {}
        batch = self._with_the_leader(blind | batch, candidates, size)
        return _within(batch, free + 1 if free > 0 else room)

    def _opening(self, room: float) -> Batch:
        if room < LEAST_BUDGET:
            raise InputError(f"A search needs a budget of at least {LEAST_BUDGET} replications, and has {room:,.0f}.")
        return self.space_filling.send(int(min(_FIRST_PER_AXIS * self.lattice.axes + 8, room / 3)))

    def _second_look(self, room: float) -> Batch:
        """With one seed alone, nothing tells its luck from the surface."""
        best = self.survey.first_ranking()[: int(min(6, max(room / 4, 1)))]
        return {point: 3 if place < 2 and room > 20 else 1 for place, point in enumerate(best)}

    def _take_stock(self, cost: float | None) -> Candidates:
        self.candidates = candidates = self.survey.candidates(self.candidates, self._settling)
        self._odds = None
        self._hold_the_settled(candidates, cost)
        if candidates.leader is not None:
            lead, value = candidates.mean[[candidates.leader]], self.survey.value
            self.course.append(
                (self.record.replications, float((lead if value is None else value.warp.undone(lead))[0]))
            )
        return candidates

    def _hold_the_settled(self, candidates: Candidates, cost: float | None) -> None:
        """A new leader must be settled in its turn, which a hair's lead does not pay for."""
        if self._settling in candidates.points and candidates.leader is not None:
            held = candidates.points.index(self._settling)
            price = candidates.tolerance / 4 if cost is None else cost * (cleanup.CHOICE + 2 * self.lattice.axes)
            lead = candidates.mean[candidates.leader] - candidates.mean[held]
            if candidates.eligible[held] and lead <= (0 if self.goal.known else price):
                candidates.lead_with(held)

    def _by_the_surface(
        self, candidates: Candidates, size: int, cost: float | None, level: float | None
    ) -> tuple[Batch, str | None]:
        """The replications that it calls for, or why it calls for none."""
        if level is not None and self.odds().p_good >= level:
            return {}, f"the confidence asked for, {100 * level:.6g}%, was reached on the fitted surface"
        slack = candidates.tolerance if level is not None and cost is None else 0.0
        if batch := next_batch(candidates, size, cost, slack, self.goal.confidence):
            return batch, None
        return {}, "no other point could be better" if cost is None else PAYS_NO_MORE

    def _blindly(self, candidates: Candidates, size: int, cost: float | None, spare: float) -> Batch:
        if (value := self.survey.value) is None:
            return {}
        batch = self.space_filling.send(
            int(min(self.space_filling.due(bool(cost)), max(size, self.space_filling.sent), max(spare, 0)))
        )
        if candidates.leader is not None and not self.goal.constraints:
            batch |= self.space_filling.follow_up(value, candidates.points[candidates.leader])
        return batch

    def _reserve(self, room: float) -> float:
        """The part of a limit that is kept for the clean-up stage."""
        quarter = (self.record.replications + room) / 4
        settling = cleanup.CHOICE + cleanup.NEIGHBOR * 2 * self.lattice.axes + 10
        return min(settling, quarter) + min(60, quarter) * bool(self.goal.constraints)

    def _cleanup(self, candidates: Candidates, level: float | None) -> Batch:
        if candidates.leader is None:
            return {}
        self._settling = candidates.points[candidates.leader]
        due = cleanup.owed(candidates, self.lattice, self.record, self.goal, level)
        return dict(sorted(due.items(), key=lambda item: item[0] != self._settling))

    def _with_the_leader(self, batch: Batch, candidates: Candidates, size: int) -> Batch:
        """Only a seed that it has met counts in full. Its feasibility is confirmed too, as all is measured from it."""
        if candidates.leader is None:
            return batch
        leader = candidates.points[candidates.leader]
        have, longest = self.record.count(leader), max(self.record.count(point) + n for point, n in batch.items())
        steps = max(min(longest - have, have + 1), batch.get(leader, 0), int(have < 3))
        if candidates.choice is not None and candidates.log_feasible[candidates.choice] < math.log(_SURELY_FEASIBLE):
            steps = max(steps, min(have // 2 + 1, size))
        return batch | {leader: steps} if steps > 0 else batch


def _lead_with_a_finalist(candidates: Candidates) -> None:
    """When a limit cuts the clean-up stage short, a point that has hardly been run may not win."""
    if candidates.leader is not None:
        least = min(cleanup.FINALIST, candidates.counts[candidates.eligible].max())
        candidates.lead_with(
            int(np.where(candidates.eligible & (candidates.counts >= least), candidates.mean, -np.inf).argmax())
        )


def _within(batch: Batch, room: float) -> Batch:
    kept, left = {}, int(min(room, 1e15))
    for point, n in batch.items():
        if left > 0:
            kept[point], left = min(n, left), left - n
    return kept
