"""How far a sample variance is trusted when the output may be skewed or hide rare events."""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .loss import student_inflation

K0 = 1.0
K1 = 0.5
K2 = 10.0


def guarded_variance(gap: Array, variance: Array, n: Array, dof: Array | None, jump: Array) -> Array:
    """The variance at which a normal belief doubts the sign of ``gap`` as much as the data warrant."""
    if dof is None:
        return variance
    widened = variance + K0 * jump * jump / n
    z = gap * np.sqrt(n / np.maximum(widened, 1e-200))
    return widened * student_inflation(np.minimum(z, 1e50), dof) + K1 * gap * jump
