"""The state of one study: which replications it has used, and which it wants next. It runs nothing itself."""

from __future__ import annotations

import itertools
import operator
import time
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..beliefs.view import Beliefs
from ..measures.outputs import CONVERTED, Outputs, Unusable, headline
from ..models.roster import Contender
from ..numerics.arrays import Array, level
from ..procedures import KN
from ..procedures.base import State
from ..rates.families import SUPPORT, fits
from ..stopping import budget
from .baseline import with_baseline
from .defaults import Entry, plan
from .evidence import Evidence, Replication, objective_of, output_names, output_series, replication_of
from .options import Options

# The counts are noted, for plots, each time the replications since the first stage have grown by this factor.
_SNAPSHOT_GROWTH = 1.2
_LEAST_ETA = 1e-6


def entry_of(contender: Contender) -> Entry:
    valuation = contender.valuation
    # A family cannot see through a callable conversion.
    scale = 0.0 if valuation.key == CONVERTED else valuation.scale
    return Entry(contender.cost, contender.eta, contender.prior, scale, valuation.shift)


class Study:
    """Replications are used strictly in the order of their indices, and decisions wait for the whole batch.

    So the answer is the same however, and in whatever order, the replications were produced.
    """

    def __init__(
        self, contenders: Sequence[Contender], options: Options, seed: int, baseline: int | None = None
    ) -> None:
        self.baseline = baseline
        self.contenders = contenders
        self.seed = seed
        self.policy = plan(options, [entry_of(contender) for contender in contenders])
        self.used: list[list[Replication]] = [[] for _ in contenders]
        self.ready: dict[tuple[int, int], Replication] = {}
        """Finished, and not used so far."""
        self.batch: list[tuple[int, int]] = []
        """The (alternative, index) of each replication of the current batch."""
        self.stop_reason: str | None = None
        self.replications = 0
        self.warnings: list[str] = []
        self.void = False
        """Whether replications are known to be copies, so that more would add nothing."""
        self.decisions = 0
        self._tally = self.policy.new_tally()
        self._tally.outputs = self._named_series
        self._state: State = {}
        self._screened = False  # a guaranteed procedure has finished
        self._rng = np.random.default_rng([seed, 0])
        self._sign = options.sign
        self._bounded = [family for family in self.policy.families if family in SUPPORT]
        self._snapshots: list[Array] = []
        self._next_snapshot = 0.0
        self._capped = self._measured = False
        self._promised: float | None = None
        self._target = [0] * len(contenders)
        self._batch_end = 0
        self._began: float | None = None
        self._open(self.policy.opening(self._tally, self._state))

    def _open(self, extra: Array) -> None:
        wanted = extra.nonzero()[0].tolist()
        batch: list[tuple[int, int]] = []
        for i in wanted:
            have = len(self.used[i])
            self._target[i] = target = have + extra.item(i)
            batch += zip(itertools.repeat(i), range(have, target))
        if len(wanted) > 1:
            # Index by index, so that a broken alternative shows at once and an interrupted stage is even.
            batch.sort(key=operator.itemgetter(1))
        self.batch, self._batch_end = batch, self.replications + len(batch)

    def appraised(self, i: int, outputs: Outputs, seconds: float) -> Replication:
        """The replication with its value worked out. Raises Unusable if it has none."""
        valuation = self.contenders[i].valuation
        for family in self._bounded:
            if not fits(family, raw := valuation.raw(outputs)):
                raise Unusable(
                    f"its output is {raw:g}, but family={family!r} needs {SUPPORT[family]}. Try 'empirical'."
                )
        return replication_of(valuation, self._sign, outputs, seconds)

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
        self._tally.add(i, replication.value, replication.constrained)
        self.replications += 1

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
        if not self._measured:
            self._measured = self.replications > 0
            self._measure_eta()
        extra = self._next_batch(time.monotonic() - self._began)
        if self.void and self.replications:
            extra = 0 * extra
        self.decisions += 1
        if self.replications >= self._next_snapshot:
            self._snapshots.append(self._tally.count.copy())
            opening = int(self._snapshots[0].sum())
            self._next_snapshot = opening + (self.replications - opening) * _SNAPSHOT_GROWTH
        self._open(extra)
        if not self.batch:
            self._stop(time.monotonic() - self._began)
        elif self.ready:
            for i in {i for i, _ in self.batch}:
                self._use_ready(i)
        return True

    def _next_batch(self, seconds: float) -> Array:
        policy, tally = self.policy, self._tally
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
                max(float(np.mean([r.seconds for r in used] or seen)), _LEAST_ETA)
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
            self.stop_reason = "the replications are copies of one another, so that more would tell nothing"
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

    def missing(self, requests: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        return (request for request in requests if not self.has(*request))

    def forecast(self, n: int) -> list[tuple[int, int]]:
        """About ``n`` replications that are likely to be wanted next. It never changes what is decided."""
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
        """The name of the alternative now ahead, if one is."""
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
