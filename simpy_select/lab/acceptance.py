"""Acceptance sets: the vectors of risks, one for each scenario, that a decision maker can live with."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._stats.numerics.arrays import Array

_GRID_POINTS = 20_000


class Acceptance:
    """Sets combine with ``|`` and ``&``; ``risks in acceptance`` tests one vector."""

    def __init__(self, accepts: Callable[[Array], Array]) -> None:
        self._accepts = accepts  # (..., scenarios) → (...)

    def __contains__(self, risks: object) -> bool:
        return bool(self._accepts(np.asarray(risks, float)))

    def __or__(self, other: Acceptance) -> Acceptance:
        return Acceptance(lambda risks: self._accepts(risks) | other._accepts(risks))

    def __and__(self, other: Acceptance) -> Acceptance:
        return Acceptance(lambda risks: self._accepts(risks) & other._accepts(risks))

    def violated_axioms(self, scenarios: int, k: int) -> list[str]:
        """Which of the three axioms fail, for risks in [0, 1] and k alternatives. Empty if none does on a grid."""
        scenarios, chance = checks.whole("scenarios", scenarios), 1 - 1 / checks.whole("k", k, 2)
        axis = np.union1d(np.linspace(0, 1, max(int(_GRID_POINTS ** (1 / scenarios)), 2)), [chance + 1e-9])
        grid = np.array(list(itertools.product(axis, repeat=scenarios)))
        inside = self._accepts(grid)
        cube = inside.reshape([len(axis)] * scenarios).astype(int)
        broken = {
            "1: no risk at all must be acceptable": not inside[0],
            "2: nothing worse than a random choice in every scenario may be acceptable": inside[
                (grid > chance).all(1)
            ].any(),
            "3: whatever is less risky than an acceptable policy must be acceptable": any(
                (np.diff(cube, axis=scenario) > 0).any() for scenario in range(scenarios)
            ),
        }
        return [axiom for axiom, fails in broken.items() if fails]


class Box(Acceptance):
    """Every risk is at most its limit. ``None`` leaves a scenario free."""

    def __init__(self, *limits: float | None) -> None:
        bounds = np.array([np.inf if limit is None else checks.finite("Each limit", limit) for limit in limits])

        def accepts(risks: Array) -> Array:
            if risks.shape[-1:] != bounds.shape:
                raise InputError(f"This Box has {len(bounds)} limits, and needs one for each scenario.")
            return np.asarray((risks <= bounds).all(-1))

        super().__init__(accepts)


class Predicate(Acceptance):
    """The risk vectors for which ``function`` is true."""

    def __init__(self, function: Callable[[Array], bool]) -> None:
        super().__init__(lambda risks: np.apply_along_axis(lambda vector: bool(function(vector)), -1, risks))
