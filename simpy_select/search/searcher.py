"""One decision after another: explore, close in, and settle."""

from __future__ import annotations

import math

import numpy as np

from ..beliefs.knowledge import DEFAULT_TOLERANCE_SHARE
from ..errors import InputError
from ..numerics.arrays import Array
from ..surface.field import ROUGH, Field
from ..surface.threads import one_thread
from . import finals
from .batches import next_batch
from .lattice import Lattice, Point
from .prospects import Bound, Odds, Prospects
from .record import Goal, Record

LEAST_BUDGET = 10
_LEAST_BATCH, _BATCH_DIVISOR = 8, 8
_NEAR, _DRAWN, _CARRIED, _REVISITED = 150, 80, 40, 400
_MOST_SCOUTED = 400
_FIRST_PER_AXIS = 5
_SCOUTING = 0.5  # blind points for each other replication, with two axes
_SURPRISING = 2.5  # standard deviations of the noise

PAYS_NO_MORE = "more simulation would cost more than it is expected to gain"


class Searcher:
    """Its decisions depend on the seed and the record alone."""

    def __init__(self, lattice: Lattice, goal: Goal, seed: int) -> None:
        self.lattice, self.goal, self.record = lattice, goal, Record(len(goal.constraints))
        self._rng = np.random.default_rng([seed, 1])
        self.value = None if goal.known else Field(lattice.ordered, lattice.steps)
        self._sides = [
            (Field(lattice.ordered, lattice.steps), sign, limit, number)
            for number, constraint in enumerate(goal.constraints, 1)
            for sign, limit in zip((1.0, -1.0), constraint.bounds, strict=True)
            if math.isfinite(limit)
        ]
        self.constraint_fields = [field for field, *_ in self._sides]
        self.course: list[tuple[int, float]] = []
        self.prospects: Prospects | None = None
        self.stop_reason: str | None = None
        self._odds: Odds | None = None
        self._drawn: list[Point] = []
        self._scouted = 0  # points placed without regard to the results
        self._followed: set[int] = set()
        self._settling: Point | None = None
        self._steps = 0

    def _opening(self, room: float) -> dict[Point, int]:
        if room < LEAST_BUDGET:
            raise InputError(f"A search needs a budget of at least {LEAST_BUDGET} replications, and has {room:,.0f}.")
        n = int(min(_FIRST_PER_AXIS * int((self.lattice.sizes > 1).sum()) + 8, room / 3))
        return self._scout(n)

    def _scout(self, n: int) -> dict[Point, int]:
        points = self.lattice.spread_out(self._rng, n, self.record.points)
        self._scouted += n
        return dict.fromkeys(points, 1)

    def _second_look(self, room: float) -> dict[Point, int]:
        """With one seed alone, nothing tells its luck from the surface."""
        record = self.record
        firsts: Array = np.array(record.series)[..., 0]
        broken = sum(
            np.maximum(sign * (limit - firsts[n]), 0) / (np.ptp(firsts[n]) or 1) for _, sign, limit, n in self._sides
        )
        order = np.lexsort((-firsts[0], broken + 0 * firsts[0]))[: int(min(6, room / 4))].tolist() or [0]
        return {record.points[i]: 3 if place < 2 and room > 20 else 1 for place, i in enumerate(order)}

    def _learn(self) -> list[Bound]:
        record, bounds = self.record, []
        places, counts = self.lattice.coordinates(record.points), record.counts
        feasible = np.ones(len(places), bool)
        for field, sign, limit, number in self._sides:
            field.learn(places, record.series[number], limit)
            feasible &= sign * (field.sample.averages - limit) >= 0
            leeway = self.goal.constraints[number - 1].tolerance
            usual = DEFAULT_TOLERANCE_SHARE * record.series[number][counts.argmax()].std()
            bounds.append(Bound(field, sign, limit, float(usual) if leeway is None else leeway, number))
        if self.value is not None:
            self.value.learn(places, record.series[0], None, feasible)
        return bounds

    def _survey(self) -> Prospects:
        """Of the points visited and of others around the most promising, in two rounds that close in on them."""
        lattice, record, rng, bounds = self.lattice, self.record, self._rng, self._learn()

        def among(*groups: list[Point]) -> Prospects:
            points = list(dict.fromkeys(point for group in groups for point in group))
            return Prospects(points, lattice, record, self.goal, self.value, bounds)

        def best(found: Prospects, n: int) -> list[Point]:
            leader = [] if found.leader is None else [found.points[found.leader]]
            return leader + [found.points[at] for at in np.argsort(-found.promise)[:n]]

        if lattice.everything is not None:
            return among(lattice.everything)
        self._drawn = lattice.draw(rng, _DRAWN)
        carried = record.points[-8:] if self.prospects is None else best(self.prospects, _CARRIED)
        visited = record.points
        if len(visited) > _REVISITED and self.value is not None:
            hope = (
                self.value.sample.averages
                + np.sqrt(self.value.noise.at(lattice.coordinates(visited)) / record.counts) * 3
            )
            visited = [visited[at] for at in np.argsort(-hope)[: max(_REVISITED, len(visited) // 3)]] + visited[-100:]
        first = among(visited, carried, self._drawn, lattice.near(rng, carried[:20], _NEAR))
        centers = best(first, 10)
        around = [
            *lattice.neighbors(centers[0]),
            *lattice.swaps(centers[0]),
            *lattice.neighbors(centers[-1 if len(centers) < 2 else 1]),
        ]
        kept = best(first, 2 * _NEAR if self.value is None or self.value.roughness < ROUGH else len(first.points))
        settling = [] if self._settling is None else [self._settling]
        return among(kept, settling, around, lattice.near(rng, centers[:1] * 3 + centers, _NEAR))

    @one_thread()
    def odds(self) -> Odds:
        assert self.prospects is not None
        self._odds = self._odds or self.prospects.odds(self._drawn)
        return self._odds

    def _unscouted(self, cost: float | None) -> int:
        """The surface cannot know of a narrow peak that no point has touched, so points are also placed blindly.

        They are a share of the other replications, and a smaller one where many axes make a hit unlikely.
        """
        axes = max(int((self.lattice.sizes > 1).sum()), 2)
        share = _SCOUTING * (2 / axes) ** 2 * (1 if cost else 3) * (self.value is not None)
        wanted = min(
            2 * math.sqrt(self.lattice.allowed), _MOST_SCOUTED, share * (self.record.replications - self._scouted)
        )
        return int(wanted) - self._scouted if wanted >= self._scouted + _LEAST_BATCH else 0

    def _leads(self, prospects: Prospects) -> list[Point]:
        """Points around one that stands well above all its peers nearby, away from the leader. It may be a shoulder."""
        record, lattice, value = self.record, self.lattice, self.value
        if (
            value is None
            or prospects.leader is None
            or value.roughness > ROUGH
            or self._sides
            or 4 * len(self._followed) > self._scouted
        ):
            return []
        places, peers = lattice.coordinates(record.points[:_REVISITED]), 2 * len(lattice.sizes) + 1
        if len(places) <= 2 * peers:
            return []
        apart, averages = lattice.distances(places, places), value.sample.averages[: len(places)]
        nearest = np.argpartition(apart, peers, axis=1)[:, : peers + 1]
        reach, around = np.take_along_axis(apart, nearest, 1).mean(1), averages[nearest]
        height = np.minimum(averages - np.median(around, axis=1), 3 * (averages - np.sort(around)[:, -2]))
        away = lattice.distances(places, lattice.coordinates([prospects.points[prospects.leader]]))[:, 0] > 2 * reach
        height[~away | (averages < around.max(1))] = 0
        height[list(self._followed)] = 0
        if height[at := int(height.argmax())] < _SURPRISING * value.noise_sd:
            return []
        self._followed.add(at)
        value.doubt_the_shape()
        return [point for point in lattice.star(record.points[at], reach[at] / 2) if point not in record.number]

    def _hold_the_settled(self, prospects: Prospects, cost: float | None) -> None:
        """A new leader must be settled in its turn, which a hair's lead does not pay for."""
        if self._settling in prospects.points and prospects.leader is not None:
            held = prospects.points.index(self._settling)
            price = prospects.tolerance / 4 if cost is None else cost * (finals.CHOICE + 2 * len(self.lattice.sizes))
            if prospects.eligible[held] and prospects.mean[prospects.leader] - prospects.mean[held] <= price * (
                self.value is not None
            ):
                prospects.lead_with(held)

    def _with_the_leader(self, batch: dict[Point, int], prospects: Prospects) -> dict[Point, int]:
        """Only a seed that both have met counts in full."""
        if prospects.leader is None or not batch:
            return batch
        leader = prospects.points[prospects.leader]
        have, longest = self.record.count(leader), max(self.record.count(point) + n for point, n in batch.items())
        steps = max(min(longest - have, have + 1), batch.get(leader, 0), int(have < 3))
        return batch | {leader: steps} if steps > 0 else batch

    @one_thread()
    def step(self, cost: float | None, level: float | None, room: float) -> dict[Point, int]:
        """The further replications of each point, at most ``room`` in all. None are asked for once it has stopped.

        ``cost`` is that of a replication with its delay, if the stop is to weigh it; ``level`` a confidence to stop at.
        """
        self._steps += 1
        if self._steps <= 2 and room > 0:
            return self._opening(room) if self._steps == 1 else self._second_look(room)
        goal, record = self.goal, self.record
        self.prospects = prospects = self._survey()
        self._odds = None
        self._hold_the_settled(prospects, cost)
        if prospects.leader is not None:
            lead = prospects.mean[[prospects.leader]]
            self.course.append(
                (record.replications, float((lead if self.value is None else self.value.warp.undone(lead))[0]))
            )
        if room < 1:
            if (
                prospects.leader is not None
                and (
                    tried := prospects.eligible
                    & (prospects.counts >= min(finals.FINALIST, prospects.counts[prospects.eligible].max()))
                ).any()
            ):
                prospects.lead_with(int(np.where(tried, prospects.mean, -np.inf).argmax()))
            return {}
        size = int(min(max(goal.batch, _LEAST_BATCH, record.replications // _BATCH_DIVISOR), room))
        unscouted = self._unscouted(cost)
        slack = prospects.tolerance if level is not None and cost is None else 0.0
        batch = next_batch(prospects, size, cost, slack, goal.confidence)
        leads = self._leads(prospects)
        batch = dict.fromkeys(leads, 1) | batch
        reason = None
        if cost is not None and not batch:
            reason = PAYS_NO_MORE
        elif level is not None and not (unscouted or leads) and self.odds().p_good >= level:
            reason = f"the confidence asked for, {100 * level:.6g}%, was reached on the fitted surface"
        elif not batch and not unscouted:
            reason = "no other point could be better"
        reserve = min(
            finals.CHOICE + finals.NEIGHBOR * 2 * len(self.lattice.sizes) + 10, (record.replications + room) / 4
        )
        reserve += min(60, (record.replications + room) / 4) * bool(goal.constraints)
        ending = room <= reserve
        # A leader whose feasibility is in doubt is confirmed as the search goes, since all else is measured from it.
        doubted = prospects.choice is not None and prospects.log_feasible[prospects.choice] < math.log(0.98)
        if ((reason is not None and not unscouted) or ending) and prospects.leader is not None:
            self._settling = prospects.points[prospects.leader]
            if due := finals.owed(prospects, self.lattice, record, goal, None if ending or cost else level):
                return _within(dict(sorted(due.items(), key=lambda item: item[0] != self._settling)), room)
        if reason is not None and not unscouted:
            self.stop_reason = reason
            return {}
        if doubted and prospects.choice is not None:
            leader = prospects.points[prospects.choice]
            batch[leader] = max(batch.get(leader, 0), min(record.count(leader) // 2 + 1, size))
        batch = _within(self._with_the_leader(batch, prospects), room if ending else room - reserve + 1)
        if (
            unscouted
            and not ending
            and (spare := int(min(unscouted, max(size, self._scouted), room - reserve - sum(batch.values())))) > 0
        ):
            batch = self._scout(spare) | batch
        return batch or self.step(cost, level, room)


def _within(batch: dict[Point, int], room: float) -> dict[Point, int]:
    kept, left = {}, int(min(room, 1e15))
    for point, n in batch.items():
        if left > 0:
            kept[point], left = min(n, left), left - n
    return kept
