"""The search by local steps, for bounds, totals and many axes.

All points near the center meet the same first n seeds, so their differences have little noise. The center moves to the
best point of a local model, and n grows each time that has been found: the retrospective approximation of Wang,
Pasupathy and Schmeiser, "Integer-ordered simulation optimization using R-SPLINE".
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence

import numpy as np
from attrs import asdict, evolve

from ..._stats.beliefs.knowledge import DEFAULT_TOLERANCE_SHARE
from ..._stats.numerics.arrays import Array
from ..._stats.surface.lattice import Lattice, Point
from ..._stats.surface.threads import one_thread
from ..aim import Aim
from .candidates import odds_from
from .cleanup import CHOICE
from .findings import Findings, Slice
from .ladder import Ladder, rungs
from .local_model import LocalModel, design
from .record import PAYS_NO_MORE, Batch, Limits, Record, within

_SHARE_FOR_STEPS = 0.55  # of a budget, under bounds; the rest establishes feasibility
_LEAST_FOR_LADDER = 250
_ENOUGH_SEEDS = 32, 256  # with bounds and without, where no budget says when to stop
_PATIENCE = 6000  # replications for feasibility, where no budget says
_RESAMPLES = 30

Course = Generator[Batch, None, None]
"""Yields the count that each of some points is to reach, and goes on once they have."""


class LocalSearch:
    def __init__(
        self,
        lattice: Lattice,
        record: Record,
        aim: Aim,
        known: Callable[[Point], float] | None,
        confirms: Callable[[Point], bool],
        least: int,
        tolerance: float | None,
        seed: int,
    ) -> None:
        """``confirms`` is the test of feasibility, which takes at ``least`` so many replications."""
        self._lattice, self._record, self._floor, self._known = lattice, record, aim.floor, known
        self._confirms, self._least, self._tolerance = confirms, least, tolerance
        self._sides = [
            (number, sign, bound)
            for number, constraint in enumerate(aim.constraints, 1)
            for sign, bound in zip((1.0, -1.0), constraint.bounds, strict=True)
            if math.isfinite(bound)
        ]
        self._rng = np.random.default_rng([seed, 1])
        self._center, self._n = lattice.example, 1
        self._steps = self._step_floor()
        self._slopes = np.zeros((len(lattice.sizes), 1 + len(self._sides)))  # summed over the latest models
        self._latest: tuple[Point, list[Point], int] | None = None  # the center, points and seeds of the last model
        self._ladder: Ladder | None = None
        self._course: list[tuple[int, float]] = []
        self._limits = Limits(0, False, None, None)
        self._running = self._whole_course()
        self.stop_reason: str | None = None

    def _slacks(self, point: Point) -> Array:
        at, series = self._record.number[point], self._record.series
        return np.array([sign * (series[number][at] - bound) for number, sign, bound in self._sides])

    def _outputs(self, points: Sequence[Point], n: int) -> Array:
        """Of shape (points, outputs, seeds): the value and then each slack."""
        values = (self._record.series[0][self._record.number[point]][:n] for point in points)
        return np.array(
            [[value, *(each[:n] for each in self._slacks(point))] for point, value in zip(points, values, strict=True)]
        )

    def _best_of(self, points: Sequence[Point], n: int) -> Point:
        """The least breach comes first, then the value, and in a tie the earliest."""
        means = self._outputs(points, n).mean(2)
        breach = (np.maximum(-means[:, 1:], 0) / (np.abs(means[:, 1:]).mean(0) + 1e-300)).sum(1)
        return points[np.lexsort((-means[:, 0].round(12), breach.round(12)))[0]]

    def _step_floor(self) -> Array:
        """Smaller steps would follow the luck of so few seeds."""
        return np.maximum((self._lattice.sizes / self._sharing() / (10 * self._n**0.5)).astype(np.int64), 1)

    def _sharing(self) -> Array:
        """An axis within a total uses but a part of its range."""
        group = self._lattice.group
        return np.where(group < 0, 1, np.bincount(group + 1)[group + 1] / 2)

    def _start(self) -> Course:
        lattice, room = self._lattice, self._limits.room
        diagonal = filter(
            lattice.allows, map(lattice.along_diagonal, (0.5, 1, 0, 0.75, 0.25, 0.875, 0.125, 0.625, 0.375))
        )
        points = list(dict.fromkeys(diagonal))
        points += lattice.spread_out(self._rng, 8 + 2 * min(lattice.axes, 6), points)
        points = points[: max(int(min(room, 1e9) // 4), 2)] or [lattice.example]
        yield dict.fromkeys(points, 1)
        self._center = self._best_of(points, 1)
        self._steps = np.maximum((lattice.sizes / self._sharing() / 6).astype(np.int64), 1)

    def _trials(self, model: LocalModel, effects: Array, slack: Array) -> list[Point]:
        """The model's best point, others with more slack and less, and a longer and a shorter step toward it."""
        lattice, center = self._lattice, np.array(self._center)
        margin = np.abs(effects[:, 1:]).mean(0) * lattice.axes**0.5
        points = [
            model.best(effects, slack + side * margin)[0] for side in ((0, -0.5, -1.5, 0.5) if len(slack) else (0,))
        ]
        free = lattice.ordered & (lattice.group < 0)
        for factor in (2, 0.5):
            further = np.clip(np.round(center + factor * (np.array(points[0]) - center)), 0, lattice.sizes - 1)
            points.append(tuple(np.where(free, further, points[0]).astype(int).tolist()))
        if (slack < 0).any():
            # A bound may fail all around. The way to its edge is then the one that earlier models showed.
            ladder = rungs(lattice, self._center, self._steps, self._efficiency())
            points += (min(ladder, key=lambda point: abs(ladder[point] - height)) for height in (1, 2.5, 7))
        return [point for point in dict.fromkeys(points) if lattice.allows(point) and point != self._center]

    def _efficiency(self) -> Array:
        """The slack that a step up each axis buys for its loss in value. Where none has shown, safety is what costs."""
        value, slacks = self._slopes[:, 0], self._slopes[:, 1:]
        breach = np.zeros(slacks.shape[1]) if not self._sides else self._slacks(self._center).mean(1)
        sizes = np.abs(slacks * self._steps[:, None]).sum(0) + 1e-300
        slack = slacks @ (np.exp(-(breach / sizes - (breach / sizes).min(initial=np.inf)).clip(0, 50)) / sizes)
        efficiency = slack / (np.abs(value) + 1e-3 * np.abs(value).mean() + 1e-300)
        return np.where(slack != 0, efficiency, -np.sign(value) * 1e-300)

    def _step(self) -> Generator[Batch, None, bool]:
        """Whether the center has moved."""
        center, n = self._center, self._n
        around = design(self._lattice, center, self._steps, self._rng)
        yield dict.fromkeys([center, *around], n)
        if not around:
            return False
        self._latest, model = (center, around, n), LocalModel(self._lattice, center, around)
        means = self._outputs([center, *around], n).mean(2)
        effects = model.effects(means[1:] - means[0])
        self._slopes = self._slopes / 2 + model.slopes(effects)
        trials = self._trials(model, effects, means[0, 1:])
        yield dict.fromkeys(trials, n)
        self._center = self._best_of([center, *trials, *around], n)
        self._course.append((self._record.replications, float(self._outputs([self._center], n)[0, 0].mean())))
        # A step that was used in full grows, and any other shrinks.
        used = np.abs(np.subtract(self._center, center)) / self._steps
        for axes, _ in self._lattice.totals:
            used[axes] = min(used[axes].max(), 1) * (np.mean(used[axes] >= 1) > 0.3)
        factor = np.select([used > 1.4, used > 0.7], [1.5, 1.0], 0.5)
        self._steps = np.clip(np.round(factor * self._steps), self._step_floor(), self._lattice.sizes // 2 + 1).astype(
            np.int64
        )
        return self._center != center

    def _tolerance_now(self) -> float:
        if self._tolerance is not None:
            return self._tolerance
        return (
            DEFAULT_TOLERANCE_SHARE
            * float(self._record.series[0][self._record.counts.argmax()].std())
            * (not self._known)
        )

    def _is_settled(self, before: Point, spent: int) -> Generator[Batch, None, bool]:
        """Whether doubling the seeds gained too little to do it again."""
        (_, _, price, level), n = self._limits, self._n
        if (price is None and level is None) or n < 4:
            return False
        yield {before: n}
        gain = abs(np.subtract(*self._outputs([self._center, before], n)[:, 0].mean(1)))
        is_small = gain < price * spent if price else n >= 8 and gain <= self._tolerance_now()
        if settled := is_small or n >= _ENOUGH_SEEDS[not self._sides]:
            self.stop_reason = PAYS_NO_MORE if price and is_small else "more replications no longer moved the choice"
        return settled

    def _descend(self) -> Course:
        record, room = self._record, self._limits.room
        kept = (
            max((1 - _SHARE_FOR_STEPS) * room, min(_LEAST_FOR_LADDER, 0.6 * room))
            if self._sides
            else min(CHOICE, room / 4)
        )
        yield from self._start()
        before, began, cost = self._center, record.replications, 2 * self._lattice.axes + 5
        while (spare := self._limits.room - kept) >= cost * self._n * 0.8:
            was_finest = (self._steps <= self._step_floor()).all()
            moved = yield from self._step()
            # n keeps up with the replications so far, as if all had gone to a few steps; to more where axes are many.
            behind = record.replications >= 2 * self._n * cost * (2 + self._lattice.axes / 6)
            if (was_finest and not moved) or behind:
                if (yield from self._is_settled(before, record.replications - began)):
                    return
                # Near the end of a budget, n grows no further than leaves room for two steps.
                spare = self._limits.room - kept
                if (n := int(min(2 * self._n, max(spare / (2 * cost), self._n + (not moved))))) > self._n:
                    before, began, self._n = self._center, record.replications, n
                    self._steps = np.maximum(self._steps, 2 * self._step_floor() - 1)

    def _whole_course(self) -> Course:
        yield from self._descend()
        if not self._sides:
            yield {self._center: max(CHOICE, self._n)}
            return
        record, (_, is_budget, price, _) = self._record, self._limits
        heights = rungs(self._lattice, self._center, self._steps, self._efficiency())
        if len(heights) < 3:
            # No axis is known to buy slack, so the point that had the most of it is the way to safety.
            heights.setdefault(max(record.points, key=lambda point: self._slacks(point).mean(1).min()), 50.0)
        slopes = self._slopes[:, 0] / 2
        worth = np.array([self._known(p) if self._known else slopes @ np.subtract(p, self._center) for p in heights])
        self._ladder = Ladder(heights, record, self._slacks, self._confirms, self._least)

        end = math.inf if is_budget else record.replications + _PATIENCE

        def affordable() -> float:
            return min(self._limits.room, end - record.replications)

        yield from self._ladder.climbed(self._n, affordable, worth, price or 0.0)
        if self._limits.room >= 1 and self.stop_reason is None:
            self.stop_reason = "what was left of the budget could not confirm a better point"

    @one_thread()
    def step(self, limits: Limits) -> Batch:
        self._limits = limits
        if limits.room < 1 and self._ladder is None:
            return {}
        for wanted in self._running:
            batch = {point: n - self._record.count(point) for point, n in wanted.items()}
            if kept := within(batch, limits.room):
                # The course may go on only from whole batches, but for the ladder's, which are of one point.
                if sum(kept.values()) < sum(n for n in batch.values() if n > 0) and self._ladder is None:
                    self._running = (each for each in list[Batch]())
                return kept
            if limits.room < 1:
                break
        return {}

    @property
    def _leader(self) -> tuple[Point | None, bool | None]:
        """With whether its feasibility is confirmed."""
        if not self._course and self._center not in self._record.number:
            return None, None
        if not self._sides:
            return self._center, None
        ladder, record = self._ladder, self._record
        if ladder is not None and ladder.confirmed:
            points = [ladder.points[at] for at in ladder.confirmed]
            n = min(map(record.count, points))
            return points[int(self._outputs(points, n)[:, 0].mean(1).argmax())], True

        feasible = [point for point in record.points if (self._slacks(point).mean(1) >= 0).all()]
        if ladder is not None and (likeliest := ladder.likeliest()) in feasible:
            return likeliest, False
        # With next to no evidence, the dearest of those that had the most slack is the best bet.
        return max(
            feasible, key=lambda p: (self._slacks(p).mean(1).min(), -self._outputs([p], 1)[0, 0, 0]), default=None
        ), False

    @property
    def choice(self) -> Point | None:
        leader = self._leader[0]
        beats = leader is not None and self._record.series[0][self._record.number[leader]].mean() > self._floor
        return leader if beats else None

    def _gains(self, leader: Point) -> Array:
        """What the best point near the center gains over the leader, in models of resampled seeds."""
        assert self._latest is not None
        (center, around, n), rng = self._latest, np.random.default_rng(0)
        model, outputs = LocalModel(self._lattice, center, around), self._outputs([center, *around], n)
        shared = min(n, self._record.count(leader))
        lead = np.subtract(*self._outputs([leader, center], shared).mean(2))
        # The leader's long series says how much slack there is, and the center's differs from that by the lead.
        slack = self._slacks(leader).mean(1) - lead[1:] if self._sides else np.zeros(0)
        resampled = (outputs @ rng.dirichlet(np.ones(n)) for _ in range(_RESAMPLES))
        return np.array([model.best(model.effects(m[1:] - m[0]), slack)[1][0] - lead[0] for m in resampled])

    def _slices(self, leader: Point, labels: Mapping[str, Callable[[int], str]]) -> Iterator[Slice]:
        """Of the value; or, where that is known, of the first bounded output."""
        assert self._latest is not None
        (center, around, n), record = self._latest, self._record
        series = record.series[self._known is not None]
        values = np.array([series[record.number[point]][:n] for point in (center, *around)])
        model, level = LocalModel(self._lattice, center, around), series[record.number[leader]].mean()
        effects = model.effects(values[1:] - values[0])
        for axis, (name, label) in enumerate(labels.items()):
            positions = np.array(leader[axis] if self._lattice.ordered[axis] else center[axis]) + model.offset
            rows = np.flatnonzero((model.axis == axis) & (positions >= 0) & (positions < self._lattice.sizes[axis]))
            if len(rows := rows[np.argsort(positions[rows])]) > 1:
                mean, margin = level + effects[rows].mean(1), 1.96 * effects[rows].std(1) / max(n - 1, 1) ** 0.5
                at, band = positions[rows].tolist(), ((mean + side * margin).tolist() for side in (0, -1, 1))
                yield Slice(name, axis, bool(self._lattice.ordered[axis]), at, list(map(label, at)), *band)

    @one_thread()
    def findings(self, found: Findings, labels: Mapping[str, Callable[[int], str]]) -> Findings:
        leader, confirmed = self._leader if self._record.points else (None, None)
        found = evolve(found, is_local=True, confirmed=confirmed, course=list(self._course))
        if leader is None:
            return found
        found = evolve(found, leader=list(leader), chosen=self.choice is not None, tolerance=self._tolerance_now())
        if self._latest is None or self._latest[2] < 2:
            return found
        odds = odds_from(self._gains(leader), found.tolerance + 1e-9 * abs(self._course[-1][1] if self._course else 0))
        return evolve(found, **asdict(odds), slices=list(self._slices(leader, labels)))
