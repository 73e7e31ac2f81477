"""The stage in which alternatives meet enough worlds to show how the choice depends on the inputs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from attrs import evolve

from .._model.inputs.worlds import feature
from .._stats.numerics.arrays import Array
from .._stats.sensitivity import Decision, Inputs, Marginal, Response
from .aim import Aim
from .estimator import Estimator, Output
from .evidence import Evidence, objective_of
from .study import Stage, Study

FEWEST_WORLDS = 8
_SHARE_OF_LIMIT = 0.7
_SMALL_NOISE = 0.05  # as a share of the value of knowing the inputs


class InputModel:
    """Some alternatives' outputs, regressed on the worlds that they met."""

    def __init__(
        self, estimator: Estimator, aim: Aim, rows: Sequence[int], marginals: Sequence[Marginal], paired: bool
    ) -> None:
        self.inputs, self.rows, self._estimator = Inputs(marginals), list(rows), estimator
        longest = max(rows, key=lambda i: len(estimator.plain(i, None)))
        names = [feature(each.name, number) for each in marginals for number in range(len(each.samples[0]))]
        self._x = self.inputs.standardized(np.column_stack([estimator.plain(longest, name) for name in names]))
        bounded = [(self.response(str(each.output), False), each.bounds) for each in aim.constraints]
        self.decision = Decision(self.response(None, paired), bounded, aim.floor)

    def response(self, output: Output, paired: bool) -> Response:
        def filled(values: Array) -> Array:
            seen = np.isfinite(values)
            return np.where(seen, values, values[seen].mean() if seen.any() else 0.0)

        return Response(self._x, [filled(self._estimator.given_the_world(i, output)) for i in self.rows], paired)


class WorldsStage(Stage):
    """In three rounds, each of those that might still be best in some world."""

    def __init__(self, study: Study, marginals: list[Marginal], rows: Callable[[], Sequence[int]]) -> None:
        self._study, self._marginals, self._candidates = study, marginals, rows
        features = sum(len(each.samples[0]) for each in marginals)
        self._rounds = [16 + 2 * features, 60 + 5 * features, min(160 + 10 * features, 320)]
        self._rows: list[int] = []
        self._room = math.inf

    def _up_to(self, n: int, rows: Sequence[int]) -> dict[int, int]:
        have = np.array([len(self._study.used[i]) for i in rows])
        while np.maximum(n - have, 0).sum() > self._room:
            n -= 1
        batch = {i: n - count for i, count in zip(rows, have.tolist(), strict=True) if n > count}
        self._room -= sum(batch.values())
        return batch

    def opening(self) -> Mapping[int, int]:
        study = self._study
        self._rows = list(self._candidates())
        self._room = max(study.limit()[0], 0) * (_SHARE_OF_LIMIT if study.layout is None else 1)
        return self._up_to(self._rounds.pop(0), self._rows) if self._rows else {}

    def step(self, seconds: float) -> Mapping[int, int]:
        study, rows = self._study, self._rows
        if not rows or min(len(study.used[i]) for i in rows) < FEWEST_WORLDS or study.limit(seconds)[0] < 1:
            return {}
        if objective_of(study.contenders, study.used) is None:
            return self._up_to(self._rounds.pop(0), rows) if self._rounds else {}
        model = InputModel(study.estimator, study.aim, rows, self._marginals, study.crn)
        worlds = model.inputs.worlds[:, None]
        if self._rounds and (batch := self._up_to(self._rounds.pop(0), self._plausible(model, worlds))):
            return batch
        study.negligible_loss = _SMALL_NOISE * model.decision.gain(worlds)
        return {}

    def _plausible(self, model: InputModel, worlds: Array) -> list[int]:
        """Those among the best two in some world, since the regression may have the order wrong, and the baseline."""
        values, feasible = model.decision.outcomes(worlds)
        order = np.argsort(-np.where(feasible, values, -np.inf)[:, :-1], axis=1, kind="stable")
        kept = set(order[:, :2].ravel().tolist())
        # So is the nearest one that would be better, were it feasible.
        nearest = np.where(values[:, :-1] > np.take_along_axis(values, order[:, :1], 1), values[:, :-1], np.inf)
        kept |= set(nearest.argmin(1)[np.isfinite(nearest).any(1)].tolist())
        return [i for at, i in enumerate(model.rows) if at in kept or i == self._study.baseline]

    def described(self, evidence: Evidence) -> Evidence:
        return evolve(evidence, inputs=self._marginals)
