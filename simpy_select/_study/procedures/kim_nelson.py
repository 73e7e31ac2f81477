"""Kim and Nelson's fully sequential procedures: sample every survivor once, drop those clearly behind, repeat."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from ..._stats.beliefs.tally import Tally
from ..._stats.beliefs.traits import Traits
from ..._stats.numerics.arrays import Array, first_max
from .base import Procedure, State, with_standard


@frozen
class KN(Procedure):
    """Variances of differences come from the first stage. The guarantee is exact for normal outputs."""

    _traits = Traits(pairs=True, most_alternatives=2000)  # the k × k variances

    def _variance_rounds(self, rounds: int, first_stage: int) -> int:
        return min(rounds, first_stage)

    def _error_per_rival(self, rivals: int, paired: bool) -> float:
        return self.alpha / rivals

    def _advance(self, state: State, tally: Tally, first_stage: int) -> Array:
        k = tally.terms.k
        rounds = int(tally.count.max())
        latest = with_standard(tally.terms, tally.latest)
        if rounds == 0:
            state["alive"] = np.ones(latest.shape, bool)
            state["mean"], state["squares"] = np.zeros((2, *latest.shape, latest.shape[-1]))
            return np.ones_like(tally.count)
        # Welford's update of every difference X_i − X_l. Entries of the eliminated go stale and are never read.
        difference = latest[..., :, None] - latest[..., None, :]
        surprise = difference - state["mean"]
        state["mean"] += surprise / rounds
        sample = self._variance_rounds(rounds, first_stage)
        if sample == rounds:
            state["squares"] += surprise * (difference - state["mean"])
        if rounds >= first_stage:
            self._screen(state, rounds, sample, tally.terms.paired)
        alive = state["alive"]
        return (alive[..., :k] & ((alive.sum(-1, keepdims=True) > 1) | (rounds < first_stage))).astype(np.int64)

    def _screen(self, state: State, rounds: int, sample: int, paired: bool) -> None:
        alive = state["alive"]
        error = self._error_per_rival(max(alive.shape[-1] - 1, 1), paired)
        h_squared = (sample - 1) * ((2 * error) ** (-2 / (sample - 1)) - 1)
        variance = state["squares"] / (sample - 1)
        allowance = np.maximum(h_squared * variance / (2 * rounds * self.delta) - self.delta / 2, 0)
        survivors = alive & ~((state["mean"] < -allowance) & alive[..., None, :]).any(-1)
        # Once every allowance has closed, those left are exactly tied, and any of them will do.
        closed = ~((allowance > 0) & survivors[..., :, None] & survivors[..., None, :]).any((-2, -1))
        # Rounding can make a tie circular, and leave nobody.
        survivors = np.where(survivors.any(-1, keepdims=True), survivors, alive)
        state["alive"] = np.where(closed[..., None], first_max(survivors) > 0, survivors)


@frozen
class KNPlusPlus(KN):
    """As KN, with the variances updated every round. It needs fewer replications; the guarantee holds as δ → 0."""

    def _variance_rounds(self, rounds: int, first_stage: int) -> int:
        return rounds

    def _error_per_rival(self, rivals: int, paired: bool) -> float:
        return self.alpha / rivals if paired else 1 - (1 - self.alpha) ** (1 / rivals)
