"""The stage in which listed alternatives are run by their policy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve

from .._model.measures.outputs import Outputs, Unusable, headline
from .._stats.beliefs.view import Beliefs
from .._stats.numerics.arrays import Array, level
from .._stats.rates.families import SUPPORT, fits
from ..allocation import Equal
from ..stopping import budget
from ..stopping.precision import Comparing
from ..stopping.statistical import NoiseIsSmall
from .aim import Replication
from .baseline import with_baseline
from .defaults import plan
from .evidence import Evidence, are_certain, objective_of, output_names
from .procedures import KN
from .procedures.base import State
from .study import Stage, Study, at_the_cap, entry_of

# The counts are noted, for plots, each time the replications since the first stage have grown by this factor.
_SNAPSHOT_GROWTH = 1.2


def _by_position(extra: Array) -> dict[int, int]:
    return {i: extra.item(i) for i in extra.nonzero()[0].tolist()}


class Selection(Stage):
    def __init__(self, study: Study) -> None:
        self._study, self._entries = study, [entry_of(contender) for contender in study.contenders]
        self.policy = plan(study.options, self._entries)
        study.crn = self.policy.crn
        self._tally = self.policy.new_tally()
        self._tally.outputs = self._named_series
        self._state: State = {}
        self._screened = False  # a guaranteed procedure has finished
        self._rng = np.random.default_rng([study.seed, 0])
        self._bounded = [family for family in self.policy.families if family in SUPPORT]
        self._snapshots: list[Array] = []
        self._next_snapshot = 0.0
        self._measured = False
        self._promised: float | None = None

    def opening(self) -> Mapping[int, int]:
        study = self._study
        if study.negligible_loss and study.options.stopping is None and not self.policy.terms.has_costs:
            self.policy = evolve(self.policy, stopping=self.policy.stopping | NoiseIsSmall(study.negligible_loss))
        return _by_position(np.maximum(self.policy.opening(self._tally, self._state) - self._tally.count, 0))

    def check(self, i: int, outputs: Outputs) -> None:
        for family in self._bounded:
            if not fits(family, raw := self._study.contenders[i].valuation.raw(outputs)):
                raise Unusable(
                    f"its output is {raw:g}, but family={family!r} needs {SUPPORT[family]}. Try 'empirical'."
                )

    def note(self, i: int, replication: Replication) -> None:
        self._tally.add(i, replication.value, replication.constrained)

    def step(self, seconds: float) -> Mapping[int, int]:
        if not self._measured:
            self._measured = self._study.replications > 0
            if (
                self._measured
                and self._study.options.may_compare
                and objective_of(self._study.contenders, self._study.used) is None
            ):
                self._only_compare()
            self._measure_eta()
        if (
            self._study.options.stopping is None
            and self._study.options.procedure is None
            and are_certain(self._study.used)
        ):
            return self._once_each()
        self._adjust()
        extra = self._next_batch(seconds)
        if self._study.replications >= self._next_snapshot:
            self._snapshots.append(self._tally.count.copy())
            opening = int(self._snapshots[0].sum())
            self._next_snapshot = opening + (self._study.replications - opening) * _SNAPSHOT_GROWTH
        if not (wanted := _by_position(extra)):
            self._stop(seconds)
        return wanted

    def _adjust(self) -> None:
        """Adjusted values change as the series grow, so their sums are made anew."""
        study = self._study
        if any(map(study.estimator.adjusts, {i for i, _ in study.batch})):
            self._tally = study.estimator.tally(self._tally.terms, range(len(study.contenders)))
            self._tally.outputs = self._named_series

    def _only_compare(self) -> None:
        """The first replications have shown several outputs, and none is the aim."""
        stopping = Comparing() if self._study.options.stopping is None else self._study.options.stopping
        options = evolve(
            self._study.options, stopping=stopping, allocation=Equal(), crn=self._study.crn, first_stage=None
        )
        least = plan(options, self._entries)
        self.policy = evolve(least, terms=evolve(self.policy.terms, promise=None), stopping=stopping)

    def _once_each(self) -> Mapping[int, int]:
        wanted = {i: 2 - len(used) for i, used in enumerate(self._study.used) if len(used) < 2}
        if not wanted:
            self.reason = "nothing in the model is random, so more replications would be the same"
        return wanted

    def _next_batch(self, seconds: float) -> Array:
        policy, tally = self.policy, self._tally
        if isinstance(policy.stopping, Comparing) and (tally.count < policy.first_stage).any():
            return np.maximum(policy.first_stage - tally.count, 0)
        extra = 0 * tally.count if self._screened else policy.step(tally, self._state, self._rng, seconds)
        if self._study.baseline is None or (policy.options.procedure is not None and extra.any()):
            return extra
        self._screened = policy.options.procedure is not None
        knowledge = tally.current()
        room = min(policy.cap - self._study.replications, float(budget.room(policy.stopping, knowledge, timed=False)))
        return with_baseline(
            extra, tally.count, policy.chosen(knowledge, self._state), self._study.baseline, max(int(room), 0)
        )

    def _named_series(self, names: Sequence[str] | None) -> list[list[Array]] | None:
        if names is None:
            if objective_of(self._study.contenders, self._study.used) is not None:
                return None
            names = headline(output_names(self._study.used))
        return [[self._study.estimator.level(i, name) for i in range(len(self._entries))] for name in names]

    def _measure_eta(self) -> None:
        if self.policy.options.discount_rate and any(contender.eta is None for contender in self._study.contenders):
            self.policy = self.policy.with_eta(self._study.measured_eta())
            self._tally.terms = self.policy.terms

    def _stop(self, seconds: float) -> None:
        policy, knowledge = self.policy, self._tally.knowledge(seconds)
        procedure = policy.options.procedure
        self._study.capped = bool(policy.capped(knowledge, self._state))
        self._promised = policy.promised(knowledge) if procedure is None and policy.pools else None
        if self._study.capped:
            self.reason = at_the_cap(policy.cap)
        elif procedure is not None:
            self.reason = (
                f"{type(procedure).__name__} finished: if the best leads by {procedure.delta:,.6g} or more, it is "
                f"chosen with probability at least {1 - procedure.alpha:.6g}"
            )
        else:
            self.reason = policy.stopping.reason(Beliefs(knowledge))

    def forecast(self, n: int) -> list[tuple[int, int]]:
        policy, count = self.policy, self._tally.count
        if policy.options.procedure is not None:
            if not isinstance(policy.options.procedure, KN):
                return []
            alive = self._state["alive"][: len(count)]
            extra = level(np.where(alive, -count, -1e15), np.array([min(n, policy.cap - self._study.replications)]))
        else:
            if self._study.decisions == 0 and (count < np.minimum(policy.first_stage, 2)).any():
                return []
            knowledge = self._tally.current()
            size = int(min(n, policy.cap - self._study.replications, float(budget.room(policy.stopping, knowledge))))
            if size < 1:
                return []
            extra = policy.allocate(knowledge, np.array([size]), np.random.default_rng(self._study.replications))
        cell, index = self._tally.upcoming(extra)
        # Each alternative's replications are spread evenly through the list, as a sequential rule would want them.
        order = np.argsort((index - count[cell] + 0.5) / extra[cell], kind="stable")
        return list(zip(cell[order].tolist(), index[order].tolist(), strict=True))

    def leader(self) -> int | None:
        chosen = self.policy.chosen(self._tally.current(), self._state)
        return int(chosen.argmax()) if chosen.any() else None

    def described(self, evidence: Evidence) -> Evidence:
        policy = self.policy
        procedure = policy.options.procedure
        rules = (
            {"allocation": policy.allocation, "stopping": policy.stopping}
            if procedure is None
            else {"procedure": procedure}
        )
        everyone = np.ones(policy.terms.k + policy.terms.has_standard, bool)
        return evolve(
            evidence,
            terms=policy.terms,
            tolerance=policy.tolerance,
            rules={kind: repr(rule) for kind, rule in rules.items()},
            promised=None if evidence.void else self._promised,
            survivors=None if procedure is None else self._state.get("alive", everyone).tolist(),
            snapshots=list(self._snapshots),
        )
