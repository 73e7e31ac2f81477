"""The error of an estimated mean: Student's, with a longer tail on the side toward which outcomes are skewed."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy  # its submodules load on first use
from attrs import astuple, frozen

from .arrays import Array
from .distributions import welch

NORMAL_DOF = 1e7

# The test bets on these true margins, in tolerances from the null: a tie, and a lead of one tolerance. The rest of
# its stake is spread over all margins, this much on each factor of e.
_BETS = ((1.0, 0.5), (2.0, 0.5))
_STAKE_PER_LOG = 0.1


@frozen(eq=False)
class Uncertainty:
    """The true mean exceeds the estimate by x as rarely as Student's t exceeds x / √(variance + x × up).

    That is Bernstein's form: where single outcomes reach far up, large errors thin out like e^(−x / 2 up).
    """

    variance: Array
    up: Array
    down: Array
    dof: Array

    def map(self, change: Callable[[Array], Array]) -> Uncertainty:
        return Uncertainty(*map(change, astuple(self, recurse=False)))

    def where(self, kept: Array, other: Uncertainty) -> Uncertainty:
        pairs = zip(astuple(self, recurse=False), astuple(other, recurse=False), strict=True)
        return Uncertainty(*(np.where(kept, mine, theirs) for mine, theirs in pairs))

    def flipped(self, where: Array) -> Uncertainty:
        return Uncertainty(
            self.variance, np.where(where, self.down, self.up), np.where(where, self.up, self.down), self.dof
        )

    def less(self, other: Uncertainty) -> Uncertainty:
        """Of this mean less an independent one."""
        dof = np.minimum(welch(self.variance, self.dof, other.variance, other.dof), NORMAL_DOF)
        return Uncertainty(
            self.variance + other.variance, np.maximum(self.up, other.down), np.maximum(self.down, other.up), dof
        )

    def _squared_t(self, excess: Array) -> Array:
        size = np.abs(excess)
        return size * size / (self.variance + size * np.where(excess > 0, self.up, self.down))

    def above(self, excess: Array) -> Array:
        """The probability that the true mean is more than ``excess`` above the estimate."""
        return scipy.special.stdtr(self.dof, -np.sign(excess) * np.sqrt(self._squared_t(excess)))

    def quickly_above(self, excess: Array) -> Array:
        """The same to within about 0.01, by Wallace's normal approximation of Student's t."""
        score = np.sqrt(self.dof * np.log1p(self._squared_t(excess) / self.dof))
        return scipy.special.ndtr(np.copysign(score * ((8 * self.dof + 1) / (8 * self.dof + 3)), -excess))

    def margins(self, tail: Array | float) -> tuple[Array, Array]:
        """How far below and above the estimate the true mean lies with probability ``tail`` each."""
        squared = scipy.special.stdtrit(np.minimum(self.dof, NORMAL_DOF), tail) ** 2
        down, up = (squared * side / 2 for side in (self.down, self.up))
        return down + np.sqrt(down**2 + squared * self.variance), up + np.sqrt(up**2 + squared * self.variance)

    def surprise(self, excess: Array) -> Array:
        """How much lower the log likelihood is ``excess`` above the estimate than at it."""
        return (self.dof + 1) / 2 * np.log1p(self._squared_t(excess) / self.dof)

    def log_error(self, lead: Array, tolerance: Array | float) -> Array:
        """−log of a mixture likelihood ratio against a true mean ``lead + tolerance`` above the estimate.

        By Ville's inequality such a ratio rarely grows large while that is so, however often it is looked at.
        """
        margin = np.maximum(lead + tolerance, 0)
        mass = _STAKE_PER_LOG * np.sqrt(2 * math.pi / (1 + self._squared_t(margin)))
        for multiple, stake in _BETS:
            mass = mass + (tolerance > 0) * stake * np.exp(-self.surprise(margin - multiple * tolerance))
        return np.minimum(-self.surprise(margin) - np.log(mass), 0)
