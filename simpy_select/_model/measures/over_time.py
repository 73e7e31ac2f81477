"""A measure's course over one replication, in a fixed number of spans, however long the run."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._stats.numerics.arrays import Array
from .observations import Course
from .outputs import COURSE, Outputs, remark, remarks

RECORDED = 40
"""Only so many replications of each alternative carry their courses."""
MOST_MEASURES = 30
_SPANS = 48


class Recorded(NamedTuple):
    times: Array  # the middle of each span
    means: Array
    warm_up: float


def packed(name: str, course: Course, began: float, end: float, warm_up: float) -> Outputs:
    if end <= began or not len(course.times) or (course.times[1:] < course.times[:-1]).any():
        return {}
    means = course.binned(began + (end - began) / _SPANS * np.arange(_SPANS + 1)).astype("<f4")
    return remark(COURSE, f"{began:.9g} {end:.9g} {warm_up:.9g} {base64.b64encode(means.tobytes()).decode()} {name}")


def unpacked(names: Iterable[str]) -> dict[str, Recorded]:
    """From the names of one replication's outputs."""
    found = {}
    for text in remarks(COURSE, names):
        began, end, warm_up, means, name = text.split(" ", 4)
        values = np.frombuffer(base64.b64decode(means), "<f4").astype(float)
        edges = np.linspace(float(began), float(end), len(values) + 1)
        found[name] = Recorded((edges[1:] + edges[:-1]) / 2, values, float(warm_up))
    return found
