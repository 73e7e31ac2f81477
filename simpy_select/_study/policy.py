"""From evidence to the next batch, or to a choice.

The Selector and the lab both decide through this module, so the lab measures the code that users run.
"""

from __future__ import annotations

import numpy as np
from attrs import evolve, frozen

from .._base.errors import SelectError
from .._stats.beliefs.knowledge import Knowledge
from .._stats.beliefs.pairwise import standing
from .._stats.beliefs.tally import Tally
from .._stats.beliefs.terms import Terms
from .._stats.beliefs.traits import traits_of
from .._stats.beliefs.view import Beliefs
from .._stats.economics.sequential_test import blind, established
from .._stats.numerics.arrays import Array, apportion, level, mask_of, total
from ..allocation import Allocation
from ..stopping import Stopping, budget
from .options import Options
from .procedures.base import State, with_standard

BATCH_DIVISOR = 50
"""The default batch is the replications so far divided by this."""

PAIRED_DIVISOR = 16
"""The same for the default allocation, whose decisions take longer and which leaves out what it does not need."""


_ONE = np.broadcast_to(1, (1,))


def choice(knowledge: Knowledge, survivors: Array | None) -> Array:
    """True for the alternatives chosen now; for none if the standard wins or nothing is feasible.

    A guaranteed procedure chooses among its ``survivors``, the standard last, by the plain means.
    """
    if survivors is None:
        return standing(knowledge).chosen
    means = with_standard(knowledge.terms, knowledge.posterior_mean)
    return mask_of(np.where(survivors, means, -np.inf).argmax(-1, keepdims=True), knowledge.k)


