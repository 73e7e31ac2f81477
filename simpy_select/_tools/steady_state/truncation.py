"""Where a measure's course, averaged over replications, stops drifting.

The rule is MSER-5, of White, Cobb and Spratt, "A comparison of five steady-state truncation heuristics for simulation".
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from ..._model.measures.observations import Course
from ..._stats.numerics.arrays import Array

SLOTS, BATCH = 500, 5
_GROWTH = 0.1  # from the third quarter to the fourth; a queue at 100% load grows by 15%, and one above it by 29%


def _slots(course: Course, edges: Array) -> tuple[Array, Array]:
    """The sum of the values in each slot, and their number or their time."""
    if not course.is_level:
        return np.histogram(course.times, edges, weights=course.values)[0], np.histogram(course.times, edges)[0]
    times = np.append(course.times, max(edges[-1], course.times[-1]))
    area = np.append(0, (np.diff(times) * course.values).cumsum())
    return np.diff(np.interp(edges, times, area)), np.diff(np.maximum(edges, times[0]))


def mser(values: Array) -> int:
    """How many of the first values to drop, at most half, for the least squared standard error of the rest's mean."""
    centered, left = values[::-1] - values[-1], np.arange(1, len(values) + 1)
    errors = ((centered**2).cumsum() - centered.cumsum() ** 2 / left) / left**2
    return int(errors[::-1][: len(values) // 2 + 1].argmin())


@frozen(eq=False)
class Settling:
    times: Array  # the middle of each batch
    values: Array
    truncation: float
    growing: bool
    noise: float  # of a batch's mean, as a share of how far the start lies from the steady level


def settling(courses: Sequence[Course], end: float) -> Settling | None:
    """None for a measure with too few observations."""
    edges, batches = np.linspace(0, end, SLOTS + 1), SLOTS // BATCH
    sums, weights = (
        np.transpose([_slots(course, edges) for course in courses], (1, 0, 2)).reshape(2, -1, batches, BATCH).sum(-1)
    )
    times, seen = (np.arange(batches) + 0.5) * end / batches, weights.sum(0) > 0
    if seen.sum() < batches / 5 or not np.isfinite(sums).all():
        return None
    values = np.interp(times, times[seen], sums.sum(0)[seen] / weights.sum(0)[seen])
    late = slice(batches // 2, None)
    residuals = (sums - values * weights)[:, late] / max(weights[:, late].mean(), 1e-300)
    third, fourth = np.array_split(values[late], 2)
    early, later = (half.mean(1) for half in np.array_split(residuals, 2, axis=1))
    rise, error = fourth.mean() - third.mean(), np.std(later - early) / np.sqrt(len(courses))
    growing = (
        rise > _GROWTH * abs(fourth.mean())
        and rise > 3 * error
        and third.mean() > values[batches // 4 : batches // 2].mean()
    )
    distance = abs(values[0] - values[late].mean())
    noise = residuals.std() / np.sqrt(len(courses)) / distance if distance > 0 else 0.0
    return Settling(times, values, mser(values) * end / batches, bool(growing), float(noise))
