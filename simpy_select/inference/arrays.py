"""Operations along the last axis of ``(..., k)`` arrays, which runs over the alternatives."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def pick(values: Array, index: Array) -> Array:
    """``values`` at ``index``, study by study. One study skips take_along_axis, which is slow to set up."""
    if values.ndim == 1:
        return values[index]
    if values.ndim == 2 and index.ndim == 2:
        return values[np.arange(len(values))[:, None], index]
    return np.take_along_axis(values, index, axis=-1)


def mask_of(index: Array, k: int) -> Array:
    """True at ``index``, which has shape ``(..., 1)``."""
    return np.arange(k) == index


def first_max(values: Array) -> Array:
    """True at the first maximum of each study."""
    return mask_of(values.argmax(-1, keepdims=True), values.shape[-1])


def largest(values: Array) -> Array:
    return values.max(-1, keepdims=True)


def total(values: Array) -> Array:
    return values.sum(-1, keepdims=True)


def relative(log_values: Array) -> Array:
    """Positive weights from their logarithms, the largest being 1, so that they never all underflow."""
    return np.exp(log_values - largest(log_values))


def ranks(values: Array) -> Array:
    """0 for the largest value, 1 for the next; ties go by position."""
    return np.argsort(np.argsort(-values, axis=-1, kind="stable"), axis=-1)


def apportion(shares: Array, n: Array) -> Array:
    """Whole numbers in proportion to ``shares`` that sum to ``n``, of shape ``(..., 1)``, by largest remainder."""
    exact = shares * (n / total(shares))
    if n.max() == 1 and n.min() == 1:
        return first_max(exact).astype(np.int64)
    floor = exact.astype(np.int64)
    return floor + (ranks(exact - floor) < n - total(floor))


def level(deficit: Array, n: Array) -> Array:
    """Hand out ``n`` units, each to whichever entry is then furthest below its target."""
    if n.max() == 1:
        return first_max(deficit).astype(np.int64)
    # Clipped, so that a huge deficit cannot swallow n in rounding.
    deficit = np.maximum(deficit - largest(deficit), -n)
    ordered = -np.sort(-deficit, axis=-1)
    water = largest((ordered.cumsum(-1) - n) / np.arange(1, deficit.shape[-1] + 1))
    return apportion(np.maximum(deficit - water, 0.0), n)


def ladder(n: Array) -> Array:
    """The extra replications 0, 1, 2, 4, ... at which a batch of ``n`` looks at scores again, on a new first axis."""
    steps = np.concatenate(([0], 2 ** np.arange(int(n.max() - 1).bit_length())))
    return steps.reshape(-1, *[1] * n.ndim)


def fill(scores: Array, steps: Array, n: Array) -> Array:
    """Spend ``n`` replications on the blocks between ladder steps, best score first."""
    if len(steps) == 1:
        return first_max(scores[0]).astype(np.int64)
    k = scores.shape[-1]
    # A block can be taken only after the ones before it.
    scores = np.moveaxis(np.minimum.accumulate(scores, axis=0), 0, -2)
    order = np.argsort(-scores.reshape(*scores.shape[:-2], -1), axis=-1, kind="stable")
    sizes = np.maximum(steps.ravel(), 1)[order // k]
    taken = np.empty_like(sizes)
    np.put_along_axis(taken, order, np.minimum(np.maximum(n - (sizes.cumsum(-1) - sizes), 0), sizes), axis=-1)
    return taken.reshape(scores.shape).sum(-2)
