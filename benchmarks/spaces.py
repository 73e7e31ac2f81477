"""Searching a space: against Optuna's TPE tuned in hindsight, on the flow line, and the price of deciding."""

import math
import time

import numpy as np

import simpy_select as ss
from simpy_select import lab
from simpy_select.lab.noise import mix

from .common import mean_of, options, table
from .landscapes import PROBLEMS, SET_ASIDE, axes, bowl, flow_line, throughput
from .speed import in_a_process

MOST_TRIALS = 400


def tpe_regrets(landscape, replications, run):
    """After each trial, the true loss of the best so far. Every trial has the same seeds."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, layout = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=run)), landscape.layout
    seeds, best = mix(np.array([run + 1], np.uint64), np.arange(replications)), (math.inf, 0)
    while True:
        trial = study.ask()
        point = [
            trial.suggest_int(name, 0, size - 1) if ordered else trial.suggest_categorical(name, range(size))
            for name, size, ordered in zip(
                layout.values, layout.lattice.sizes.tolist(), layout.lattice.ordered, strict=True
            )
        ]
        study.tell(trial, value := landscape.outputs(landscape.params([point] * replications), seeds).mean())
        best = min(best, (value, landscape.mean(**landscape.params([point]))[0] - landscape.best(-1)))
        yield best[1]


def tuned_tpe(landscape, cost, runs):
    """The least loss over every budget, and 1 to 64 replications a trial. A repeated trial is charged again."""
    best = lab.Estimate(math.inf, 0), ""
    for replications in (8, 4, 2, 1, 16, 32, 64):
        studies = [tpe_regrets(landscape, replications, run) for run in range(runs)]
        for trials in range(1, MOST_TRIALS + 1):
            # No budget that costs more than the best loss so far can beat it.
            if (spent := cost * replications * trials) >= best[0].mean:
                break
            loss = mean_of(spent + np.array([next(study) for study in studies]))
            best = min(best, (loss, f"{trials} × {replications}"), key=lambda each: each[0].mean)
    return best


def against_optuna(quick, workers):
    ratios = []

    def row(name):
        landscape, cost = PROBLEMS[name].make(), PROBLEMS[name].cost
        ours = lab.evaluate(landscape, runs=2 if quick else 40, seed=0, cost=cost, minimize=True, workers=workers)
        theirs, tuning = tuned_tpe(landscape, cost, 2 if quick else 20)
        ratios.append(ours.loss.mean / theirs.mean)
        shape = [
            name + " (set aside)" * (name in SET_ASIDE),
            len(landscape.layout.values),
            f"{landscape.layout.lattice.size:,}",
        ]
        claims = [f"{100 * ours.p_good.mean:.0f}", f"{100 * ours.good.mean:.0f}", f"{1000 * ours.decision_seconds:.1f}"]
        return [*shape, cost, f"{ours.replications.mean:,.0f}", ours.loss, theirs, tuning, f"{ratios[-1]:.2f}", *claims]

    header = ["Problem", "Axes", "Points", "c", "Replications", "Loss", "TPE's", "Its trials × replications", "Ratio"]
    table([*header, "Mean `p_good`, %", "Good, %", "ms to decide"], map(row, list(PROBLEMS)[: 1 if quick else None]))
    print(f"\nThe geometric mean of the ratios is {np.exp(np.log(ratios).mean()):.2f}.")


def design(params, total):
    return (params["r1"], params["r2"], total - params["r1"] - params["r2"]), (params["b"], total - params["b"])


def search_flow_line(total, seed):
    space = ss.model(lambda r1, r2, b: None, name="line").space(
        r1=range(1, total - 1), r2=range(1, total - 1), b=range(1, total), where=lambda r1, r2: r1 + r2 < total
    )
    study = ss.Selector(space, tolerance=0.1, seed=seed, batch=64)
    while requests := study.ask(3000):
        rates, buffers = (np.transpose(part) for part in zip(*(design(r.params, total) for r in requests), strict=True))
        for request, value in zip(requests, flow_line(rates, buffers, [r.seed for r in requests]), strict=True):
            study.tell(request, value)
    return study.result()


BEST_LINES = {20: ((6, 7, 7), (12, 8)), 50: ((16, 17, 17), (29, 21)), 128: ((42, 43, 43), (74, 54))}


def flow_lines(quick, workers):
    def row(total, runs):
        results, best = (
            [search_flow_line(total, seed) for seed in range(2 if quick else runs)],
            throughput(*BEST_LINES[total]),
        )
        good = sum(best - throughput(*design(result.params, total)) <= 0.1 for result in results)
        spent = np.array([result.replications for result in results])
        k = (total - 1) ** 2 * (total - 2) // 2
        return [
            f"{k:,}",
            f"{best:.5g}",
            f"{good} of {len(results)}",
            mean_of(spent),
            f"{spent.max():,}",
            f"{np.mean([r.p_good for r in results]):.1%}",
        ]

    header = ["Flow line, k", "Best throughput", "Within 0.1", "Replications", "Most", "Mean `p_good`"]
    table(header, (row(*case) for case in ((20, 40), (50, 20), (128, 3))[: 1 if quick else None]))


def scaled(levels, runs):
    started = time.process_time()
    landscape = lab.Landscape(bowl, axes(6, levels), shared=3, best=100)
    lab.evaluate(landscape, runs=runs, seed=0, cost=2e-3, minimize=True)
    return time.process_time() - started


def scale(quick, workers):
    small, large = (scaled(levels, 1 if quick else 10) for levels in (15, 32))
    memory = in_a_process("from benchmarks.spaces import *; scaled(32, 1); search_flow_line(50, 0)")[1]
    table(
        ["Measure", "Result"],
        [
            ["Time for 32⁶ points ÷ that for 15⁶, 94 times fewer", f"{large / small:.2f}"],
            ["Peak memory, MB", f"{memory:.0f}"],
        ],
    )


PARTS = {part.__name__: part for part in (against_optuna, flow_lines, scale)}

if __name__ == "__main__":
    given = options(__doc__, parts=tuple(PARTS))
    for name in given.only:
        PARTS[name](given.quick, given.workers)
