"""The coverage of intervals, the bias that a recommended warm-up removes, and the price of watching."""

import random

import numpy as np
import scipy.linalg
import simpy

import simpy_select as ss
from simpy_select import stopping

from .common import mean_of, options, table
from .speed import fastest

SIZES = (1.0, 1.03, 1.06, 1.1, 1.3)


def waits(gaps, work):
    walk = np.concatenate((np.zeros((*gaps.shape[:-1], 1)), (work - gaps).cumsum(-1)), -1)
    return (walk - np.minimum.accumulate(walk, -1)).mean(-1)


def outputs(kind, common, own, size, n=()):
    """A cost with a near tie, and a wait of the given kind."""
    if kind == "queue":
        wait = waits(common.exponential(1, (*n, 40)), common.exponential(0.8 / size, (*n, 40)))
    else:
        z = 0.8 * common.normal(size=n) + 0.6 * own.normal(size=n)
        wait = {"normal": 5 + z, "lognormal": np.exp(z), "mostly zero": 5 * np.maximum(z - 0.5, 0)}[kind] / size
    return {"cost": wait + 1.5 * size + 0.2 * own.normal(size=n), "wait": wait}


STOPS = {
    "confidence": {"tolerance": 0.2},
    "economic": {"cost": 1e-3},
    "budget of 60": {"stopping": stopping.Budget(60)},
    "precision": {"stopping": stopping.Precision(0.15)},
    "KN, unpaired": {"procedure": ss.KN(1.0)},
}


def covered(kind, stop, studies):
    """For the choice and the baseline, and for their difference, on both outputs."""
    model = ss.model(lambda streams, size: outputs(kind, streams["all"], streams[size], size), name="m", output="cost")
    rng, hits = np.random.default_rng(0), []
    truth = {
        a.name: {
            name: x.mean()
            for name, x in outputs(kind, np.random.default_rng(1), rng, a.params["size"], (400_000,)).items()
        }
        for a in model.grid(size=SIZES)
    }
    base = list(truth)[-1]
    for seed in range(studies):
        result = ss.Selector(
            model.grid(size=SIZES), minimize=True, baseline=base, seed=seed, check_models=False, **STOPS[stop]
        ).run()
        other = result.best if result.best != base else next(iter(truth))
        for name in ("cost", "wait"):
            pairs = [(result.estimate(each, name), truth[each][name]) for each in (result.best, base, list(truth)[2])]
            pairs.append((result.difference(other, name), truth[other][name] - truth[base][name]))
            hits.append([found.low <= true <= found.high for found, true in pairs])
    return np.reshape(hits, (studies, 8))


def coverage(quick):
    def cell(kind, stop):
        shares = covered(kind, stop, 5 if quick else 100).mean(0)
        return f"{100 * shares.mean():.1f} ({100 * shares.min():.0f})"

    kinds = ("normal", "lognormal", "mostly zero", "queue")
    table(["Coverage, % (worst of 8)", *kinds], ([stop, *(cell(kind, stop) for kind in kinds)] for stop in STOPS))


@ss.model
def queue(env, monitor, load=0.9, servers=1):
    desk = monitor.watch("desk", simpy.Resource(env, servers))
    env.process(arrivals(env, desk, load * servers))
    return {"load": load}


def arrivals(env, desk, rate):
    def customer():
        with desk.request() as turn:
            yield turn
            yield env.timeout(random.expovariate(1))

    while True:
        yield env.timeout(random.expovariate(rate))
        env.process(customer())


def bias_removed(warm_up, until, load=0.9, states=200):
    """Of the mean queue of M/M/1 from empty, by its forward equations."""
    rates = np.diag(np.full(states - 1, load), 1) + np.diag(np.ones(states - 1), -1)
    step, chance, gaps = scipy.linalg.expm(rates - np.diag(rates.sum(1))), np.eye(states)[0], []
    for _ in range(until):
        gaps.append(load**2 / (1 - load) - (chance := chance @ step) @ np.maximum(np.arange(states) - 1, 0))
    return 1 - np.mean(gaps[int(warm_up) :]) / np.mean(gaps)


def warm_up(quick):
    def row(until):
        found = [ss.warm_up(queue.alternative(until=until), seed=seed) for seed in range(2 if quick else 10)]
        removed = np.array([100 * bias_removed(each.time, until) for each in found])
        return [until, mean_of(np.array([each.time for each in found])), mean_of(removed), f"{removed.min():.0f}"]

    table(
        ["M/M/1 at 90%, run length", "Warm-up", "Bias removed, %", "Least"],
        map(row, (500, 1000, 3000)[: 1 if quick else 3]),
    )


def watching(quick):
    @ss.model
    def bare(env, servers):
        env.process(arrivals(env, simpy.Resource(env, servers), 0.8 * servers))
        return {"load": 0.8}

    def row(until):
        studies = [
            ss.Selector({"a": alternative}, output="load", seed=0)
            for alternative in (
                bare.alternative(servers=3, until=until),
                queue.alternative(load=0.8, servers=3, until=until),
            )
        ]
        plain, watched = fastest(
            *(lambda s=s: [s.replay("a", i) for i in range(4000 // until)] for s in studies), rounds=2 if quick else 15
        )
        return [f"{2.4 * until:,.0f}", f"{watched / plain - 1:.0%}"]

    table(["M/M/3, customers", "Time that `watch` adds"], map(row, (100, 400, 4000)))


PARTS = {part.__name__: part for part in (coverage, warm_up, watching)}

if __name__ == "__main__":
    given = options(__doc__, parts=tuple(PARTS))
    for name in given.only:
        PARTS[name](given.quick)
