"""Families of problems on which the reported figures are calibrated.

Every third one is set aside: it was listed before the default policy was designed, and first run after that.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import simpy_select as ss
from simpy_select import lab


class Family(NamedTuple):
    make: Any  # gives the scenario
    tolerance: float | None = None
    cost: float | None = None  # for those with random instances, which are also run to an economic stop
    options: tuple = ()
    slippage: bool = False


def scrambled(uniforms, salt):
    """Other uniform numbers, as good as independent of these and between salts."""
    x = (uniforms * 2.0**52).astype(np.uint64) + (salt.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x = (x ^ (x >> np.uint64(shift))) * np.uint64(factor)
    return ((x >> np.uint64(12)) + 0.5) * 2.0**-52


def lognormal(shape):
    return lambda u: np.expm1(shape * special.ndtri(u) - shape**2 / 2) / np.sqrt(np.expm1(shape**2))


class Additive(lab.Scenario):
    """mean + sd × own noise + ``shared`` × noise that common random numbers take out."""

    shares_noise = True

    def __init__(self, k, means, sds=(1, 1), noise=special.ndtri, shared=0.0):
        self.k, self.means, self.sds, self.noise, self.shared = k, means, sds, noise, shared

    def configurations(self, uniforms):
        mean = self.means(uniforms[:, 0]) if callable(self.means) else np.tile(self.means, (len(uniforms), 1))
        sd = self.sds[0] * (self.sds[1] / self.sds[0]) ** uniforms[:, 1]
        return {"mean": mean, "sd": sd, "row": np.tile(np.arange(self.k), (len(mean), 1))}

    def outputs(self, c, uniforms):
        return c["mean"] + c["sd"] * self.noise(scrambled(uniforms, c["row"])) + self.shared * special.ndtri(uniforms)


class Events(lab.Scenario):
    """Nothing on most days: an event has the given ``chance``, and a size of 1 or an exponential one."""

    def __init__(self, k, chances, sized=False):
        self.k, self.chances, self.sized = k, chances, sized

    def configurations(self, uniforms):
        fixed = not callable(self.chances)
        return {"mean": np.tile(self.chances, (len(uniforms), 1)) if fixed else self.chances(uniforms[:, 0])}

    def outputs(self, c, uniforms):
        return np.maximum(-np.log(uniforms / c["mean"]), 0) if self.sized else 1.0 * (uniforms < c["mean"])


class Priced(lab.Scenario):
    """A recorded grid of a real model, less its parameters times prices that are drawn anew for each run."""

    shares_noise = True

    def __init__(self, table, settings, prices):
        self.k, self.table, self.settings, self.prices = len(table), table, np.array(settings, float), np.array(prices)

    def configurations(self, uniforms):
        bill = (self.prices * (0.5 + uniforms[:, 0, : len(self.prices)])) @ self.settings.T
        return {"mean": self.table.mean(1) - bill, "bill": bill, "row": np.tile(np.arange(self.k), (len(bill), 1))}

    def outputs(self, c, uniforms):
        return self.table[c["row"], (uniforms * self.table.shape[1]).astype(int)] - c["bill"]


def grid(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes))


@functools.cache
def waits(servers, speeds, days=2000, customers=60):
    """Mean waits of a day at a station of several servers, by Kiefer and Wolfowitz's recursion, and the settings."""
    rng, settings = np.random.default_rng(0), grid(servers, speeds)
    gaps, work, table = rng.exponential(1, (customers, days)), rng.exponential(3, (customers, days)), []
    for count, speed in settings:
        load, waited = np.zeros((int(count), days)), 0
        for gap, job in zip(gaps, work, strict=True):
            waited = waited + load[0]
            load[0] += job / speed
            load = np.maximum(np.sort(load, axis=0) - gap, 0)
        table.append(waited / customers)
    return np.array(table), settings


@functools.cache
def tandem(steps, days=1000, customers=50):
    """The mean time through three single servers in a row, over a grid of their speeds."""
    rng, settings = np.random.default_rng(1), grid(*[np.linspace(1.1, 3, steps)] * 3)
    arrivals, free, spent = rng.exponential(1, (customers, days)).cumsum(0), np.zeros((3, len(settings), days)), 0
    for arrival in arrivals:
        now = arrival
        for station in range(3):
            now = free[station] = np.maximum(now, free[station]) + rng.exponential(1, days) / settings[:, [station]]
        spent = spent + now - arrival
    return Priced(-spent / customers, settings, [0.8, 1.0, 1.2])


