"""An inventory with RandomState, a tuple of constants, and a plot."""

import matplotlib.pyplot as plt
import simpy
from numpy.random import RandomState

LOW, BATCH = 5, 40
state, levels = RandomState(0), [40]


def shelf(env):
    while True:
        yield env.timeout(1)
        levels.append(levels[-1] + BATCH * (levels[-1] <= LOW) - state.poisson(12))


env = simpy.Environment()
env.process(shelf(env))
env.run(40)
cost = sum(level if level > 0 else -12 * level for level in levels) / len(levels)
plt.figure().text(0.5, 0.5, f"{cost:.1f}")
plt.savefig("stock.png")
plt.show()
