"""The constant is captured by default arguments, and the work is under a main guard."""

import argparse
from dataclasses import dataclass

import numpy as np
import simpy

OPERATORS = 2


@dataclass
class Experiment:
    operators: int = OPERATORS
    seed: int = 0


def single_run(experiment, calls=60):
    arrivals, talks = map(np.random.default_rng, np.random.SeedSequence(experiment.seed).spawn(2))
    env, waits = simpy.Environment(), []
    desk = simpy.Resource(env, experiment.operators)

    def call(at, talk):
        yield env.timeout(at)
        with desk.request() as turn:
            yield turn
            waits.append(env.now - at)
            yield env.timeout(talk)

    for at in arrivals.exponential(1, calls).cumsum():
        env.process(call(at, talks.triangular(2, 3, 5)))
    env.run()
    return np.mean(waits)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--calls", type=int, default=60)
    cost = OPERATORS + single_run(Experiment(), parser.parse_args().calls)
