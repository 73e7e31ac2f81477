"""Find the parameters that change nothing in the simulated outputs, from replications with common random numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._model.declaration.parameters import shown
from ..._model.measures.outputs import Outputs
from ..._stats.numerics.arrays import Array

_LEAST_PAIRS = 8  # fewer could agree by chance, in whole numbers
_MOST_PAIRS = 400

Row = tuple[Mapping[str, Any], Sequence[Outputs]]


def _explained(shifted: Array, same: Array) -> bool:
    """Whether the columns of ``shifted`` are sums of multiples of those of ``same``, as a cost is of its parts."""
    if not same.shape[1] or len(same) < same.shape[1] + 3:
        return False
    same, shifted = same - same.mean(0), shifted - shifted.mean(0)
    left = shifted - same @ np.linalg.lstsq(same, shifted, rcond=None)[0]
    return bool((np.abs(left) <= 1e-7 * np.abs(shifted).max(0)).all())


def _is_inert(groups: list[list[Sequence[Outputs]]], random_events: bool) -> bool:
    pairs, convincing = 0, False
    for series in groups:
        longest, *others = sorted(series, key=len, reverse=True)
        for other in others:
            n, names = min(len(other), _MOST_PAIRS), list(longest[0])
            first, second = (
                np.nan_to_num(
                    [[outputs.get(name, math.nan) for name in names] for outputs in each[:n]], posinf=0, neginf=0
                )
                for each in (longest, other)
            )
            dust, change = 1e-12 * np.maximum(np.abs(first), np.abs(second)).max(0), second - first
            if (np.ptp(change, axis=0) > dust).any():
                return False
            varies, moved = np.ptp(first, axis=0) > dust, np.abs(change[0]) > dust
            if varies.any():
                pairs += n
                # A formula such as k + noise is moved by a fixed amount and means just that.
                shifted = varies & moved
                convincing |= (
                    random_events or not shifted.any() or _explained(first[:, shifted], first[:, varies & ~moved])
                )
    return convincing and pairs >= _LEAST_PAIRS


def inert_parameters(rows: Sequence[Row], random_events: bool) -> Iterator[str]:
    """``random_events``: the model simulates events at random times, so it is no mere formula."""
    settings = [
        ({key: shown(value) for key, value in params.items()}, series) for params, series in rows if len(series) > 1
    ]
    for parameter in dict.fromkeys(key for params, _ in settings for key in params):
        groups: dict[tuple[Any, ...], dict[str, Sequence[Outputs]]] = {}
        for params, series in settings:
            if parameter in params:
                others = tuple(item for item in params.items() if item[0] != parameter)
                groups.setdefault(others, {})[params[parameter]] = series
        if _is_inert([list(group.values()) for group in groups.values()], random_events):
            yield parameter
