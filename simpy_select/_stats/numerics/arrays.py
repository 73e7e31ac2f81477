"""Operations along the last axis of ``(..., k)`` arrays, which runs over the alternatives."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_STEPS = np.concatenate(([0], 2 ** np.arange(62)))


def pick(values: Array, index: Array) -> Array:
    """``values`` at ``index``, study by study. One study skips take_along_axis, which is slow to set up."""
    if values.ndim == 1:
        return values[index]
    if values.ndim == 2 and index.ndim == 2:
        return values[np.arange(len(values))[:, None], index]
    return np.take_along_axis(values, index, axis=-1)


def put(values: Array, index: Array, new: Array | float) -> Array:
    """The reverse of ``pick``, in place."""
    if values.ndim == 1:
        values[index] = new
    else:
        np.put_along_axis(values, index, new, axis=-1)
    return values


@functools.cache
def _positions(k: int) -> Array:
    return np.arange(k)


def mask_of(index: Array, k: int) -> Array:
    """True at ``index``, which has shape ``(..., 1)``."""
    return _positions(k) == index


def first_max(values: Array) -> Array:
    """1 at the first maximum of each study, and 0 elsewhere."""
    if values.ndim > 1:
        return mask_of(values.argmax(-1, keepdims=True), values.shape[-1]).astype(np.int64)
    one_hot = np.zeros(len(values), np.int64)
    one_hot[values.argmax()] = 1
    return one_hot


def largest(values: Array) -> Array:
    return np.maximum.reduce(values, -1, keepdims=True)


def total(values: Array) -> Array:
    return np.add.reduce(values, -1, keepdims=True)


def all_ones(n: Array) -> bool:
    return n.item() == 1 if n.size == 1 else bool((n == 1).all())


def relative(log_values: Array) -> Array:
    """Positive weights from their logarithms, the largest being 1, so that they never all underflow."""
    return np.exp(log_values - largest(log_values))


def ranks(values: Array) -> Array:
    """0 for the largest value, 1 for the next; ties go by position."""
    return (-values).argsort(-1, kind="stable").argsort(-1)


def apportion(shares: Array, n: Array) -> Array:
    """Whole numbers in proportion to ``shares`` that sum to ``n``, of shape ``(..., 1)``, by largest remainder."""
    exact = shares * (n / total(shares))
    if all_ones(n):
        return first_max(exact)
    floor = exact.astype(np.int64)
    return floor + (ranks(exact - floor) < n - total(floor))


def level(deficit: Array, n: Array) -> Array:
    """Hand out ``n`` units, each to whichever entry is then furthest below its target."""
    if all_ones(n):
        return first_max(deficit)
    # Clipped, so that a huge deficit cannot swallow n in rounding.
    deficit = np.maximum(deficit - largest(deficit), -n)
    ordered = -np.sort(-deficit, axis=-1)
    water = largest((ordered.cumsum(-1) - n) / np.arange(1, deficit.shape[-1] + 1))
    return apportion(np.maximum(deficit - water, 0.0), n)


def ladder(n: Array) -> Array:
    """The extra replications 0, 1, 2, 4, ... at which a batch of ``n`` looks at scores again, on a new first axis."""
    return _STEPS[: 1 + (int(n.max()) - 1).bit_length()].reshape(-1, *[1] * n.ndim)


def fill(scores: Array, steps: Array, n: Array) -> Array:
    """Spend ``n`` replications on the blocks between ladder steps, best score first."""
    if len(steps) == 1:
        return first_max(scores[0])
    k = scores.shape[-1]
    # A block can be taken only after the ones before it.
    scores = np.minimum.accumulate(scores, axis=0).transpose(*range(1, scores.ndim - 1), 0, -1)
    order = (-scores.reshape(*scores.shape[:-2], -1)).argsort(-1, kind="stable")
    sizes = np.maximum(steps.ravel(), 1)[order // k]
    taken = np.minimum(np.maximum(n - (sizes.cumsum(-1) - sizes), 0), sizes)
    cells = order % k + k * np.arange(n.size).reshape(n.shape)
    return np.bincount(cells.ravel(), taken.ravel(), n.size * k).astype(np.int64).reshape(*n.shape[:-1], k)
