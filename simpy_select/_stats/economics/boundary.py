"""The standardized optimal stopping boundary b(s), read from the solver's table."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..numerics.arrays import Array
from .boundary_table import DISCOUNTED, S_RANGE, WITH_COSTS

_LOG_S_RANGE = (math.log(S_RANGE[0]), math.log(S_RANGE[1]))
_LARGEST_LOG_S = 710.0


def _squared_asymptote(log_s: Any, discounted: bool) -> Any:
    """b²/s as s grows, up to a term that vanishes."""
    if discounted:
        return 2 * log_s - np.log(log_s) - math.log(16 * math.pi)
    return 3 * log_s - math.log(8 * math.pi)


def _continued(table: tuple[float, ...], discounted: bool) -> tuple[Array, Array]:
    """log b and its steps on the table's spacing, continued to the largest float by the asymptote."""
    low, high = _LOG_S_RANGE
    step = (high - low) / (len(table) - 1)
    log_s = np.arange(high + step, _LARGEST_LOG_S + step, step)
    # The vanishing term is taken as a / ln s, with a set so that the two parts meet.
    mismatch = table[-1] ** 2 / S_RANGE[1] - _squared_asymptote(high, discounted)
    beyond = 0.5 * (log_s + np.log(_squared_asymptote(log_s, discounted) + mismatch * high / log_s))
    log_b = np.concatenate((np.log(table), beyond))
    # Below the table b is s/√2 or s²/4: the first piece extends to the left with the power's exact slope.
    log_b = np.concatenate(([log_b[0] - step * (1 if discounted else 2)], log_b))
    return log_b[:-1], np.diff(log_b)


_CURVES = {False: _continued(WITH_COSTS, False), True: _continued(DISCOUNTED, True)}
_POINTS_PER_LOG = (len(WITH_COSTS) - 1) / (_LOG_S_RANGE[1] - _LOG_S_RANGE[0])


def tabled_boundary(s: Array, discounted: bool = False) -> Array:
    log_b, rise = _CURVES[discounted]
    position = (np.log(s) - _LOG_S_RANGE[0]) * _POINTS_PER_LOG + 1
    piece = np.maximum(position, 0).astype(np.intp)
    return np.exp(log_b[piece] + (position - piece) * rise[piece])


def fitted_boundary(s: Array) -> Array:
    """The quick formula of Chick and Frazier's slides, with the square root that its last branch lost."""
    small, large = np.minimum(s, 3.0), np.maximum(s, 40.0)
    return np.select(
        [s <= 1, s <= 3, s <= 40],
        [0.233 * small**2, np.polyval([0.00537, -0.06906, 0.3167, -0.02326, 0], small), 0.705 * np.sqrt(s) * np.log(s)],
        0.642 * np.sqrt(large * (2 * np.log(large)) ** 1.4 - math.log(32 * math.pi)),
    )


def boundary(s: Any, discounted: bool = False) -> Any:
    """The standardized optimal stopping boundary b(s), for a number or an array.

    With a cost c, sampling pays while the gap is under c^(1/3) σ^(2/3) b(σ^(2/3) / (c^(2/3) t)). With discounting
    at γ per replication and no cost, while the mean is under σ√γ b(1 / (γt)).
    """
    try:
        points = np.asarray(s, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"s must be a number or an array of numbers, not {s!r}.") from error
    if not (np.isfinite(points) & (points >= 0)).all():
        raise InputError(f"s must be finite and not negative, not {s!r}.")
    values = np.where(points > 0, tabled_boundary(np.where(points > 0, points, 1.0), bool(discounted)), 0.0)
    return values if values.ndim else float(values)
