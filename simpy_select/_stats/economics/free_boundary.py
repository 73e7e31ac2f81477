"""A solver for the two standardized optimal stopping problems with one alternative.

The posterior mean w is a Brownian motion as the posterior variance s runs down to 0. With U = V − w, on the
continuation region below the boundary b(s):

    sampling costs (Chick and Frazier, equation 7):   U_s = U_ww / 2 − 1/s²,        U_w(0) = −1/2 by symmetry
    discounting (Chick and Gans):                     U_s = U_ww / 2 − (U + w)/s²,  U_w → −1 far below

and U = U_w = 0 at b. Each step in log s is implicit (BDF2) on Chebyshev nodes that move with the boundary, which
is the root of U_w(b). ``python -m simpy_select._stats.economics.free_boundary`` rewrites the shipped table.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy  # its submodules load on first use

from ..._base import checks
from ..._base.errors import InputError
from ..numerics.arrays import Array

SMALLEST_S = 1e-2
LARGEST_S = 1e6
_NODES = 56
_TABLE_POINTS_PER_DECADE = 20
_STEPS_PER_DECADE = 160


def _chebyshev() -> tuple[Array, Array]:
    """Nodes from 0 (the boundary) to 1 (the far end), and the matrix that differentiates on them."""
    x = (1 - np.cos(np.pi * np.arange(_NODES) / (_NODES - 1))) / 2
    weights = (-1.0) ** np.arange(_NODES)
    weights[[0, -1]] /= 2
    derivative = weights / weights[:, None] / (x[:, None] - x + np.eye(_NODES))
    return x, derivative - np.diag(derivative.sum(1))


def _small_s_solution(s: float, x: Array, discounted: bool) -> tuple[Array, Array]:
    """Nodes w and U where time has no effect any more."""
    if discounted:
        b = s / math.sqrt(2)
        w = b - _width(b, s, discounted) * x
        return w, b * np.exp(w / b - 1) - w
    b = s * s / 4
    return b * (1 - x), (b * x / s) ** 2


def _width(b: float, s: float, discounted: bool) -> float:
    # Below zero the discounted value dies out over a distance of order s while s is small, and √s later.
    return b + 7 / (1 / (2 * s) + 1 / math.sqrt(s)) if discounted else b


def march(last_s: float, *, discounted: bool, steps: int) -> Iterator[tuple[float, Array, Array]]:
    """Yield s, the nodes w from the boundary down, and U there, on a log grid that ends at ``last_s``."""
    x, derivative = _chebyshev()
    second, identity = derivative @ derivative, np.eye(_NODES)
    h = math.log(10) / _STEPS_PER_DECADE
    grid = last_s * np.exp(-h * np.arange(steps + 2)[::-1])
    older, old = (_small_s_solution(s, x, discounted) for s in grid[:2])

    def solve(b: float, s: float) -> tuple[Array, Array]:
        width = _width(b, s, discounted)
        w = b - width * x
        node_speed = (1.5 * w - 2 * old[0] + 0.5 * older[0]) / h
        matrix = 1.5 / h * identity + node_speed[:, None] / width * derivative - s / (2 * width**2) * second
        known = (2 * old[1] - 0.5 * older[1]) / h - (w if discounted else 1.0) / s
        if discounted:
            matrix += identity / s
        matrix[0], known[0] = identity[0], 0.0
        matrix[-1], known[-1] = derivative[-1], width * (1.0 if discounted else 0.5)
        return w, np.linalg.solve(matrix, known)

    def slope_at_boundary(b: float, s: float) -> float:
        return derivative[0] @ solve(b, s)[1]

    for s in grid[2:]:
        guess = old[0][0] ** 2 / older[0][0]
        b = scipy.optimize.newton(slope_at_boundary, guess, x1=guess * 1.0001, args=(s,), tol=1e-6 * guess)
        older, old = old, solve(b, s)
        yield s, *old


def value_function(w: Any, s: float, discounted: bool = False) -> Any:
    """The standardized value B(w, s) of one alternative against a standard of 0, sampled and stopped optimally.

    With a cost c it is worth c^(1/3) σ^(2/3) B(μ / (c^(1/3) σ^(2/3)), σ^(2/3) / (c^(2/3) t)). With discounting
    at γ per replication and no cost, σ√γ B(μ / (σ√γ), 1 / (γt)). Each call solves the problem, in under a second.
    """
    if checks.positive("s", s) > 10 * LARGEST_S:
        raise InputError(f"The value function is solved for s up to {10 * LARGEST_S:g}, not {s:g}.")
    steps = round(_STEPS_PER_DECADE * max(math.log10(s / SMALLEST_S), 0.1))
    *_, (_, nodes, excess) = march(s, discounted=discounted, steps=steps)
    w = np.asarray(w, float)
    point = w if discounted else np.abs(w)
    inside = (point > nodes[-1] - 1e-12) & (point < nodes[0])
    curve = scipy.interpolate.BarycentricInterpolator(nodes, excess)(np.clip(point, nodes[-1], nodes[0]))
    value = np.maximum(np.where(inside, curve + (w if discounted else np.maximum(w, 0)), 0.0), np.maximum(w, 0))
    return value if value.ndim else float(value)


def solve_table(*, discounted: bool) -> list[float]:
    """b on the table's grid. The march starts a decade early, so that its starting guess is forgotten."""
    decades = round(math.log10(LARGEST_S / SMALLEST_S))
    path = [
        nodes[0] for _, nodes, _ in march(LARGEST_S, discounted=discounted, steps=(decades + 1) * _STEPS_PER_DECADE)
    ]
    return path[_STEPS_PER_DECADE - 1 :: _STEPS_PER_DECADE // _TABLE_POINTS_PER_DECADE]


def _write_table() -> None:
    lines = [
        '"""b(s) at evenly spaced log s. Written by ``python -m simpy_select._stats.economics.free_boundary``."""',
        "",
        "# fmt: off",
        f"S_RANGE = ({SMALLEST_S!r}, {LARGEST_S!r})",
    ]
    for name, discounted in (("WITH_COSTS", False), ("DISCOUNTED", True)):
        cells = [f"{b:.5e}," for b in solve_table(discounted=discounted)]
        lines += [f"{name} = (", *("    " + " ".join(cells[i : i + 8]) for i in range(0, len(cells), 8)), ")"]
    Path(__file__).with_name("boundary_table.py").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    _write_table()
