"""Models that draw everything from one generator, as most public ones do. Every third was set aside."""

import random

import numpy as np
import simpy
from scipy import stats

import simpy_select as ss


def queue(env, servers, gap, work, *, room=np.inf, patience=None, urgent=None, until=200):
    """The total waiting, and the number of customers lost."""
    desk, totals = simpy.PriorityResource(env, servers), [0.0, 0]

    def customer():
        came, priority = env.now, 0 if urgent and urgent() else 1
        with desk.request(priority) as turn:
            yield turn if patience is None else turn | env.timeout(patience())
            totals[0] += (env.now - came) * (4 if priority == 0 else 1)
            if turn.triggered:
                yield env.timeout(work())
            else:
                totals[1] += 1

    def door():
        while True:
            yield env.timeout(gap())
            if len(desk.queue) < room:
                env.process(customer())
            else:
                totals[1] += 1

    env.process(door())
    env.run(until)
    return totals


def minute():
    return random.expovariate(1)


def bank(env, servers):
    return 60 * servers + queue(env, servers, minute, lambda: random.expovariate(1 / 3))[0]


def balking(env, room):
    waited, lost = queue(env, 3, minute, lambda: random.expovariate(1 / 2.8), room=room)
    return waited + 9 * lost


def triage(env, servers):
    draws = {"work": lambda: random.lognormvariate(1, 0.6), "urgent": lambda: random.random() < 0.3}
    return 55 * servers + queue(env, servers, minute, **draws)[0]


def reneging(env, servers):
    draws = {"work": lambda: np.random.exponential(4), "patience": lambda: np.random.uniform(1, 5)}
    waited, lost = queue(env, servers, lambda: np.random.exponential(1), **draws)
    return 75 * servers + waited + 5 * lost


def car_wash(env, rng, speed):
    return 420 * speed + queue(env, 2, lambda: rng.exponential(1), lambda: rng.gamma(3, 0.6 / speed), room=8)[0]


def pharmacy(env, servers):
    return 22 * servers + queue(env, servers, minute, lambda: stats.gamma.rvs(2, scale=1.3), until=100)[0]


def breakdowns(env, fitters):
    crew, down = simpy.Resource(env, fitters), [0.0]

    def machine():
        while True:
            yield env.timeout(random.expovariate(1 / 20))
            broke = env.now
            with crew.request() as turn:
                yield turn
                yield env.timeout(random.triangular(1, 9, 3))
            down[0] += env.now - broke

    for _ in range(12):
        env.process(machine())
    env.run(300)
    return down[0] + 45 * fitters


def line(env, buffer):
    stores, made = [simpy.Store(env, buffer) for _ in range(2)], [0]

    def machine(number):
        while True:
            if number:
                yield stores[number - 1].get()
            yield env.timeout(random.expovariate(1))
            if number < 2:
                yield stores[number].put(1)
            else:
                made[0] += 1

    for number in range(3):
        env.process(machine(number))
    env.run(120)
    return 2.2 * buffer - made[0]


def spares(env, stock):
    shelf, late = simpy.Container(env, init=stock), [0.0]

    def order():
        yield env.timeout(np.random.lognormal(1.2, 0.5))
        yield shelf.put(1)

    def need():
        came = env.now
        env.process(order())
        yield shelf.get(1)
        late[0] += env.now - came

    def failures():
        while True:
            yield env.timeout(np.random.exponential(1))
            env.process(need())

    env.process(failures())
    env.run(150)
    return late[0] + 14 * stock


def inventory(env, low):
    state = {"stock": 60, "ordered": False, "cost": 0.0}

    def delivery():
        yield env.timeout(random.uniform(1, 4))
        state.update(stock=state["stock"] + 50, ordered=False)

    def days():
        while True:
            yield env.timeout(1)
            state["stock"] -= max(random.gauss(8, 3), 0)
            state["cost"] += max(state["stock"], -8 * state["stock"])
            if state["stock"] < low and not state["ordered"]:
                state["ordered"] = True
                env.process(delivery())

    env.process(days())
    env.run(200)
    return state["cost"]


def rework(env, benches):
    def work():
        minutes = random.uniform(1, 4)
        while random.random() < 0.25:
            minutes += random.uniform(1, 3)
        return minutes

    return 50 * benches + queue(env, benches, minute, work)[0]


def help_line(env, agents):
    draws = {"work": lambda: random.randint(2, 8), "patience": lambda: random.expovariate(1 / 3)}
    waited, lost = queue(env, agents, minute, **draws, room=5)
    return 70 * agents + waited + 6 * lost


_AXES = {
    bank: {"servers": range(4, 9)},
    balking: {"room": range(1, 7)},
    triage: {"servers": range(4, 9)},
    reneging: {"servers": range(3, 9)},
    car_wash: {"speed": [1.0, 1.1, 1.2, 1.3, 1.4]},
    pharmacy: {"servers": range(3, 8)},
    breakdowns: {"fitters": range(2, 7)},
    line: {"buffer": range(1, 7)},
    spares: {"stock": range(4, 10)},
    inventory: {"low": range(18, 40, 4)},
    rework: {"benches": range(4, 9)},
    help_line: {"agents": range(4, 10)},
}
MODELS = {function.__name__: ss.model(function).grid(**axis) for function, axis in _AXES.items()}
SET_ASIDE = list(MODELS)[2::3]
