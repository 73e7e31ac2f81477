"""A study of listed alternatives, decided by its policy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import evolve

from .._model.declaration.roster import Contender
from .._model.measures.outputs import Outputs, Unusable, headline
from .._stats.beliefs.view import Beliefs
from .._stats.numerics.arrays import Array, level
from .._stats.rates.families import SUPPORT, fits
from ..allocation import Equal
from ..stopping import budget
from ..stopping.precision import Comparing
from .baseline import with_baseline
from .defaults import plan
from .evidence import Evidence, Replication, are_certain, objective_of, output_names, output_series, replication_of
from .options import Options
from .procedures import KN
from .procedures.base import State
from .state import COPIES, LEAST_ETA, Study, entry_of

# The counts are noted, for plots, each time the replications since the first stage have grown by this factor.
_SNAPSHOT_GROWTH = 1.2


def _by_position(extra: Array) -> dict[int, int]:
    return {i: extra.item(i) for i in extra.nonzero()[0].tolist()}


class Selection(Study):
    def __init__(self, contenders: Sequence[Contender], options: Options, seed: int, baseline: int | None) -> None:
        self.policy = plan(options, [entry_of(contender) for contender in contenders])
        super().__init__(contenders, options, seed, self.policy.crn)
        self.baseline = baseline
        self._tally = self.policy.new_tally()
        self._tally.outputs = self._named_series
        self._state: State = {}
        self._screened = False  # a guaranteed procedure has finished
        self._rng = np.random.default_rng([seed, 0])
        self._bounded = [family for family in self.policy.families if family in SUPPORT]
        self._snapshots: list[Array] = []
        self._next_snapshot = 0.0
        self._capped = self._measured = False
        self._promised: float | None = None
        self._open(_by_position(self.policy.opening(self._tally, self._state)))

    def appraised(self, i: int, outputs: Outputs, seconds: float) -> Replication:
        valuation = self.contenders[i].valuation
        for family in self._bounded:
            if not fits(family, raw := valuation.raw(outputs)):
                raise Unusable(
                    f"its output is {raw:g}, but family={family!r} needs {SUPPORT[family]}. Try 'empirical'."
                )
        return replication_of(valuation, self._sign, outputs, seconds)

    def _use(self, i: int, replication: Replication) -> None:
        self.used[i].append(replication)
        self._tally.add(i, replication.value, replication.constrained)
        self.replications += 1

    def _decide(self, seconds: float) -> Mapping[int, int]:
        if not self._measured:
            self._measured = self.replications > 0
            if self._measured and self.options.may_compare and objective_of(self.contenders, self.used) is None:
                self._only_compare()
            self._measure_eta()
        if self.options.stopping is None and self.options.procedure is None and are_certain(self.used):
            return self._once_each()
        extra = self._next_batch(seconds)
        if self.void and self.replications:
            extra = 0 * extra
        if self.replications >= self._next_snapshot:
            self._snapshots.append(self._tally.count.copy())
            opening = int(self._snapshots[0].sum())
            self._next_snapshot = opening + (self.replications - opening) * _SNAPSHOT_GROWTH
        if not (wanted := _by_position(extra)):
            self._stop(seconds)
        return wanted

    def _only_compare(self) -> None:
        """The first replications have shown several outputs, and none is the aim."""
        stopping = Comparing() if self.options.stopping is None else self.options.stopping
        options = evolve(self.options, stopping=stopping, allocation=Equal(), crn=self.crn, first_stage=None)
        least = plan(options, [entry_of(contender) for contender in self.contenders])
        self.policy = evolve(least, terms=evolve(self.policy.terms, promise=None), stopping=stopping)

    def _once_each(self) -> Mapping[int, int]:
        wanted = {i: 2 - len(used) for i, used in enumerate(self.used) if len(used) < 2}
        if not wanted:
            self.stop_reason = "nothing in the model is random, so more replications would be the same"
        return wanted

    def _next_batch(self, seconds: float) -> Array:
        policy, tally = self.policy, self._tally
        if isinstance(policy.stopping, Comparing) and (tally.count < policy.first_stage).any():
            return np.maximum(policy.first_stage - tally.count, 0)
        extra = 0 * tally.count if self._screened else policy.step(tally, self._state, self._rng, seconds)
        if self.baseline is None or (policy.options.procedure is not None and extra.any()):
            return extra
        self._screened = policy.options.procedure is not None
        knowledge = tally.current()
        room = min(policy.cap - self.replications, float(budget.room(policy.stopping, knowledge, timed=False)))
        return with_baseline(
            extra, tally.count, policy.chosen(knowledge, self._state), self.baseline, max(int(room), 0)
        )

    def _named_series(self, names: Sequence[str] | None) -> list[list[Array]] | None:
        if names is None:
            if objective_of(self.contenders, self.used) is not None:
                return None
            names = headline(output_names(self.used))
        return [output_series(self.used, name) for name in names]

    def _measure_eta(self) -> None:
        if self.policy.options.discount_rate and any(contender.eta is None for contender in self.contenders):
            # Those not run yet count as the others' average.
            seen = [replication.seconds for used in self.used for replication in used] or [0.0]
            eta = [
                max(float(np.mean([r.seconds for r in used] or seen)), LEAST_ETA)
                if contender.eta is None
                else contender.eta
                for contender, used in zip(self.contenders, self.used, strict=True)
            ]
            self.policy = self.policy.with_eta(np.array(eta))
            self._tally.terms = self.policy.terms

    def _stop(self, seconds: float) -> None:
        policy, knowledge = self.policy, self._tally.knowledge(seconds)
        procedure = policy.options.procedure
        self._capped = bool(policy.capped(knowledge, self._state))
        self._promised = policy.promised(knowledge) if procedure is None and policy.pools else None
        if self.void:
            self._capped, self._promised = False, None
            self.stop_reason = COPIES
        elif self._capped:
            self.stop_reason = (
                f"it hit the cap of {policy.cap:,} replications (max_replications) before its rule was met"
            )
        elif procedure is not None:
            self.stop_reason = (
                f"{type(procedure).__name__} finished: if the best leads by {procedure.delta:,.6g} or more, it is "
                f"chosen with probability at least {1 - procedure.alpha:.6g}"
            )
        else:
            self.stop_reason = policy.stopping.reason(Beliefs(knowledge))

    def forecast(self, n: int) -> list[tuple[int, int]]:
        policy, count = self.policy, self._tally.count
        if policy.options.procedure is not None:
            if not isinstance(policy.options.procedure, KN):
                return []
            alive = self._state["alive"][: len(count)]
            extra = level(np.where(alive, -count, -1e15), np.array([min(n, policy.cap - self.replications)]))
        else:
            if self.decisions == 0 and (count < np.minimum(policy.first_stage, 2)).any():
                return []
            knowledge = self._tally.current()
            size = int(min(n, policy.cap - self.replications, float(budget.room(policy.stopping, knowledge))))
            if size < 1:
                return []
            extra = policy.allocate(knowledge, np.array([size]), np.random.default_rng(self.replications))
        cell, index = self._tally.upcoming(extra)
        # Each alternative's replications are spread evenly through the list, as a sequential rule would want them.
        order = np.argsort((index - count[cell] + 0.5) / extra[cell], kind="stable")
        return list(zip(cell[order].tolist(), index[order].tolist(), strict=True))

    def leader(self) -> str | None:
        if self.decisions == 0:
            return None
        chosen = self.policy.chosen(self._tally.current(), self._state)
        return self.contenders[int(chosen.argmax())].name if chosen.any() else None

    def evidence(self) -> Evidence:
        policy = self.policy
        options, procedure = policy.options, policy.options.procedure
        rules = (
            {"allocation": policy.allocation, "stopping": policy.stopping}
            if procedure is None
            else {"procedure": procedure}
        )
        everyone = np.ones(policy.terms.k + policy.terms.has_standard, bool)
        return Evidence(
            contenders=self.contenders,
            used=[list(used) for used in self.used],
            terms=policy.terms,
            minimize=options.minimize,
            tolerance=policy.tolerance,
            seed=self.seed,
            crn=policy.crn,
            rules={kind: repr(rule) for kind, rule in rules.items()},
            stop_reason=self.stop_reason,
            capped=self._capped,
            void=self.void,
            baseline=self.baseline,
            promised=self._promised,
            survivors=None if procedure is None else self._state.get("alive", everyone).tolist(),
            snapshots=list(self._snapshots),
            warnings=list(self.warnings),
        )
