"""Searches under bounds, totals and many axes, against exact answers. Every third bounded problem was set aside."""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

import simpy_select as ss

from .common import options, table


class Problem(NamedTuple):
    space: Any
    bounds: list
    exact: Any  # from the parameters to the true value, and whether the bounds hold within their tolerance
    least: float


def greedy(gain, sizes, enough):
    """Adds one unit at a time where ``gain(sizes)`` is largest, which is exact for separable concave problems."""
    sizes = np.array(sizes)
    while not enough(sizes):
        sizes[gain(sizes).argmax()] += 1
    return sizes


def depots(means, sds, risk=0.05, step=2):
    """The least total size that is short anywhere on at most a share of the days."""
    means, sds = np.array(means), np.array(sds)

    def log_covered(sizes):
        return special.log_ndtr((np.array(sizes) - means) / sds)

    model = ss.model(
        lambda rng, size: {"short": bool((rng.normal(means, sds) > size).any())},
        output=ss.Known(lambda size: sum(size)),
    )
    best = step * greedy(
        lambda n: log_covered(step * (n + 1)) - log_covered(step * n),
        means // step,
        lambda n: log_covered(step * n).sum() >= np.log1p(-risk),
    )

    def exact(size):
        short = -np.expm1(log_covered(size).sum())
        return sum(size), short <= risk + 0.05 * np.sqrt(short * (1 - short))

    return Problem(
        model.space(size=ss.Each(range(0, 400, step), len(means))),
        [ss.Constraint("short", at_most=risk)],
        exact,
        best.sum(),
    )


def roster(demand, most=30, target=0.95, pooled=False):
    """The fewest shifts that serve a share of the demand, which is Poisson in each period. A shift serves 4."""
    demand, counts = np.array(demand, float), np.arange(400)[:, None]

    def served(staff):
        return (np.minimum(counts, 4 * np.array(staff)) * stats.poisson.pmf(counts, demand)).sum(0) / demand.sum()

    def day(rng, staff):
        calls = rng.poisson(demand)
        done = np.minimum(calls, 4 * np.array(staff)).sum()
        return {"level": done / demand.sum(), "served": done, "calls": calls.sum()}

    def exact(staff):
        return sum(staff), served(staff).sum() >= target - 0.05 * (0.3 if pooled else 0.7) / demand.sum() ** 0.5

    best = greedy(lambda n: served(n + 1) - served(n), [1] * len(demand), lambda n: served(n).sum() >= target)
    space = ss.model(day, output=ss.Known(lambda staff: sum(staff))).space(
        staff=ss.Each(range(1, most + 1), len(demand))
    )
    return Problem(
        space, [ss.Constraint(ss.Ratio("served", "calls") if pooled else "level", at_least=target)], exact, best.sum()
    )


def stations(work, prices, limit, shared=0.6, own=0.1, known=True):
    """The cheapest speeds at which the time through stations in a row, Σ work ÷ speed, stays under a limit."""
    work, prices = np.array(work, float), np.array(prices, float)

    def run(streams, speed):
        luck = streams["day"].gamma(1 / shared**2, shared**2, len(work))
        cost = prices @ speed + 2 * streams["prices"].normal()
        return {"time": (luck * work / speed).sum() + own * streams[speed].normal(), "cost": cost}

    def exact(speed):
        parts = work / np.array(speed)
        return prices @ speed, parts.sum() <= limit + 0.05 * np.hypot(shared * np.linalg.norm(parts), own)

    model = ss.model(run, output=ss.Known(lambda speed: prices @ speed) if known else "cost")
    space = model.space(speed=ss.Each(ss.Between(1, 40), len(work)))
    return Problem(space, [ss.Constraint("time", at_most=limit)], exact, np.sqrt(work * prices).sum() ** 2 / limit)


def two_bounds():
    """Two wards share their nurses, and each has a bound on its wait."""

    def waits(a, b, shared):
        return np.array([60 / (a + shared), 90 / (b + shared)])

    def run(rng, a, b, shared):
        return dict(zip(("first", "second"), waits(a, b, shared) * rng.gamma(9, 1 / 9, 2), strict=True))

    def cost(a, b, shared):
        return 2 * a + 3 * b + 4 * shared

    least = min(
        cost(a, b, s) for a in range(1, 41) for b in range(1, 41) for s in range(41) if (waits(a, b, s) <= 2.9).all()
    )
    space = ss.model(run, output=ss.Known(cost)).space(a=range(1, 41), b=range(1, 41), shared=range(41))
    bounds = [ss.Constraint(name, at_most=2.9) for name in ("first", "second")]
    return Problem(space, bounds, lambda **x: (cost(**x), (waits(**x) * (1 - 0.05 / 3) <= 2.9).all()), least)


