"""The models of the version 2 fixtures. They must not change: those files have to resume under every later release."""

import simpy

import simpy_select as ss


@ss.model(until=60, warm_up=10, output=ss.Known(lambda clerks: 5 * clerks))
def office(env, streams, monitor, clerks):
    desk = monitor.watch("desk", simpy.Resource(env, clerks))

    def visit(minutes):
        with desk.request() as turn:
            yield turn
            yield env.timeout(minutes)

    while True:
        yield env.timeout(streams["arrivals"].random() * 2)
        env.process(visit(streams["service"].random() * 3))


@ss.model
def hill(rng, x, kind):
    return -(1 + rng.random()) * (1 + (x - 30) ** 2 / 100 + (kind == "b"))


def study():
    options = {"constraints": [ss.Constraint("desk.wait", at_most=2)], "baseline": "office(clerks=3)"}
    return ss.Selector(office.grid(clerks=[1, 2, 3]), minimize=True, stopping=ss.stopping.Budget(40), seed=5, **options)


def search():
    return ss.Selector(hill.space(x=range(100), kind=["a", "b"]), stopping=ss.stopping.Budget(60), seed=6)
