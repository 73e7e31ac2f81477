"""Split runs into chunks, run them here or in other processes, and gather the outcomes."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._base.progress import progress_bar
from .._stats.beliefs.terms import prior_or_none
from .._stats.numerics.arrays import Array
from .._study.defaults import Entry, plan, terms_of
from .._study.options import Options
from .._study.procedures import KN
from ..stopping import Budget
from ..stopping.base import leaves
from .evaluation import Comparison, Evaluation
from .landscapes import Landscape, search_once
from .lockstep import Chunk, run_chunk
from .scenarios import Scenario

# Alternatives × runs in a chunk: enough to hide NumPy's cost per call, few enough to stay in the processor's cache.
_CELLS = 30_000


def _terms(scenario: Scenario | Landscape, options: dict[str, Any]) -> tuple[Options, list[Entry]]:
    if not isinstance(scenario, Scenario | Landscape):
        raise InputError(f"scenario must be a lab scenario such as lab.Normal(means, sds), not {scenario!r}.")
    k, own = (1, None) if isinstance(scenario, Landscape) else (scenario.k, scenario.priors)
    costs = checks.each(checks.non_negative, "cost", _or_zero(options.pop("cost", None)), k)
    eta = options.pop("eta", None)
    etas = checks.each(checks.duration, "eta", _or_zero(eta), k)
    given = options.pop("prior", None)
    priors = checks.each(prior_or_none, "prior", own if given is None else given, k)
    known = {name: None for name in attrs.fields_dict(Options) if name != "criteria"}
    if unknown := sorted(options.keys() - known.keys()):
        raise InputError(f"Unknown option {unknown[0]!r}. The lab takes cost, eta, prior, {', '.join(known)}.")
    chosen = Options(**options)
    if chosen.variance_reduction:
        raise InputError("The lab's scenarios make no draws of their own, so variance_reduction does not apply.")
    if chosen.discount_rate and eta is None:
        raise InputError("A synthetic replication takes no time, so discounting in the lab needs an eta.")
    if chosen.stopping is not None and any(
        isinstance(r, Budget) and r.seconds is not None for r in leaves(chosen.stopping)
    ):
        raise InputError("The lab has no clock. Give the Budget in replications or cost.")
    return chosen, [Entry(*entry) for entry in zip(costs, etas, priors, strict=True)]


def _or_zero(value: Any) -> Any:
    return 0 if value is None else value


def _outcomes(work: Callable[[Any], Any], chunks: Sequence[Any], workers: int) -> Iterator[Any]:
    if workers == 1 or len(chunks) == 1:
        yield from map(work, chunks)
        return
    import loky

    pool = loky.ProcessPoolExecutor(min(workers, len(chunks)))
    try:
        yield from pool.map(work, chunks)
    finally:
        pool.shutdown(kill_workers=True)


def _searched(
    landscape: Landscape, options: Options, entry: Entry, runs: int, seed: int, workers: int, progress: bool | None
) -> Evaluation:
    """As a problem of two alternatives: the choice, which has all the replications, and the best."""
    if options.constraints:
        raise InputError("A Landscape has one output, and so takes no constraints.")
    rows: list[list[float]] = []
    with progress_bar(progress, "Runs", runs) as show:
        for row in _outcomes(functools.partial(search_once, landscape, options, entry, seed), range(runs), workers):
            rows.append(row)
            show(len(rows), "")
    spent, value, capped, deciding, *reported = np.transpose(rows)
    best = np.full(runs, options.aim.sign * landscape.best(options.aim.sign))
    counts, chosen = (np.column_stack((part, 0 * part)) for part in (spent.astype(np.int64), ~np.isnan(value)))
    found = {"capped": capped, "deciding": deciding, "reported": np.transpose(reported)}
    truth, terms = np.column_stack((np.fmin(value, best), best)), terms_of(options, [entry] * 2, True)
    return Evaluation(seed, counts, chosen > 0, terms, options.aim.sign, truth, np.ones(2, bool), 1, found)


def evaluate(
    scenario: Scenario | Landscape,
    *,
    runs: int,
    seed: int | None = None,
    workers: int = 1,
    progress: bool | None = None,
    repeats: int = 1,
    performance: Callable[[dict[str, Array]], Array] | None = None,
    reported: bool = False,
    **selector_options: Any,
) -> Evaluation:
    """Apply one policy, given by the Selector's options, to ``runs`` problems.

    Args:
        seed: the same seed gives every policy the same problems and the same noise.
        workers: processes to use, −1 for all cores. The result does not depend on it.
        repeats: consecutive runs that share one random configuration.
        performance: the true parameter by which choices are judged, from the configurations; by default ``"mean"``.
        reported: also compute what each run's result would report, such as ``p_good``. It takes milliseconds a run.
        selector_options: as for the Selector, with ``prior`` too. ``cost``, ``eta`` and ``prior`` may be lists.
    """
    checkpoints = selector_options.pop("_checkpoints", ())
    options, entries = _terms(scenario, selector_options)
    runs, repeats, seed = checks.whole("runs", runs), checks.whole("repeats", repeats), checks.seed(seed)
    if isinstance(scenario, Landscape):
        if checkpoints or repeats > 1 or performance is not None:
            raise InputError("A Landscape takes no repeats, performance or trajectory. Use lab.sweep over its Budget.")
        return _searched(scenario, options, entries[0], runs, seed, checks.workers(workers), progress)
    policy = plan(options, entries)
    if runs % repeats:
        raise InputError(f"runs ({runs}) must be a multiple of repeats ({repeats}).")
    if checkpoints and checkpoints[0] < policy.first_stage.sum():
        raise InputError(f"A budget of {checkpoints[0]} is less than the first stage, {policy.first_stage.sum()}.")
    k = scenario.k
    size = max(min(_CELLS // k, 2_000_000 // k**2) if isinstance(policy.options.procedure, KN) else _CELLS // k, 1)
    if "empirical" in policy.families:
        size = max(size // 200, 1)
    chunks = [
        Chunk(scenario, policy, seed, first, min(size, runs - first), repeats, checkpoints, bool(reported))
        for first in range(0, runs, size)
    ]
    parts = []
    with progress_bar(progress, "Runs", runs) as show:
        for chunk, found in zip(chunks, _outcomes(run_chunk, chunks, checks.workers(workers)), strict=True):
            configurations = chunk.configurations()
            truth = configurations["mean"] if performance is None else performance(configurations)
            if np.shape(truth) != (chunk.runs, k):
                raise InputError(f"The true performance must have shape {(chunk.runs, k)}, not {np.shape(truth)}.")
            parts.append(found | {"truth": policy.options.aim.sign * truth})
            show(chunk.first_run + chunk.runs, "")
    whole = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    feasible = np.ones(k, bool)
    for constraint in policy.terms.constraints:
        mean = scenario._constrained(constraint.output).configurations(np.zeros((1, 2, k)))["mean"][0]
        feasible &= (constraint.bounds[0] <= mean) & (mean <= constraint.bounds[1])
    return Evaluation(
        seed,
        whole["counts"],
        whole["chosen"],
        policy.terms,
        policy.options.aim.sign,
        whole["truth"],
        feasible,
        repeats,
        whole,
    )


def compare(
    scenario: Scenario | Landscape,
    policies: Mapping[str, Mapping[str, Any]],
    *,
    runs: int,
    seed: int | None = None,
    **shared: Any,
) -> Comparison:
    """Evaluate several policies, each a dict of Selector options, on the same problems and noise.

    ``shared`` holds the arguments of ``evaluate`` that they have in common.
    """
    seed = checks.seed(seed)
    return Comparison(
        {name: evaluate(scenario, runs=runs, seed=seed, **{**shared, **options}) for name, options in policies.items()}
    )
