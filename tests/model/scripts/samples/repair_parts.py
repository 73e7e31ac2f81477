"""The module beside repair_crew.py, with a generator and a log of its own."""

import numpy as np

rng = np.random.default_rng(1)
downtime = []


def machine(env, crew):
    while True:
        yield env.timeout(rng.exponential(20))
        broke = env.now
        with crew.request() as turn:
            yield turn
            yield env.timeout(rng.exponential(6))
        downtime.append(env.now - broke)