@frozen(eq=False)
class Policy:
    options: Options
    terms: Terms
    allocation: Allocation
    stopping: Stopping
    first_stage: Array
    cap: int
    crn: bool
    tolerance: float | None  # what counts as good enough in a result; None for the default
    families: frozenset[str]
    pools: bool  # whether a rule needs every value, to learn shapes from
    own_rules: bool  # the user's, whose answers are checked

    def new_tally(self, studies: tuple[int, ...] = (), *, keep_history: bool = False) -> Tally:
        keep_history = keep_history or self.pools or self.terms.paired or "empirical" in self.families
        return Tally(self.terms, studies, keep_history=keep_history)

    def with_eta(self, eta: Array) -> Policy:
        return evolve(self, terms=evolve(self.terms, eta=eta))

    def opening(self, tally: Tally, state: State) -> Array:
        """The replications that come before any decision. ``state`` starts as an empty dict."""
        if self.options.procedure is not None:
            return self._procedure_step(tally, state)
        return np.broadcast_to(self.first_stage, tally.count.shape)

    def step(self, tally: Tally, state: State, rng: np.random.Generator, seconds: float = 0.0) -> Array:
        """The next batch, once all of the last one is in ``tally``. All zero in the studies that stop."""
        if self.options.procedure is not None:
            return self._procedure_step(tally, state)
        knowledge = tally.knowledge(seconds)
        done, room = knowledge.replications, budget.room(self.stopping, knowledge)
        stop = self.stopping.should_stop(Beliefs(knowledge))
        if self.own_rules:
            stop = self._checked_stop(stop, knowledge)
        if self.options.batch is None and type(self.allocation).needs is not Allocation.needs:
            going = ~stop & (done < self.cap)
            if not going.any():
                return np.zeros_like(tally.count)
            most = np.maximum(np.minimum(self.cap - done, room), 1).astype(np.int64)[..., None]
            size = np.clip(done[..., None] // PAIRED_DIVISOR, 1, most)
            if (needs := self.allocation.needs(Beliefs(knowledge), size, rng)) is not None:
                extra = apportion(needs, np.clip(np.round(total(needs)).astype(np.int64), 1, most))
                return self._unless_blind(knowledge, extra, size) * going[..., None]
        divisor = PAIRED_DIVISOR if traits_of(self.allocation).measures else BATCH_DIVISOR
        if done.ndim == 0:
            # The same as below for one study, without NumPy's cost on scalars.
            so_far = int(done)
            if stop or so_far >= self.cap:
                return np.zeros_like(tally.count)
            size = min(self.options.batch or so_far // divisor, self.cap - so_far, float(room))
            return self.allocate(knowledge, _ONE if size < 2 else np.array([int(size)]), rng)
        sizes = np.minimum(np.minimum(self.options.batch or done // divisor, self.cap - done), room)
        going = ~stop & (done < self.cap)
        return self.allocate(knowledge, np.maximum(sizes, 1).astype(np.int64)[..., None], rng) * going[..., None]

    def allocate(self, knowledge: Knowledge, n: Array, rng: np.random.Generator) -> Array:
        extra = self.allocation.allocate(Beliefs(knowledge), n, rng)
        if self.own_rules:
            extra = self._checked_batch(extra, knowledge, n)
        return self._unless_blind(knowledge, extra, n)

    def _unless_blind(self, knowledge: Knowledge, extra: Array, n: Array) -> Array:
        waiting = blind(knowledge)
        if waiting is None or traits_of(self.allocation).ignores_outputs:
            return extra
        return np.where(waiting.any(-1, keepdims=True), level(np.where(waiting, -knowledge.count, -1e15), n), extra)

    def _procedure_step(self, tally: Tally, state: State) -> Array:
        assert self.options.procedure is not None
        # A round that the cap cut short is never screened.
        capped = state.get("capped", np.zeros(tally.count.shape[:-1], bool))
        if capped.all():
            return np.zeros_like(tally.count)
        before = state.get("alive")
        extra = self.options.procedure._advance(state, tally, int(self.first_stage.max()))
        if before is not None and capped.any():
            state["alive"] = np.where(capped[..., None], before, state["alive"])
        room = self.cap - total(tally.count)
        state["capped"] = capped | (total(extra) > room)[..., 0]
        return (
            np.where(state["capped"][..., None], apportion(extra + 1e-30, room), extra)
            if state["capped"].any()
            else extra
        )

    def capped(self, knowledge: Knowledge, state: State) -> Array:
        """Which of the studies that stopped did so only because of the cap."""
        if self.options.procedure is not None:
            return state["capped"]
        at_cap = knowledge.replications >= self.cap
        return at_cap & ~np.asarray(self.stopping.should_stop(Beliefs(knowledge))) if at_cap.any() else at_cap

    def promised(self, knowledge: Knowledge) -> float | None:
        """The confidence that one study, now that it has stopped, can promise."""
        promise = self.terms.promise
        kept = promise is not None and self.terms.rivals > 0 and established(knowledge, *promise)
        return promise.level if promise is not None and kept else None

    def chosen(self, knowledge: Knowledge, state: State) -> Array:
        return choice(knowledge, None if self.options.procedure is None else state.get("alive", np.array(True)))

    def _checked_stop(self, stop: Array, knowledge: Knowledge) -> Array:
        stop = np.asarray(stop)
        if stop.dtype != bool or stop.shape not in ((), knowledge.count.shape[:-1]):
            raise SelectError(
                f"{self.stopping!r} must give one True or False for each study, of shape {knowledge.count.shape[:-1]}, "
                f"and gave {stop.dtype} of shape {stop.shape}. Reduce over the alternatives with axis=-1."
            )
        return stop

    def _checked_batch(self, extra: Array, knowledge: Knowledge, n: Array) -> Array:
        extra = np.asarray(extra)
        if extra.shape != knowledge.count.shape or (extra < 0).any() or (extra % 1).any() or (total(extra) != n).any():
            raise SelectError(
                f"{self.allocation!r} must give whole numbers of shape {knowledge.count.shape} that sum to n in each "
                f"study, and gave {extra!r} for n = {n.ravel()}."
            )
        return extra.astype(np.int64)
