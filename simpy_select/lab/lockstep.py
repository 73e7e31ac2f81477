"""Run a chunk of studies side by side, dropping each as it stops."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np
from attrs import define, frozen

from .._base.errors import InputError
from .._stats.beliefs.knowledge import Knowledge
from .._stats.beliefs.pairwise import standing, tolerance_of
from .._stats.beliefs.posterior import assess
from .._stats.beliefs.tally import Tally
from .._stats.numerics.arrays import Array, first_max, largest, total
from .._stats.rates.families import SUPPORT, fits
from .._study.policy import Policy
from .._study.procedures.base import State
from .noise import mix, uniform
from .scenarios import Configurations, Scenario

# Values that one group of studies may hold before it is halved, and the most drawn in one piece.
_MOST_HELD = 2_000_000


@frozen
class Chunk:
    scenario: Scenario
    policy: Policy
    seed: int
    first_run: int
    runs: int
    repeats: int = 1  # consecutive runs that share a configuration
    checkpoints: tuple[int, ...] = ()  # budgets at which the choice is noted on the way
    reported: bool = False  # whether to compute what each result would report

    def _key(self, purpose: int, numbers: Array) -> Array:
        root = np.random.SeedSequence(self.seed, spawn_key=(purpose,)).generate_state(1, np.uint64)
        return mix(root, numbers)

    def configurations(self) -> Configurations:
        k = self.scenario.k
        keys = self._key(0, (self.first_run + np.arange(self.runs)) // self.repeats)
        return self.scenario.configurations(uniform(keys[:, None], np.arange(2 * k)).reshape(-1, 2, k))

    def lots(self) -> Array:
        return uniform(self._key(2, self.first_run + np.arange(self.runs))[:, None], np.arange(self.scenario.k))

    def noise_keys(self) -> Array:
        """One stream for each alternative of each run, flat."""
        streams = np.arange(self.scenario.k) * (not (self.policy.crn and self.scenario.shares_noise))
        return mix(self._key(1, self.first_run + np.arange(self.runs))[:, None], streams).ravel()


@define
class _Group:
    """Studies that are still going."""

    rows: Array
    tally: Tally
    state: State
    extra: Array

    def of_studies(self, keep: Array) -> _Group:
        state = {name: values[keep] for name, values in self.state.items()}
        return _Group(self.rows[keep], self.tally.of_studies(keep), state, self.extra[keep])


def _sampler(chunk: Chunk) -> Callable[[_Group], None]:
    scenario, policy, k = chunk.scenario, chunk.policy, chunk.scenario.k
    flat = {name: np.ravel(values) for name, values in chunk.configurations().items()}
    keys = chunk.noise_keys()
    others = [scenario._constrained(constraint.output) for constraint in policy.terms.constraints]

    def sample(group: _Group) -> None:
        pieces = int(group.extra.sum()) // _MOST_HELD + 1
        for piece in range(pieces):
            part = group.extra if pieces == 1 else (group.extra + piece) // pieces
            cell, index = group.tally.upcoming(part)
            source = group.rows[cell // k] * k + cell % k
            configuration = {name: values[source] for name, values in flat.items()}
            uniforms = uniform(keys[source], index)
            raw = scenario.outputs(configuration, uniforms)
            for family in policy.families & SUPPORT.keys():
                if not np.all(fits(family, raw)):
                    raise InputError(
                        f"family={family!r} needs every output to be {SUPPORT[family]}; this scenario's are not."
                    )
            constrained = [other.outputs(configuration, uniforms) for other in others]
            group.tally.add_many(cell, index, policy.options.aim.sign * raw, constrained)

    return sample


def _fair_choice(policy: Policy, knowledge: Knowledge, state: State, lots: Array) -> Array:
    """The policy's choice, with an exact tie drawn by lot: a scenario often lists its best alternative first."""
    chosen = policy.chosen(knowledge, state)
    if not policy.terms.plain_goal or policy.options.procedure is not None:
        return chosen
    now = standing(knowledge)
    winner = total(np.where(chosen, now.estimate, 0))
    tied = now.eligible & (np.abs(now.estimate - winner) <= 1e-14 * (np.abs(winner) + knowledge.standard_error))
    return np.where(largest(chosen), first_max(np.where(tied | chosen, lots, -1)) > 0, chosen)


def _reported(policy: Policy, tally: Tally, chosen: Array) -> Array:
    """p_best, p_good, the expected opportunity cost and the tolerance, as each study's result would give them."""
    figures = []
    for row, choice in enumerate(chosen):
        knowledge = tally.of_study(row).knowledge()
        tolerance = float(np.max(tolerance_of(knowledge, policy.tolerance)))
        found = assess(knowledge, choice, tolerance)
        figures.append((found.p_best, found.p_good, found.opportunity_cost, tolerance))
    return np.array(figures)


def run_chunk(chunk: Chunk) -> dict[str, Array]:
    """The outcome of each run, as arrays whose first axis is the run."""
    policy, runs, k = chunk.policy, chunk.runs, chunk.scenario.k
    rng = np.random.default_rng([chunk.seed, chunk.first_run])
    sample, lots = _sampler(chunk), chunk.lots()
    checkpoints = np.array(chunk.checkpoints, np.int64)
    found = {
        "counts": np.zeros((runs, k), np.int32 if policy.cap < 2**31 else np.int64),
        "chosen": np.zeros((runs, k), bool),
        "capped": np.zeros(runs, bool),
        "on_the_way": np.zeros((runs, len(checkpoints), k), bool),
        "reported": np.zeros((runs, 4 * chunk.reported)),
    }
    noted = np.zeros((runs, len(checkpoints)), bool)

    def note(group: _Group) -> None:
        """Record the choice for every checkpoint that the next batch would pass."""
        after = (group.tally.count + group.extra).sum(-1, keepdims=True)
        due = ((after > checkpoints) | ~group.extra.any(-1, keepdims=True)) & ~noted[group.rows]
        if due.any():
            study, checkpoint = np.nonzero(due)
            chosen = _fair_choice(policy, group.tally.knowledge(), group.state, lots[group.rows])
            found["on_the_way"][group.rows[study], checkpoint] = chosen[study]
            noted[group.rows[study], checkpoint] = True

    def finish(group: _Group) -> None:
        knowledge = group.tally.knowledge()
        found["counts"][group.rows] = group.tally.count
        found["chosen"][group.rows] = chosen = _fair_choice(policy, knowledge, group.state, lots[group.rows])
        found["capped"][group.rows] = policy.capped(knowledge, group.state)
        if chunk.reported:
            found["reported"][group.rows] = _reported(policy, group.tally, chosen)

    tally, state = policy.new_tally((runs,), keep_history=chunk.reported), State()
    waiting = [_Group(np.arange(runs), tally, state, policy.opening(tally, state))]
    deciding = 0.0
    while waiting:
        group = waiting.pop()
        while len(group.rows):
            if group.tally.log is not None and group.tally.log.size > _MOST_HELD and len(group.rows) > 1:
                half = np.arange(len(group.rows)) % 2 == 0
                waiting.append(group.of_studies(half))
                group = group.of_studies(~half)
            sample(group)
            started = time.process_time()
            group.extra = policy.step(group.tally, group.state, rng)
            deciding += time.process_time() - started
            if len(checkpoints):
                note(group)
            going = np.asarray(group.extra.any(-1))
            if not going.all():
                finish(group.of_studies(~going))
                group = group.of_studies(going)
    return found | {"deciding": np.full(runs, deciding / runs)}
