"""A model of the outputs near one point, with a term for each axis, from steps that share their random numbers."""

from __future__ import annotations

import numpy as np

from ..._stats.numerics.arrays import Array
from ..._stats.surface.lattice import Lattice, Point

_FRACTIONS = np.array([0.25, 0.5, 0.75, 1.0])  # of a step
_MOST_CATEGORIES = 8
_PRICES = np.geomspace(1e-3, 1e3, 49)  # of slack in value, each in units of its usual change
_MOST_EXCHANGES = 60


def design(lattice: Lattice, center: Point, steps: Array, rng: np.random.Generator) -> list[Point]:
    """A step each way along each axis. Within a total, or where one alone is not allowed, another axis makes room."""
    found: list[Array] = []
    base, eye = np.array(center), np.eye(len(center), dtype=np.int64)
    for axis in np.flatnonzero((lattice.group < 0) & (lattice.sizes > 1)).tolist():
        if lattice.ordered[axis]:
            positions = np.clip(base[axis] + steps[axis] * np.array([-1, 1]), 0, lattice.sizes[axis] - 1)
        else:
            positions = rng.permutation(lattice.sizes[axis])[:_MOST_CATEGORIES]
        found += [base + eye[axis] * (position - base[axis]) for position in positions]
    for axes, _ in lattice.totals:
        ring = rng.permutation(np.arange(axes.start, axes.stop)).tolist()
        for at, axis in enumerate(ring):
            donors = [other for other in ring[at + 1 :] + ring[:at] if base[other] > 0][:2]
            found += [base + (eye[axis] - eye[donor]) * min(steps[axis], base[donor]) for donor in donors]
    points = [point for point in dict.fromkeys(tuple(each.tolist()) for each in found) if point != center]
    allowed = list(filter(lattice.allows, points))
    return allowed if len(allowed) == len(points) else list(dict.fromkeys([*allowed, *lattice.neighbors(center)]))


class LocalModel:
    """Its moves each put one axis at one position. Outputs are the value and then each slack, larger being better."""

    def __init__(self, lattice: Lattice, center: Point, points: list[Point]) -> None:
        self._lattice, self._center = lattice, np.array(center)
        offsets = np.array(points).reshape(-1, len(center)) - self._center
        columns: list[Array] = []  # of the regression: one for each side of an ordered axis, and each category
        moves: list[tuple[int, int, dict[int, float]]] = []
        for axis, own in enumerate(offsets.T):
            moves.append((axis, 0, {}))
            ends = [end for end in (own.min(initial=0), own.max(initial=0)) if end]
            if not lattice.ordered[axis]:
                for offset in np.unique(own[own != 0]).tolist():
                    moves.append((axis, offset, {len(columns): 1.0}))
                    columns.append(own == offset)
                continue
            first = len(columns)
            columns += [np.maximum(own / end, 0) for end in ends]
            for offset in sorted({int(x) for end in ends for x in np.round(end * _FRACTIONS)} - {0}):
                # Lagrange's polynomial through the center and the ends.
                others = [
                    (offset - other) / (end - other)
                    for end, other in zip(ends, ends[::-1], strict=True)
                    if end != other
                ]
                weights = [offset / end * factor for end, factor in zip(ends, others or [1.0], strict=True)]
                moves.append((axis, offset, dict(enumerate(weights, first))))
        self.axis, self.offset = (np.array([move[part] for move in moves]) for part in (0, 1))
        terms = np.zeros((len(moves), len(columns)))
        for row, (_, _, weights_by_column) in zip(terms, moves, strict=True):
            row[list(weights_by_column)] = list(weights_by_column.values())
        self._from_changes = terms @ np.linalg.pinv(np.array(columns, float).reshape(len(columns), len(points)).T)

    def effects(self, changes: Array) -> Array:
        """Of each move on each output, from each point's change from the center."""
        return self._from_changes @ changes

    def _by_axis(self, scores: Array) -> Array:
        """The best move of each axis."""
        order = np.lexsort((np.abs(self.offset), -scores, self.axis))
        return order[np.searchsorted(self.axis[order], np.arange(len(self._center)))]

    def best(self, effects: Array, slack: Array) -> tuple[Point, Array]:
        """The point of the best value at which no slack is negative, or else of the least breach; and its changes."""
        sizes = np.abs(effects).sum(0) / len(effects) + 1e-300
        scaled, slack, group = effects / sizes, slack / sizes[1:], self._lattice.group[self.axis]

        def merit(totals: Array) -> Array:
            return totals[..., 0] + 1e4 * np.minimum(totals[..., 1:] + slack, 0).sum(-1)

        # Pricing the slack makes the axes independent. Exchanges between two then mend what whole steps leave over.
        barred, tight = (
            np.where((group >= 0) & (self.offset != 0), -np.inf, 0),
            slack <= max(slack.min(initial=np.inf), 1),
        )
        priced = (
            scaled[:, 0] + price * scaled[:, 1:] @ tight + barred for price in _PRICES[: None if len(slack) else 1]
        )
        chosen = max(map(self._by_axis, priced), key=lambda moves: merit(scaled[moves].sum(0)))
        for _ in range(_MOST_EXCHANGES):
            change, shift = (
                scaled - scaled[chosen][self.axis],
                (self.offset - self.offset[chosen][self.axis]) * (group >= 0),
            )
            keeps_totals = np.where(
                group[:, None] == group, shift[:, None] + shift == 0, (shift[:, None] == 0) & (shift == 0)
            )
            totals = scaled[chosen].sum(0)
            merits = np.where(
                keeps_totals & (self.axis[:, None] != self.axis), merit(totals + change[:, None] + change), -np.inf
            )
            if merits.max() <= merit(totals) + 1e-9:
                break
            for move in np.unravel_index(merits.argmax(), merits.shape):
                chosen[self.axis[move]] = move
        return tuple((self._center + self.offset[chosen]).tolist()), effects[chosen].sum(0)

    def slopes(self, effects: Array) -> Array:
        """Of each output along each ordered axis, for one position."""
        weighted = np.array([np.bincount(self.axis, self.offset * each) for each in effects.T]).T
        return (
            weighted / np.maximum(np.bincount(self.axis, self.offset**2.0), 1)[:, None] * self._lattice.ordered[:, None]
        )
