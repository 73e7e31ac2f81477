"""A model in two files, which ends with sys.exit."""

import sys

import repair_parts
import simpy

FITTERS: int = 1
env = simpy.Environment()
crew = simpy.Resource(env, FITTERS)
for _ in range(8):
    env.process(repair_parts.machine(env, crew))
env.run(200)
cost = 150 * FITTERS + sum(repair_parts.downtime)
sys.exit(0)
