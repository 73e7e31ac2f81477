"""The model of study_v1.db. It must not change: that file has to resume under every later release."""

import random

import numpy as np

import simpy_select as ss

NOISE = 2


def jitter(seed):
    return random.random() + np.random.rand() + seed % 7 / 7


@ss.model(until=3, time_unit="year", output="ledger", cost=0.01, eta=60)
def venture(env, seed, rng, streams, ledger, size):
    def trade():
        yield env.timeout(1)
        ledger.earn(size + NOISE * streams["sales", size].random() + rng.random() + jitter(seed))

    env.process(trade())
    return {"risk": size / 10 + rng.random(), "undefined": float("nan")}


def study():
    options = {"stopping": ss.stopping.Budget(40), "constraints": [ss.Constraint("risk", at_most=2)]}
    return ss.Selector(venture.grid(size=[1, 2, 30]), discount_rate=0.1, standard=0, seed=11, **options)