def station(servers, speeds):
    table, settings = waits(tuple(servers), tuple(speeds))
    return Priced(-table, settings, [0.3, 1.2])


def uniform(high):
    return lambda u: high * u


def slip(k, gap, rest=0.0):
    return np.array([rest + gap] + [rest] * (k - 1))


def catastrophe():
    """The one that looks better by 1 loses 100 in 3% of the replications."""
    table = np.random.default_rng(0).normal(size=1000) + np.array([[1.0], [0], [-1]])
    table[0, :30] -= 100
    return lab.Recorded(table)


MINIMIZE, APART = (("minimize", True),), (("crn", False),)
SPREAD = (0.5, 2)
RANKING = {
    "slippage, k = 2": Family(lambda: lab.Slippage(2, 0.21), 0.2, slippage=True),
    "slippage, k = 10": Family(lambda: lab.Slippage(10, 0.21), 0.2, slippage=True),
    "slippage, k = 40": Family(lambda: lab.Slippage(40, 0.31), 0.3, slippage=True),
    "slippage, k = 10, wide tolerance": Family(lambda: lab.Slippage(10, 0.51), 0.5, slippage=True),
    "slippage, k = 10, unpaired": Family(lambda: lab.Slippage(10, 0.31), 0.3, options=APART, slippage=True),
    "slippage, k = 4, common noise": Family(lambda: Additive(4, slip(4, 0.21), shared=3), 0.2, slippage=True),
    "slippage, k = 200": Family(lambda: lab.Slippage(200, 0.51), 0.5, slippage=True),
    "noisy best, 3 times, k = 10": Family(lambda: lab.Slippage(10, 0.51, [3] + [1] * 9), 0.5, slippage=True),
    "noisy best, 8 times, k = 30": Family(lambda: lab.Slippage(30, 0.81, [8] + [1] * 29), 0.8, slippage=True),
    "lognormal slippage": Family(lambda: lab.Lognormal(slip(5, 0.21), 1, 1), 0.2),
    "mostly-zero slippage, minimized": Family(lambda: Events(5, slip(5, -0.051, 0.1), True), 0.05, options=MINIMIZE),
    "lognormal slippage, σ = 1.5, minimized": Family(
        lambda: lab.Lognormal(slip(5, -0.21), 1, 1.5), 0.2, options=MINIMIZE
    ),
    "yes/no slippage": Family(lambda: Events(5, slip(5, 0.051, 0.03)), 0.05),
    "rare catastrophe": Family(catastrophe),
    "best 3 of 8, slippage": Family(lambda: lab.Normal([0.31] * 3 + [0] * 5), 0.3, options=(("top", 3),)),
    "slippage against a standard": Family(lambda: lab.Normal([-0.21] * 5), 0.2, options=(("standard", 0),)),
    "uniform means, k = 2": Family(lambda: lab.RandomConfigurations(2, (0, 1), SPREAD), 0.15, 1e-3),
    "uniform means, k = 5, unpaired": Family(lambda: lab.RandomConfigurations(5, (0, 1), SPREAD), 0.15, 1e-3, APART),
    "uniform means, k = 20": Family(lambda: lab.RandomConfigurations(20, (0, 2), SPREAD), 0.15, 1e-3),
    "uniform means, k = 1,500": Family(lambda: lab.RandomConfigurations(1500, (0, 4), SPREAD), 0.5, 1e-3),
    "uniform means, k = 300": Family(lambda: lab.RandomConfigurations(300, (0, 2), SPREAD), 0.3, 1e-4),
    "normal means, k = 10, common noise": Family(lambda: Additive(10, special.ndtri, SPREAD, shared=3), 0.15, 1e-3),
    "normal means, k = 100": Family(lambda: Additive(100, special.ndtri, (1, 3)), 0.3, 1e-3),
    "normal means, k = 3,000": Family(lambda: Additive(3000, special.ndtri, SPREAD, shared=1), 0.3, 1e-3),
    "lognormal, k = 20": Family(lambda: Additive(20, uniform(2), SPREAD, lognormal(1)), 0.15, 1e-3),
    "yes/no, k = 20": Family(lambda: Events(20, lambda u: 0.3 + 0.4 * u), 0.05, 1e-4),
    "lognormal, k = 50, minimized": Family(lambda: Additive(50, uniform(2), SPREAD, lognormal(1)), 0.2, 1e-3, MINIMIZE),
    "mostly zero, k = 10": Family(lambda: Events(10, lambda u: 0.02 + 0.3 * u, True), 0.05, 1e-4),
    "best 3 of 20": Family(lambda: lab.RandomConfigurations(20, (0, 2), SPREAD), 0.2, 1e-3, (("top", 3),)),
    "rare events, k = 8, minimized": Family(lambda: Events(8, lambda u: 0.01 + 0.1 * u), 0.02, 1e-5, MINIMIZE),
    "station grid, k = 48": Family(lambda: station(range(2, 8), np.linspace(0.8, 2.2, 8)), None, 1e-4),
    "tandem grid, k = 343": Family(lambda: tandem(7), None, 1e-4),
    "tandem grid, k = 2,744": Family(lambda: tandem(14), None, 1e-4),
}


