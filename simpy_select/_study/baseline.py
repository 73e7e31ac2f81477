"""Run the baseline as long as the choice, and both long enough for an interval."""

from __future__ import annotations

import numpy as np

from .._stats.numerics.arrays import Array, level

LEAST = 10


def with_baseline(extra: Array, count: Array, chosen: Array, baseline: int, room: int) -> Array:
    """The next batch, given the policy's own. The baseline catches up at the stop, or while a limit still allows."""
    lag = int(count.max() - count[baseline])
    if extra.any() and room > 2 * (extra.sum() + lag + LEAST * (chosen.sum() + 1)):
        return extra
    owed = np.maximum(LEAST - count, 0) * chosen
    # While the study goes on, any alternative may yet be the choice.
    longest = count.max() if extra.any() else count.max(where=chosen, initial=0)
    owed[baseline] = max(max(LEAST, longest) - count[baseline], 0)
    if owed.any() or not extra.any() or room < 2:
        owed[baseline] += extra.any() and not owed.any()
        return owed if owed.sum() <= room else level(owed.astype(float), np.array([room])) if room else 0 * owed
    if 2 * extra.sum() > room:
        extra = level(extra.astype(float), np.array([room // 2]))
    extra = extra.copy()
    extra[baseline] = (count + extra).max() - count[baseline]
    return extra
