"""Each guard of the default policy and of the search, switched off in turn."""

import contextlib
import math
from unittest import mock

import numpy as np

from simpy_select import lab

from .calibration import default_tolerance
from .common import options, table
from .families import FEASIBILITY, RANKING
from .landscapes import PROBLEMS

BELIEFS, ECONOMICS = "simpy_select._stats.beliefs.", "simpy_select._stats.economics."
SEARCH, SURFACE = "simpy_select._study.search.", "simpy_select._stats.surface."
OF_A_LIST = {
    "nothing": {},
    "skew": {BELIEFS + "pooling._SKEW_WEIGHT": 0.0},
    "pooled variances": {BELIEFS + "pooling._variance_prior": lambda variance, dof, *_: (variance, 1e-9 + 0 * dof)},
    "the fitted regression slope": {BELIEFS + "pairwise._LEAST_FIT": math.inf},
    "the learned prior": {BELIEFS + "empirical_bayes._learned_prior": lambda edges, *_: np.ones_like(edges[..., 1:])},
    "unseen tails": {BELIEFS + "empirical_bayes._TAIL_WEIGHT": 0.0},
    "the charge on later rivals": {ECONOMICS + "stopping_problems._CHARGE_POWER": 0.0},
    "a longer first look": {ECONOMICS + "stopping_problems._SHARE_FOR_A_LOOK": 0.0},
    "the wait for rare events": {ECONOMICS + "sequential_test.RAREST_EVENT": 0},
    "the wait for a breach": {ECONOMICS + "sequential_test.RAREST_BREACH": 0},
    "the test's point masses": {"simpy_select._stats.numerics.uncertainty._BETS": ()},
}
OF_A_SEARCH = {
    "nothing": {},
    "space-filling points": {SEARCH + "space_filling._SHARE": 0.0},
    "the climb from an outlier": {SEARCH + "space_filling._SURPRISING": math.inf},
    "the clean-up stage": {SEARCH + "cleanup.owed": lambda *_: {}},
    "cliffs": {SURFACE + "field._CLIFF": math.inf},
    "the least nugget": {SURFACE + "field._LEAST_NUGGET": 0.0},
}
WORST = ["slippage, k = 2", "noisy best, 8 times, k = 30", "lognormal slippage, σ = 1.5, minimized"]
WORST += ["mostly-zero slippage, minimized", "rare events, k = 8, minimized"]
PRICED = [name for name, family in RANKING.items() if family.cost and "grid" not in name and ",000" not in name]
PRICED.remove("uniform means, k = 1,500")
BOUNDED = ["rare and large, 3% of days", "a little noise and rare spikes", "forty clear-cut options"]


@contextlib.contextmanager
def without(changes):
    with contextlib.ExitStack() as stack:
        for target, value in changes.items():
            stack.enter_context(mock.patch(target, value))
        yield


def relative(values, usual):
    """The geometric mean of the ratios, over problems, with its standard error from the paired runs."""
    ratios = [own.mean() / plain.mean() for own, plain in zip(values, usual, strict=True)]
    errors = [(a / a.mean() - b / b.mean()).var() / len(a) for a, b in zip(values, usual, strict=True)]
    mean = np.exp(np.log(ratios).mean())
    return [f"{mean:.2f} ± {mean * math.sqrt(sum(errors)) / len(errors):.2f}", f"{max(ratios):.2f}"]


def list_figures(runs):
    good, spent, broken, losses, risks = [], [], [], [], []
    for family in map(RANKING.get, WORST):
        scenario = family.make()
        tolerance = family.tolerance or default_tolerance(scenario)
        found = lab.evaluate(scenario, tolerance=tolerance, runs=runs, seed=0, **dict(family.options))
        good.append(np.mean(found.opportunity_cost.values <= tolerance))
        spent.append(found.replications.values)
    for name in BOUNDED:
        found, breaks = FEASIBILITY[name].evaluate(runs=runs, seed=0)
        broken.append(breaks.mean())
        spent.append(found.replications.values)
    for family in map(RANKING.get, PRICED):
        scenario = family.make()
        studies = max(min(runs, 10 * runs // scenario.k), 4)
        found = lab.evaluate(scenario, cost=family.cost, runs=studies, seed=0, reported=True, **dict(family.options))
        losses.append(found.loss.values)
        risks.append(abs(found.p_good.mean - found.good.mean))
    return min(good), max(broken), spent, losses, np.mean(risks)


def lists(quick):
    found = {}

    def row(name):
        with without(OF_A_LIST[name]):
            found[name] = good, broken, spent, losses, risk = list_figures(4 if quick else 400)
        against = [relative(spent, found["nothing"][2])[0], *relative(losses, found["nothing"][3])]
        return [name, f"{100 * good:.1f}", f"{100 * broken:.1f}", *against, f"{100 * risk:.1f}"]

    header = ["Without", "Good, worst %", "Bound broken, worst %", "Replications ×", "Loss ×", "At worst"]
    table([*header, "`p_good` off by"], map(row, list(OF_A_LIST)[: 2 if quick else None]))


def searches(quick):
    found = {}

    def row(name):
        with without(OF_A_SEARCH[name]):
            found[name] = [
                lab.evaluate(each.make(), runs=2 if quick else 12, seed=0, cost=each.cost, minimize=True).loss.values
                for each in list(PROBLEMS.values())[: 1 if quick else None]
            ]
        return [name, *relative(found[name], found["nothing"])]

    table(["Without", "Loss ×", "At worst"], map(row, list(OF_A_SEARCH)[: 2 if quick else None]))


if __name__ == "__main__":
    given = options(__doc__, parts=("lists", "searches"))
    for part in given.only:
        globals()[part](given.quick)