class Bounded(NamedTuple):
    """The cheapest is wanted whose output stays under ``bound``. Row i of ``table`` costs i."""

    table: Any
    bound: float
    options: tuple = ()
    known: bool = True

    def evaluate(self, **shared):
        """The lab's evaluation, and whether each run's choice breaks the bound by more than its tolerance."""
        table = self.table()
        costs = np.arange(len(table), dtype=float)
        priors = [ss.Prior(cost, 1, 0) for cost in costs] if self.known else None
        noise = 0 if self.known else 0.5 * np.random.default_rng(1).normal(size=table.shape)
        found = lab.evaluate(
            lab.Recorded(costs[:, None] + noise + 0 * table, {"wait": table}),
            **dict(self.options, minimize=True, constraints=ss.Constraint("wait", at_most=self.bound), prior=priors),
            **shared,
        )
        return found, found.chosen @ (table.mean(1) > self.bound + 0.05 * table.std(1))


def draws(k, common=False):
    uniforms = np.random.default_rng(0).random((1 if common else k, 20_000))
    return uniforms + np.zeros((k, 1))


def column(*values):
    return np.array(values, float).reshape(-1, 1)


def ward():
    return np.maximum(49 + 6 * special.ndtri(draws(4, True)) - column(48, 52, 56, 60), 0) ** 3 / 1200


FEASIBILITY = {
    "normal, one just over": Bounded(lambda: column(0.07, -1) + special.ndtri(draws(2)), 0),
    "mostly-zero ward": Bounded(ward, 0.025),
    "normal, twelve just over": Bounded(lambda: column(*[0.08] * 12, -1) + special.ndtri(draws(13)), 0),
    "lognormal, σ = 1.5": Bounded(lambda: column(2, 1.25, 0.5) * np.exp(1.5 * special.ndtri(draws(3)) - 1.125), 1),
    "yes/no, 1%": Bounded(lambda: 1.0 * (draws(4) < column(0.1, 0.025, 0.02, 0.001)), 0.01),
    "yes/no, 0.2%": Bounded(lambda: 1.0 * (draws(3) < column(0.012, 0.008, 0)), 0.002),
    "mostly-zero ward, priced": Bounded(ward, 0.025, (("cost", 0.01),), known=False),
    "forty clear-cut options": Bounded(lambda: 10.0 * (column(*range(40, 0, -1)) - 1.5) + special.ndtri(draws(40)), 0),
    "station waits, priced": Bounded(lambda: waits(tuple(range(4, 11)), (1,))[0], 0.012, (("cost", 0.01),), False),
    "rare and large, 3% of days": Bounded(
        lambda: column(4, 2, 0.3) * np.maximum(-np.log(draws(3) / 0.03), 0) ** 2 / 0.06, 1
    ),
    "a little noise and rare spikes": Bounded(lambda: 0.1 * draws(3) + 30 * (draws(3) < column(0.1, 0.06, 0.005)), 1),
    "station waits": Bounded(lambda: waits(tuple(range(3, 11)), (1,))[0], 0.05),
}

SET_ASIDE = {*list(RANKING)[2::3], *list(FEASIBILITY)[2::3]}
