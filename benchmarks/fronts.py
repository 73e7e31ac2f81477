"""The front's promise, and its replications against equal allocation's and MO-SCORE's. Every third was set aside."""

import numpy as np

import simpy_select as ss
from simpy_select import lab

from .common import options, table

TOLERANCE = 0.2


def random_means(k, m=2, scale=1.0):
    return lambda rng: scale * rng.normal(size=(k, m))


def correlated(r):
    return lambda rng, size: rng.multivariate_normal([0, 0], [[1, r], [r, 1]], size[0])


def skewed(shape):
    return lambda rng, size: -(rng.lognormal(0, shape, size) * np.exp(-(shape**2) / 2) - 1) / np.expm1(shape**2) ** 0.5


def known_first(rng, size):
    return rng.normal(size=size) * [0, 1]


STEP = np.arange(6.0)
FAMILIES = {
    "yardstick: 30 random pairs": {"means": random_means(30)},
    "slippage, k = 2": {"means": [[0.21, 0.21], [0, 0]]},
    "slippage, k = 10": {"means": [[0.21, 0.21], *[[0, 0]] * 9]},
    "slippage on one objective": {"means": [[0.21, -1], [0, 0], [-1, 0.21]]},
    "a front with shadows": {"means": [*zip(STEP, -STEP, strict=True), *zip(STEP - 0.21, -STEP - 0.21, strict=True)]},
    "correlation 0.8": {"means": random_means(20), "noise": correlated(0.8)},
    "correlation −0.8": {"means": random_means(20), "noise": correlated(-0.8)},
    "lognormal slippage": {"means": [[0.21, 0.21], *[[0, 0]] * 4], "noise": skewed(1)},
    "lognormal, k = 20": {"means": random_means(20), "noise": skewed(1.2)},
    "a known cost": {"means": np.column_stack((-STEP, 0.21 * STEP)), "noise": known_first},
    "three objectives": {"means": random_means(20, 3)},
    "four objectives": {"means": random_means(15, 4)},
    "k = 500": {"means": random_means(500, scale=2)},
}


def promise(runs):
    def row(number, name):
        studies = max(runs // 8, 2) if "500" in name else runs
        found = lab.evaluate_front(**FAMILIES[name], runs=studies, tolerance=TOLERANCE, seed=0)
        kept = lab.Estimate(100 * found.kept.mean, 100 * found.kept.se)
        return [name + " (set aside)" * (number % 3 == 2), studies, kept, f"{found.replications.mean:,.0f}"]

    table(["Family", "Studies", "Promise kept, %", "Replications"], (row(*each) for each in enumerate(FAMILIES)))


def race(runs):
    rules = {"default": None, "MO-SCORE": ss.allocation.MOSCORE(), "equal": ss.allocation.Equal()}

    def row(budget):
        given = {"runs": runs, "tolerance": TOLERANCE, "seed": 0, "stopping": ss.stopping.Budget(budget)}
        found = (lab.evaluate_front(random_means(30), allocation=rule, **given).kept for rule in rules.values())
        return [f"{budget:,}", *(lab.Estimate(100 * each.mean, 100 * each.se) for each in found)]

    table(["Promise kept on the yardstick, %, at a budget of", *rules], map(row, (500, 1000, 1500, 3000, 6000)))


if __name__ == "__main__":
    given = options(__doc__, parts=("promise", "race"))
    for part in given.only:
        globals()[part](2 if given.quick else 200)
