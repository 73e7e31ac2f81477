"""Models whose recorded outputs the default policy is measured on.

The default was designed on DESIGN alone. HELD_OUT was first run once its constants were fixed.
"""

import functools
from pathlib import Path

import numpy as np
import simpy

import simpy_select as ss
from examples import call_center, capacity, inventory

CACHE = Path(__file__).with_name(".recorded")


@ss.model
def reserve(rng, size):
    """Rare events: a larger reserve costs a little more every time, and saves a lot in a few percent of years."""
    shortage = max(rng.lognormal(0, 1) - size, 0)
    return 100 + 3 * rng.normal() + 1.0 * size + 60 * (shortage > 0) + 2 * shortage


@ss.model
def busy_server(streams, speed):
    """Heavy skew: the mean wait of 200 customers at a load near 95%, plus the price of speed."""
    steps = streams["service"].exponential(0.95 / speed, 200) - streams["arrivals"].exponential(1, 200)
    walk = np.concatenate(([0], steps.cumsum()))
    return (walk - np.minimum.accumulate(walk)).mean() + 42 * speed


@ss.model(until=1000, time_unit="hour")
def maintenance(env, streams, ledger, interval):
    """Replace a wearing part at a fixed age, or pay ten times as much when it fails."""
    while True:
        life = 100 * streams["life"].weibull(2.5)
        yield env.timeout(min(life, interval))
        ledger.earn(50 if life < interval else 5)


@ss.model(until=60)
def production_line(env, streams, first, second):
    """Three machines in a row. Buffers raise the throughput, and cost something to keep."""
    buffers, made = [simpy.Store(env, first), simpy.Store(env, second)], {"profit": -0.8 * (first + second)}

    def machine(number, pace):
        while True:
            if number > 0:
                yield buffers[number - 1].get()
            yield env.timeout(streams[number].exponential(pace))
            if number < 2:
                yield buffers[number].put(1)
            else:
                made["profit"] += 1

    for number, pace in enumerate((0.9, 1.1, 1.0)):
        env.process(machine(number, pace))
    return made


@ss.model
def clinic(streams, slot):
    """Book 16 patients ``slot`` minutes apart; some stay away. Waiting, and twice the doctor's overtime, cost."""
    free = waiting = 0.0
    visits = streams["visits"].lognormal(2.5, 0.6, 16) * (streams["shows"].random(16) > 0.12)
    for number, visit in enumerate(visits.tolist()):
        start = max(free, number * slot)
        waiting += (start - number * slot) * (visit > 0)
        free = start + visit
    return 0.25 * waiting + 2 * max(free - 200, 0)


@ss.model
def overbooking(rng, sold):
    """100 seats. Each extra ticket earns a fixed fare, until, on a rare flight, too many turn up."""
    return 10.0 * sold - 220 * max(int((rng.random(120)[:sold] < 0.9).sum()) - 100, 0)


# name: alternatives, whether to minimize, replications recorded
DESIGN = {
    "inventory, 5 policies": (inventory.policies, True, 40_000),
    "inventory, 50 policies": (inventory.inventory.grid(s=range(10, 31, 5), S=range(45, 91, 5)), True, 20_000),
    "rare shortages": (reserve.grid(size=range(3, 10)), True, 40_000),
    "queue at 95% load": (busy_server.grid(speed=[0.98, 1.0, 1.02, 1.04, 1.06, 1.08, 1.1]), True, 20_000),
}
HELD_OUT = {
    "call center": (call_center.staffings, False, 600),
    "capacity": (capacity.plants, False, 3_000),
    "maintenance": (maintenance.grid(interval=range(20, 61, 5)), True, 10_000),
    "production line": (production_line.grid(first=range(1, 5), second=range(1, 5)), False, 2_000),
    "clinic": (clinic.grid(slot=range(10, 18)), True, 20_000),
    "overbooking": (overbooking.grid(sold=range(102, 110)), False, 20_000),
}


@functools.cache
def recorded(name, quick=False):
    """A k × n array of values under common random numbers, signed so that larger is better."""
    alternatives, minimize, n = (DESIGN | HELD_OUT)[name]
    path = CACHE / f"{name}.npy"
    if path.exists() and not quick:
        return np.load(path)
    total = len(alternatives) * (10 if quick else n)
    rules = {"allocation": ss.allocation.Equal(), "stopping": ss.stopping.Budget(total), "batch": total}
    options = {"discount_rate": 0.10, "eta": 0, "crn": True, "seed": 0, "max_replications": total}
    result = ss.Selector(alternatives, minimize=minimize, **rules, **options).run()
    values = np.array([[replication.value for replication in used] for used in result._summary.evidence.used])
    if not quick:
        CACHE.mkdir(exist_ok=True)
        np.save(path, values)
    return values


def equal_allocation(values, runs, most, *, crn=True, budgets=None):
    """Yield n and the opportunity cost of each run after n replications of every alternative, by direct resampling."""
    rng, (k, columns) = np.random.default_rng(0), values.shape
    regret, sums, done = values.mean(1).max() - values.mean(1), np.zeros((runs, k)), 0
    by_column = np.ascontiguousarray(values.T)
    for n in budgets or (2**power for power in range(1, 30)):
        if n > most:
            return
        for _ in range(n - done):
            sums += (
                by_column[rng.integers(columns, size=runs)]
                if crn
                else by_column[rng.integers(columns, size=(runs, k)), np.arange(k)]
            )
        done = n
        yield n, regret[sums.argmax(1)]
