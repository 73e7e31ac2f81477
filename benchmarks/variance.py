"""What aligned draws and control variates save, and whether the promise and the intervals survive them."""

import time

import numpy as np

import simpy_select as ss

from .common import options, table
from .one_generator import MODELS, SET_ASIDE


def timed(alternatives, **given):
    started = time.process_time()
    result = ss.Selector(alternatives, minimize=True, **given).run()
    return result, time.process_time() - started


def truth(alternatives, n):
    """Means and their standard errors from plain runs, and 5% of the best one's standard deviation."""
    rules = {"allocation": ss.allocation.Equal(), "stopping": ss.stopping.Budget(n * len(alternatives))}
    result = ss.Selector(alternatives, minimize=True, crn=True, seed=10**6, first_stage=n, **rules).run()
    errors = {name: margin / 1.96 for name, margin in result.margins.items()}
    return result.means, errors, 0.05 * errors[result.best] * n**0.5


def savings(names, studies, n):
    found = []

    def row(name):
        means, errors, tolerance = truth(MODELS[name], n)
        spent, good, covered = np.zeros((2, 2)), [], []
        for seed in range(studies):
            for on in (False, True):
                result, seconds = timed(MODELS[name], tolerance=tolerance, seed=seed, variance_reduction=on)
                spent[int(on)] += result.replications, seconds
            good.append(means[result.best] <= min(means.values()) + tolerance)
            for other, mean in means.items():
                # The truth has an error of its own, by which the interval is widened.
                own, slack = result.estimate(other), 1.96 * errors[other]
                covered.append(
                    -np.hypot(own.mean - own.low, slack) <= mean - own.mean <= np.hypot(own.high - own.mean, slack)
                )
        found.append([*spent[1] / spent[0], np.mean(good), np.mean(covered)])
        shares = (f"{100 * share:.0f}" for share in found[-1][2:])
        counts = (f"{count / studies:,.0f}" for count in spent[:, 0])
        return [name + " (set aside)" * (name in SET_ASIDE), *counts, *(f"{x:.2f}" for x in found[-1][:2]), *shares]

    table(["Model", "Replications, off", "On", "Ratio", "CPU ratio", "Good, %", "Covered, %"], map(row, names))
    ratios, shares = np.exp(np.log(np.array(found)[:, :2]).mean(0)), 100 * np.mean(found, axis=0)[2:]
    print("\nGeometric means {:.2f} and {:.2f}; {:.1f}% good, {:.1f}% covered.".format(*ratios, *shares))


def overhead(names, n):
    def row(name):
        fixed = {"stopping": ss.stopping.Budget(n), "first_stage": n, "seed": 0, "check_models": False}
        seconds = [
            [timed(MODELS[name][2:3], variance_reduction=on, **fixed)[1] for on in (False, True)] for _ in range(3)
        ]
        off, on = np.min(seconds, axis=0)
        return [name, f"{on / off - 1:.0%}"]

    table(["Model", "Time added to a replication"], map(row, names))


if __name__ == "__main__":
    given = options(__doc__, parts=("savings", "overhead"))
    if "savings" in given.only:
        savings(*((["bank"], 1, 50) if given.quick else (MODELS, 8, 1000)))
    if "overhead" in given.only:
        overhead(["bank", "line", "reneging", "car_wash"], 10 if given.quick else 200)
