"""It loops over runs of its own, each seeded by its number, and draws through SciPy."""

import random

import numpy as np
import simpy
from scipy import stats

LOAVES = 20
RUNS = 3
losses = []


def morning(env, shelf, demand):
    for _ in range(demand):
        yield env.timeout(random.random())
        if shelf.level:
            yield shelf.get(1)


for run in range(RUNS):
    np.random.seed(run)
    env = simpy.Environment()
    shelf = simpy.Container(env, init=LOAVES)
    env.run(env.process(morning(env, shelf, stats.poisson.rvs(30, random_state=run + 7))))
    losses.append(LOAVES - 2.5 * (LOAVES - shelf.level))
cost = np.mean(losses)
