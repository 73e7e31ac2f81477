"""Spaces to search, each with exact means. All are minimized.

Those in SET_ASIDE played no part in the design of the search, which first ran on them after that.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy import special, stats

from simpy_select import lab
from simpy_select.lab.noise import mix, uniform


def uniforms(seeds, n):
    return uniform(np.asarray(seeds, np.uint64)[:, None], np.arange(n))


@functools.cache
def inventory_costs():
    """For s and S − s from 1 to 100, by the distribution of the stock's distance below S."""
    demand, below, costs = stats.poisson.pmf(np.arange(80), 25), np.arange(180), np.zeros((101, 101))
    for gap in range(1, 101):
        chance, ordering, closing = np.eye(180)[0], 0.0, np.zeros(180)
        for _ in range(30):
            ordering += chance[gap:] @ (32 + 3 * below[gap:])
            chance = np.convolve(np.append(chance[0] + chance[gap:].sum(), chance[1:gap]), demand)
            closing += (chance := np.pad(chance, (0, 180 - len(chance))))
        stock = np.arange(101)[:, None] + gap - below
        costs[:, gap] = (ordering + np.where(stock > 0, stock, -5 * stock) @ closing) / 30
    return costs


class Inventory(lab.Landscape):
    """Koenig and Law's model."""

    def __init__(self):
        super().__init__(lambda s, gap: inventory_costs()[s, gap], {"s": range(1, 101), "gap": range(1, 101)})
        self.cumulative = stats.poisson.cdf(np.arange(100), 25)

    def outputs(self, params, seeds):
        s, top, cost = params["s"], params["s"] + params["gap"], 0
        stock = top
        for demand in np.searchsorted(self.cumulative, uniforms(seeds, 30)).T:
            cost = cost + (stock <= s) * (32 + 3 * (top - stock))
            stock = np.where(stock <= s, top, stock) - demand
            cost = cost + np.where(stock > 0, stock, -5 * stock)
        return cost / 30


def axes(d, levels):
    return {f"x{i}": np.linspace(0, 1, levels).tolist() for i in range(d)}


def stacked(x):
    return np.stack([x[key] for key in sorted(x)], -1)


def bowl(**x):
    z = stacked(x) - np.array([2, 6, 3, 7, 5, 1]) / 9
    return 100 + (z**2) @ [40, 25, 60, 10, 30, 15] + 30 * (z[..., 0] + z[..., 1]) ** 2


def two_peaks(x0, x1):
    """The better one covers a fiftieth of the space."""
    return (
        50
        - 8 * np.exp(-((x0 - 0.3) ** 2 + (x1 - 0.35) ** 2) / 0.12)
        - 10 * np.exp(-((x0 - 0.8) ** 2 + (x1 - 0.8) ** 2) / 0.007)
    )


def stations(**x):
    """Four queues whose speeds have a price. One that is overloaded costs a thousand times the best."""
    speed, load = 1 + 9 * stacked(x), np.array([2.1, 3.2, 4.3, 2.7])
    return (speed + np.where(speed > load + 0.01, 2 * load / np.maximum(speed - load, 0.01), 30_000)).sum(-1)


def patternless(x0, x1, x2):
    return 20 + 2 * special.ndtri(uniform(mix(np.uint64(5), np.asarray(x0 * 144 + x1 * 12 + x2)), np.zeros(1, int)))


def valley(**x):
    """Rosenbrock's."""
    z = 3 * stacked(x) - 1.5
    return (5 * (z[..., 1:] - z[..., :-1] ** 2) ** 2 + (1 - z[..., :-1]) ** 2).sum(-1)


RULES, LAYOUTS = ["first come", "shortest", "due date", "random"], ["line", "cell", "u"]


def mixed(rule, layout, x0, x1, x2):
    rule, layout = (
        sum(n * (given == name) for n, name in enumerate(names)) for given, names in ((rule, RULES), (layout, LAYOUTS))
    )
    fixed = np.array([1.5, 0.4, 0, 4])[rule] + np.array([1, 0, 0.6])[layout]
    return 30 + fixed + 25 * (x0 - 0.2 - 0.15 * rule) ** 2 + 15 * np.abs(x1 - 0.7 + 0.2 * layout) + 8 * (x2 - x0) ** 2


def plateau(**x):
    """Flat far from the best, and three of its eight axes do nothing."""
    z = stacked(x)[..., :5] - np.array([9, 3, 7, 10, 2]) / 12
    return 10 + np.minimum((z**2) @ [30, 20, 20, 10, 5], 8)


def hartmann(**x):
    """His six-dimensional function, with its published coefficients. It has two deep basins."""
    widths = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centers = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    apart = (widths * (stacked(x)[..., None, :] - np.array(centers) / 1e4) ** 2).sum(-1)
    return 20 - 3 * np.exp(-apart) @ [1, 1.2, 3, 3.2]


def ripples(**x):
    """A bowl with a dip about every seven steps, as batch sizes give."""
    z = stacked(x) - np.array([0.3, 0.65, 0.55])
    return 40 + (20 * z**2 + 0.5 * (1 - np.cos(35 * z))).sum(-1)


