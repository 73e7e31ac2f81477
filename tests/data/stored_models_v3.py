"""The model of the version 3 fixture. It must not change: that file has to resume under every later release."""

import random

import simpy

import simpy_select as ss


@ss.model(until=60, output=ss.Known(lambda clerks: 5 * clerks))
def office(env, monitor, clerks, gap):
    desk = monitor.watch("desk", simpy.Resource(env, clerks))

    def visit():
        with desk.request() as turn:
            yield turn
            yield env.timeout(random.random() * 3)

    while True:
        yield env.timeout(random.random() * gap)
        env.process(visit())


def study():
    options = {
        "constraints": [ss.Constraint(ss.Share("desk.wait", at_most=2), at_least=0.6)],
        "inputs": {"gap": ss.Between(1.8, 2.2)},
        "labels": {"desk.wait": "Wait (min)"},
    }
    return ss.Selector(office.grid(clerks=[1, 2, 3]), minimize=True, stopping=ss.stopping.Budget(60), seed=5, **options)
