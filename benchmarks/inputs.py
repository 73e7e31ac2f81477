"""Whether what is said of the true world holds, against exact values. The queue was set aside."""

import math
import time

import numpy as np
from scipy import stats

import simpy_select as ss

from .common import options, table


def erlang_b(servers, load):
    blocked = np.ones_like(load)
    for n in range(1, servers + 1):
        blocked = load * blocked / (n + load * blocked)
    return blocked


def lost_calls(size, first, second):
    """``first`` is the mean gap and ``second`` the mean service time, as in the queue."""
    return 30 * size + 1000 * erlang_b(size, second / first) / first


def delayed_calls(size, first, second):
    """By Erlang C: the cost of those who have to wait, which is all of them in overload."""
    load = second / first
    blocked = erlang_b(size, load)
    return 12 * size + 150 * np.minimum(blocked / np.maximum(1 - load / size * (1 - blocked), 1e-9), 1) / first


def newsvendor(size, first, second):
    """Demand is normal, with a mean of 10 times ``first``. ``second`` shifts every alternative alike."""
    z = (size - 10 * first) / 2
    return 20 * size + 140 * (stats.norm.pdf(z) - z * stats.norm.sf(z)) + 5 * second


PROBLEMS = {"Erlang B": lost_calls, "newsvendor": newsvendor, "Erlang C (set aside)": delayed_calls}
SIZES, TRUE = range(6, 18), {"first": 1.0, "second": 7.0}


def study(mean, inputs, seed):
    def model(streams, size, first, second, **idle):
        noise = 25 * streams["shared"].normal() + 8 * streams[size].normal()
        return float(mean(size, np.float64(first), np.float64(second))) + noise + sum(idle.values())

    return ss.Selector(ss.model(model).grid(size=SIZES), minimize=True, inputs=inputs, seed=seed).run()


def calibration(runs):
    def row(name, n):
        mean, found = PROBLEMS[name], []
        true = {size: mean(size, **{key: np.float64(x) for key, x in TRUE.items()}) for size in SIZES}
        for seed in range(runs):
            rng = np.random.default_rng([seed, n])
            result = study(mean, {key: ss.Estimated(rng.exponential(x, n)) for key, x in TRUE.items()}, seed)
            real, own = result.sensitivity, true[result.params["size"]]
            loss, interval = own - min(true.values()), real.estimate(result.best)
            claims = real.p_good, loss <= result.tolerance, real.expected_opportunity_cost, loss
            found.append([*claims, interval.low <= own <= interval.high, result.replications])
        claimed, good, risk, loss, covered, spent = np.mean(found, axis=0)
        error = math.sqrt(good * (1 - good) / runs)
        shares = f"{100 * claimed:.0f}", f"{100 * good:.0f} ± {100 * error:.0f}"
        return [name, n, *shares, f"{risk:.2f}", f"{loss:.2f}", f"{100 * covered:.0f}", f"{spent:,.0f}"]

    header = ["Problem", "Observations", "Mean `p_good`, %", "Good, %", "Reported risk", "True loss", "Covered, %"]
    table([*header, "Replications"], (row(name, n) for name in PROBLEMS for n in (30, 100, 1000)))


RANGES = {"first": (0.8, 1.25), "second": (6.0, 8.0)}


def exact(mean):
    """The value of knowing each input, and along the first, its values and the best size at each."""
    first, second = (low + (high - low) * (np.arange(400) + 0.5) / 400 for low, high in RANGES.values())
    costs = np.array([mean(size, *np.meshgrid(first, second, indexing="ij")) for size in SIZES])
    gains = [costs.mean((1, 2)).min() - costs.mean(axis).min(0).mean() for axis in (2, 1)]
    return gains, first, np.array(SIZES)[costs.mean(2).argmin(0)]


def information(runs):
    def row(name):
        (gains, grid, best), found = exact(PROBLEMS[name]), []
        for seed in range(runs):
            result = study(PROBLEMS[name], {key: ss.Between(*ends) for key, ends in RANGES.items()}, seed)
            holds = grid[best == result.params["size"]]
            ends = np.abs(np.subtract(result.sensitivity.stays_best["first"], (holds.min(), holds.max())))
            found.append([*result.sensitivity.value_of_knowing.values(), ends.max() / np.ptp(grid)])
        means, sds = np.mean(found, axis=0), np.std(found, axis=0)
        values = (f"{means[at]:.2f}, sd {sds[at]:.2f} ({gains[at]:.2f})" for at in (0, 1))
        return [name, *values, f"{means[2]:.1%}", f"{np.max(found, axis=0)[2]:.1%}"]

    header = ["Problem", "Knowing the first (exact)", "The second (exact)", "Error of `stays_best`", "At worst"]
    table(header, map(row, PROBLEMS))


def effort(runs):
    def row(count):
        inputs = {key: ss.Between(*ends) for key, ends in RANGES.items()}
        inputs |= {f"idle_{at}": ss.Between(0, 20) for at in range(count - 2)}
        started = time.process_time()
        spent = [
            len(str(result)) and result.replications for result in (study(lost_calls, inputs, s) for s in range(runs))
        ]
        return [
            count,
            f"{np.mean(spent):,.0f}",
            f"{max(spent):,}",
            f"{(time.process_time() - started) / sum(spent) / 0.01:.2f}",
        ]

    table(["Inputs", "Replications", "Most", "All else ÷ the replications' time, at 10 ms"], map(row, (3, 10)))


if __name__ == "__main__":
    given = options(__doc__, parts=("calibration", "information", "effort"))
    for part in given.only:
        globals()[part](2 if given.quick else {"calibration": 60, "information": 10, "effort": 5}[part])