class Stocks(lab.Landscape):
    """Five products with lognormal demands, each over three weeks. Stock above 200 in all needs rented space."""

    MEDIAN, SIGMA, SHORT = (
        np.array([20, 35, 50, 25, 40]),
        np.array([0.5, 0.3, 0.25, 0.7, 0.4]),
        np.array([4, 9, 3, 6, 2]),
    )

    def __init__(self):
        super().__init__(self._mean, {f"x{i}": range(10, 86, 5) for i in range(5)})

    def _cost(self, stock, short):
        return (stock + (1 + self.SHORT) * short).sum(-1) / 10 + np.maximum(stock.sum(-1) - 200, 0) / 8

    def _mean(self, **x):
        stock = stacked(x)
        z = np.log(self.MEDIAN / stock) / self.SIGMA
        demand = self.MEDIAN * np.exp(self.SIGMA**2 / 2)
        return self._cost(stock, demand * special.ndtr(z + self.SIGMA) - stock * special.ndtr(z))

    def outputs(self, params, seeds):
        stock = stacked(params)
        demand = self.MEDIAN * np.exp(self.SIGMA * special.ndtri(uniforms(seeds, 15)).reshape(-1, 3, 5))
        return self._cost(stock, np.maximum(demand - stock[:, None], 0).mean(1))


class Problem(NamedTuple):
    make: Any
    cost: float


PROBLEMS = {
    "inventory": Problem(Inventory, 1e-3),
    "bowl": Problem(lambda: lab.Landscape(bowl, axes(6, 10), sd=1, shared=3), 2e-3),
    "two peaks": Problem(lambda: lab.Landscape(two_peaks, axes(2, 100), sd=1, shared=1), 1e-3),
    "cliff": Problem(lambda: lab.Landscape(stations, axes(4, 19), sd=lambda **x: stations(**x) / 40, shared=1), 2e-3),
    "no structure": Problem(lambda: lab.Landscape(patternless, {f"x{i}": range(12) for i in range(3)}, sd=1), 2e-3),
    "valley": Problem(lambda: lab.Landscape(valley, axes(4, 19), sd=0.5, shared=2), 1e-3),
    "categories, uneven noise": Problem(
        lambda: lab.Landscape(
            mixed, {"rule": RULES, "layout": LAYOUTS, **axes(3, 21)}, sd=lambda x0, **_: 0.2 + 3 * x0
        ),
        1e-3,
    ),
    "plateau": Problem(lambda: lab.Landscape(plateau, axes(8, 13), sd=0.7, shared=1, best=10), 1e-3),
    "Hartmann": Problem(lambda: lab.Landscape(hartmann, axes(6, 11), sd=0.5, shared=1), 2e-3),
    "ripples": Problem(lambda: lab.Landscape(ripples, axes(3, 41), sd=0.8, shared=1.5), 1e-3),
    "stocks": Problem(Stocks, 1e-3),
}
SET_ASIDE = ("Hartmann", "ripples", "stocks")


@functools.cache
def throughput(rates, buffers):
    """Of three stations with blocking after service, by their Markov chain. A state counts the job that is blocked."""
    second, third = (size + 1 for size in buffers)
    states = [(a, b) for a in range(second + 1) for b in range(third + 1)]
    a, b = np.transpose(states)
    number = np.arange(len(states))
    # A job that station 2 has finished but cannot pass on still takes up one of its places.
    moves = [(a + (b == third) < second, third + 1), ((a > 0) & (b < third), -third), (b > 0, -1)]
    rows = np.concatenate([number[can] for can, _ in moves])
    columns = np.concatenate([number[can] + shift for can, shift in moves])
    flow = scipy.sparse.csr_matrix(
        (np.repeat(rates, [can.sum() for can, _ in moves]), (rows, columns)), (len(a),) * 2, float
    )
    balance = (flow - scipy.sparse.diags(np.ravel(flow.sum(1)))).T.tolil()
    balance[0] = 1
    chance = scipy.sparse.linalg.spsolve(balance.tocsc(), np.eye(1, len(a))[0])
    return rates[2] * chance[b > 0].sum()


def flow_line(rates, buffers, seeds):
    """50 ÷ the time of the 50 jobs after the first 2,000, for many designs at once."""
    distinct, seed = np.unique(seeds, return_inverse=True)
    work = np.ascontiguousarray(-np.log(uniforms(distinct, 3 * 2050)).T).reshape(2050, 3, -1)
    lag, at = buffers.max(), np.arange(len(seeds))
    left = np.zeros((3, lag + 2051, len(seeds)))
    for job in range(lag + 1, lag + 2051):
        times = work[job - lag - 1].take(seed, 1) / rates
        left[0, job] = np.maximum(left[0, job - 1] + times[0], left[1, job - buffers[0], at])
        left[1, job] = np.maximum(np.maximum(left[1, job - 1], left[0, job]) + times[1], left[2, job - buffers[1], at])
        left[2, job] = np.maximum(left[2, job - 1], left[1, job]) + times[2]
    return 50 / (left[2, -1] - left[2, -51])
