"""In the style of SimPy's examples: constants, a fixed seed, printing, and no main guard."""

import random

import simpy

RANDOM_SEED = 42
LIFTS = 1
waits = []


def car(env, name, shop):
    came = env.now
    with shop.request() as lift:
        yield lift
        waits.append(env.now - came)
        print(f"{name} is up at {env.now:.1f}")
        yield env.timeout(random.uniform(10, 30))


def road(env, shop):
    for number in range(40):
        env.process(car(env, f"Car {number}", shop))
        yield env.timeout(random.expovariate(1 / 9))


random.seed(RANDOM_SEED)
env = simpy.Environment()
env.process(road(env, simpy.Resource(env, LIFTS)))
env.run()
cost = 400 * LIFTS + sum(waits)
