"""Values far from the one that matters are drawn in, so that they do not set the scale."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array

_FARTHEST = 12.0  # widths; a forecast beyond that would overflow on the way back


class Warp(NamedTuple):
    """An asinh, which keeps the output's own units within about ``width`` of the ``origin``."""

    origin: float
    width: float

    def __call__(self, values: Array | float) -> Array:
        return self.width * np.arcsinh((values - self.origin) / self.width)

    def slope(self, values: Array) -> Array:
        return 1 / np.hypot(1, (values - self.origin) / self.width)

    def undone(self, warped: Array) -> Array:
        return self.origin + self.width * np.sinh(np.clip(warped / self.width, -_FARTHEST, _FARTHEST))
