"""Race rules for a front, on synthetic objectives with known means."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._model.declaration.roster import Contender
from .._model.measures.outputs import Valuation
from .._stats.numerics.arrays import Array
from .._study.front import Front, FrontStage
from .._study.objectives import MOST_OBJECTIVES, Criterion
from .._study.options import Options
from .._study.study import Study
from .evaluation import Estimate


class FrontEvaluation(NamedTuple):
    kept: Estimate  # the share of runs whose front kept the promise
    replications: Estimate


def _keeps_promise(means: Array, members: Array, tolerances: Array) -> bool:
    ahead: Array = means[:, None] - means[members] > tolerances
    return not ahead.all(2).any() and bool(np.logical_not(ahead.any(2)).any(1).all())


def _once(means: Array, noise: Callable[..., Array], options: Options, rng: np.random.Generator) -> tuple[bool, int]:
    names = tuple(criterion.name for criterion in options.criteria)
    exact = np.count_nonzero(noise(rng, (20, len(names))), axis=0) == 0
    given = [{name: row[at] for at, name in enumerate(names) if exact[at]} for row in means.tolist()]
    study = Study(
        [Contender(str(i), {}, Valuation(objectives=names, given=own)) for i, own in enumerate(given)], options, 0
    )
    study.begin(FrontStage(study))
    while study.stop_reason is None:
        values = means[[i for i, _ in study.batch]] + noise(rng, (len(study.batch), len(names)))
        for (i, index), row in zip(study.batch, values.tolist(), strict=True):
            study.offer(i, index, study.appraised(i, dict(zip(names, row, strict=True)), 0.0))
        study.advance()
    front = Front(study.estimator, study.aim, study.terms(rows := range(len(means))), rows)
    return _keeps_promise(means, front.members, np.array(front.tolerances)), study.replications


def evaluate_front(
    means: Sequence[Sequence[float]] | Callable[[np.random.Generator], Array],
    *,
    runs: int,
    tolerance: float,
    noise: Callable[[np.random.Generator, tuple[int, int]], Array] = np.random.Generator.standard_normal,
    seed: int | None = None,
    **selector_options: Any,
) -> FrontEvaluation:
    """Apply one policy to ``runs`` problems. All objectives are maximized, and one without noise is Known.

    Args:
        means: of shape (k, objectives), or a function that draws them for each run.
        noise: gives errors of mean 0 and the shape asked for.
    """
    found, seed, tolerance = [], checks.seed(seed), checks.non_negative("tolerance", tolerance)
    for run in range(checks.whole("runs", runs, 2)):
        rng = np.random.default_rng([seed, run])
        truth = np.array(means(rng) if callable(means) else means, float)
        if truth.ndim != 2 or not 2 <= truth.shape[1] <= MOST_OBJECTIVES:
            raise InputError(f"means needs a row for each alternative, of 2 to {MOST_OBJECTIVES} objectives.")
        criteria = tuple(Criterion(str(at), 1.0, tolerance) for at in range(truth.shape[1]))
        found.append(_once(truth, noise, Options(criteria=criteria, **selector_options), rng))
    return FrontEvaluation(*(Estimate(x.mean(), x.std(ddof=1) / len(x) ** 0.5) for x in np.array(found, float).T))
