"""Rinott's two-stage procedure."""

from __future__ import annotations

import functools

import numpy as np
import scipy  # its submodules load on first use
from attrs import frozen

from ..._stats.beliefs.tally import Tally
from ..._stats.beliefs.traits import Traits
from ..._stats.numerics.arrays import Array
from .base import Procedure, State


@functools.cache
def rinott_constant(options: int, first_stage: int, confidence: float) -> float:
    """h such that E_Y[(E_X Φ(h / √(ν (1/X + 1/Y))))^(k − 1)] = confidence, for X and Y chi-squared with ν = n₀ − 1."""
    dof = first_stage - 1
    # Trapezoids in log X converge fast, and resolve the small X that decide h when ν is small.
    low, high = np.log(scipy.special.chdtri(dof, [1 - 1e-13, 1e-13]))
    log_x = np.linspace(low, high, 400)
    weights = scipy.special.softmax(dof / 2 * log_x - np.exp(log_x) / 2)
    spread = np.sqrt(dof * np.add.outer(np.exp(-log_x), np.exp(-log_x)))

    def shortfall(h: float) -> float:
        return weights @ (scipy.special.ndtr(h / spread) @ weights) ** (options - 1) - confidence

    return 0.0 if shortfall(0) >= 0 else scipy.optimize.brentq(shortfall, 0, 1e9)


@frozen
class Rinott(Procedure):
    """A first stage, then ⌈(h Sᵢ/δ)²⌉ replications of each in all. Exact for independent normal outputs."""

    _traits = Traits()

    def _advance(self, state: State, tally: Tally, first_stage: int) -> Array:
        if not tally.count.any():
            return np.full_like(tally.count, first_stage)
        if "target" not in state:
            h = rinott_constant(max(tally.terms.k + tally.terms.has_standard, 2), first_stage, 1 - self.alpha)
            variance = tally.knowledge().sample_variance
            state["target"] = np.ceil(np.clip(h * h * variance / self.delta**2, first_stage, 1e12)).astype(np.int64)
        return state["target"] - tally.count