DAY = 45 + 35 * np.sin(np.arange(24) * np.pi / 12 - 2) + 10 * np.sin(np.arange(24) * np.pi / 4)
BOUNDED = {
    "three depots": lambda: depots([100, 150, 80], [20, 30, 25]),
    "roster of 8": lambda: roster([12, 25, 48, 60, 52, 44, 40, 22]),
    "five depots, 10%": lambda: depots([60, 200, 120, 90, 150], [10, 50, 20, 30, 15], 0.1),
    "roster of 24": lambda: roster(DAY),
    "four stations": lambda: stations([20, 30, 10, 50], [3, 2, 1, 1], 9),
    "pooled roster of 12": lambda: roster(DAY[::2], target=0.9, pooled=True),
    "two bounds": two_bounds,
    "stations, noisy cost": lambda: stations([15, 40, 25], [1, 4, 2], 6, known=False),
    "eight stations, little shared": lambda: stations([10, 20, 30, 40] * 2, [1, 2, 3, 1, 2, 1, 1, 4], 20, 0.2, 0.5),
}


def searched(problem, budget, seed):
    """The excess over the least value, whether the bounds hold, whether that was confirmed, and ms a replication."""
    started, rules = time.process_time(), {"constraints": problem.bounds, "stopping": ss.stopping.Budget(budget)}
    result = ss.Selector(problem.space, minimize=True, seed=seed, check_models=False, **rules).run()
    spent = 1000 * (time.process_time() - started) / result.replications
    if result.best is None:
        return np.nan, True, False, spent
    value, holds = problem.exact(**result.params)
    return value / problem.least - 1, holds, "Not confirmed" not in str(result), spent


def bounded(runs, names=BOUNDED):
    def row(name):
        problem, cells = BOUNDED[name](), []
        for budget in (500, 2000, 8000):
            loss, holds, confirmed, spent = np.array([searched(problem, budget, seed) for seed in range(runs)]).T
            missing = f", {np.isnan(loss).sum()} without a choice" * bool(np.isnan(loss).any())
            cells.append(f"{np.nanmean(loss):.1%}; {runs - holds.sum():.0f}; {runs - confirmed.sum():.0f}{missing}")
        return [name + " (set aside)" * (name in list(BOUNDED)[2::3]), *cells, f"{spent.mean():.2f}"]

    table(
        [f"Excess cost; broken, of {runs}; unconfirmed", "500", "2,000", "8,000", "ms a replication"], map(row, names)
    )


def shops():
    """90 units among 10 shops, for the least unmet demand."""
    demand, counts = np.array([2, 3, 4, 6, 7, 9, 10, 12, 14, 18]), np.arange(80)[:, None]

    def unmet(stock):
        return (np.maximum(counts - np.array(stock), 0) * stats.poisson.pmf(counts, demand)).sum(0)

    model = ss.model(lambda rng, stock: float(np.maximum(rng.poisson(demand) - stock, 0).sum()))
    best = greedy(lambda n: unmet(n) - unmet(n + 1), [0] * 10, lambda n: n.sum() == 90)
    return Problem(model.space(stock=ss.Split(90, 10)), [], lambda stock: (unmet(stock).sum(), True), unmet(best).sum())


def newsvendors():
    scales = np.geomspace(0.1, 1000, 5)

    def cost(orders):
        z = (np.array(orders) / scales - 1) / 0.25
        return (0.25 * z + 4 * 0.25 * (stats.norm.pdf(z) - z * stats.norm.sf(z))).sum()

    def day(rng, **orders):
        left = np.array(list(orders.values())) / scales - rng.normal(1, 0.25, 5)
        return np.maximum(left, -3 * left).sum()

    space = ss.model(day).space(**{f"x{at}": ss.Between(0, 3 * scale) for at, scale in enumerate(scales)})
    least = optimize.minimize_scalar(lambda factor: cost(factor * scales)).fun
    return Problem(space, [], lambda **orders: (cost(list(orders.values())), True), least)


def free(runs):
    def row(name, problem, budget):
        loss, _, _, spent = np.array([searched(problem, budget, seed) for seed in range(runs)]).T
        return [name, f"{budget:,}", f"{loss.mean():.1%}", f"{loss.max():.1%}", f"{spent.mean():.2f}"]

    cases = ("90 units among 10 shops", shops(), 4000), ("five continuous newsvendors", newsvendors(), 2000)
    table(["Problem", "Budget", "Mean excess", "At worst", "ms a replication"], (row(*case) for case in cases))


if __name__ == "__main__":
    given = options(__doc__, parts=("bounded", "free"))
    for part in given.only:
        globals()[part](1 if given.quick else {"bounded": 12, "free": 8}[part])
