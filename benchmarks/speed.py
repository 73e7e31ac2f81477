"""Speed and memory, as ratios within one run. Run it on an otherwise idle machine; it needs the `benchmarks` extra."""

import itertools
import os
import subprocess
import sys
import time

import numpy as np
import simpy

import simpy_select as ss
from examples.inventory import inventory
from simpy_select import allocation, lab, stopping

from .common import options, table


def timed(work):
    started = time.perf_counter()
    found = work()
    return time.perf_counter() - started, found


def fastest(*works, rounds=5):
    """The least time of each, taken in turns so that all meet the same machine."""
    return np.min([[timed(work)[0] for work in works] for _ in range(rounds)], axis=0)


class Designs:
    """Normal outputs, in the form that sim-tools wants."""

    def __init__(self, means):
        self.means, self.rng = means, np.random.default_rng(0)

    def register_observer(self, observer):
        self.observer = observer

    def simulate(self, design):
        self.observer.feedback(self, design, self.rng.normal(self.means[design], 1))


def their_ocba(means, budget, batch):
    from sim_tools.ovs.fixed_budget import OCBA

    return OCBA(Designs(means), len(means), budget, batch, n_0=5, obj="max").solve()


@ss.model
def normal(rng, mean):
    return rng.normal(mean, 1)


def ocba_options(budget, batch):
    return {"allocation": allocation.OCBA(), "stopping": stopping.Budget(budget), "first_stage": 5, "batch": batch}


def lab_speed():
    means, budget, runs = np.linspace(0, 1, 10), 500, 3000

    def ours(runs):
        return lab.evaluate(lab.Normal(means), runs=runs, seed=0, **ocba_options(budget, 1))

    theirs, mine, tenfold = fastest(
        lambda: [their_ocba(means, budget, 1) for _ in range(10)], lambda: ours(runs), lambda: ours(10 * runs), rounds=3
    )
    script = "from benchmarks.speed import *; lab.evaluate(lab.Slippage(10, 0.4), runs=300_000, **ocba_options(100, 1))"
    yield (
        "Lab: OCBA at k = 10, `batch=1`, against looping sim-tools",
        f"{theirs / 10 / (mine / runs):.0f} times as fast",
    )
    yield "Lab: time of 30,000 runs ÷ that of 3,000", f"{tenfold / mine:.1f}"
    yield "Lab: peak memory of 300,000 runs", f"{in_a_process(script)[1]:.0f} MB"


def in_a_process(script):
    """Seconds and peak megabytes."""
    report = "\nprint(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    seconds, found = timed(
        lambda: subprocess.run([sys.executable, "-c", script + report], check=True, capture_output=True)
    )
    return seconds, int(found.stdout) / 1024


def overhead():
    for k in (10, 100, 1000):
        means, budget = np.linspace(0, 1, k), 5 * k + (3000 if k < 1000 else 2000)
        models = normal.grid(mean=means)
        theirs, ours = fastest(
            lambda: their_ocba(means, budget, 1),  # noqa: B023  (called at once)
            lambda: ss.Selector(models, seed=0, **ocba_options(budget, 1)).run(),  # noqa: B023
        )
        yield f"Selector: OCBA at k = {k:,}, `batch=1`, time ÷ sim-tools'", f"{ours / theirs:.2f}"

    def millisecond(rng, mean):
        end = time.perf_counter() + 0.001
        while time.perf_counter() < end:
            pass
        return rng.normal(0, 1) + np.sin(1000 * mean * rng.random()) + mean

    models, rng = ss.model(millisecond).grid(mean=np.linspace(0.1, 0.11, 10)), np.random.default_rng(0)

    def study():
        assert ss.Selector(models, cost=1e-9, max_replications=5000, seed=0).run().replications == 5000

    bare, ours = fastest(lambda: [millisecond(rng, 0.1) for _ in range(5000)], study, rounds=3)
    yield "Selector: default policy on a 1 ms model, 5,000 replications, added to a bare loop", f"{ours / bare - 1:.1%}"


def scale():
    def study(k):
        return in_a_process(
            f"from benchmarks.speed import *; models = scaled.grid(mean=np.linspace(0, 5, {k}))\n"
            f"str(ss.Selector(models, stopping=stopping.Budget({20 * k}), seed=0).run())"
        )

    idle, small, large = (np.min([study(k) for _ in range(3)], axis=0) for k in (2, 1000, 10_000))
    seconds, memory = (large - idle) / (small - idle)
    yield (
        "10,000 alternatives ÷ 1,000, 20 replications each on average, start-up left out",
        f"time {seconds:.1f}, memory {memory:.1f}",
    )


@ss.model
def scaled(streams, mean):
    return mean + streams["shared"].normal() + streams[mean].normal()


@ss.model
def busy(rng, mean):
    end = time.process_time() + 0.02
    while time.process_time() < end:
        pass
    return mean + rng.normal() + np.sin(1000 * mean * rng.random())


@ss.model
def sleepy(rng, s, S, stretch=1):
    """The inventory model, sleeping ``stretch`` × 0.05 to 0.55 seconds, by policy and by replication."""
    env = simpy.Environment()
    cost, seconds = env.run(env.process(inventory(env, rng, s, S))), (0.1 + (s + S) % 7 / 25) * rng.uniform(0.5, 1.6)
    seconds *= stretch
    time.sleep(seconds * ("BENCHMARK_AWAKE" not in os.environ))
    return {"cost": cost, "seconds": seconds}


def parallel():
    def cpu_study(workers):
        return ss.Selector(busy.grid(mean=np.linspace(0.1, 0.2, 8)), stopping=stopping.Budget(1500), seed=0).run(
            workers=workers
        )

    (serial, first), (shared, second) = timed(lambda: cpu_study(1)), timed(lambda: cpu_study(2))
    assert first == second
    yield f"2 workers, 20 ms of CPU a replication, {serial:.0f} s serial", f"{serial / shared:.2f} times as fast"


def sleeping():
    """The serial time is that of a serial run awake, plus the sleeps of the replications that it used."""
    for stretch, seed in itertools.product((1, 3), range(3)):
        options = {"minimize": True, "output": "cost", "cost": 2e-5, "seed": seed}
        models = sleepy.grid(s=range(10, 31, 5), S=range(45, 91, 5), stretch=stretch)
        seconds, result = timed(lambda: ss.Selector(models, **options).run(workers=16))  # noqa: B023
        os.environ["BENCHMARK_AWAKE"] = "1"
        awake, alone = timed(ss.Selector(models, **options).run)
        del os.environ["BENCHMARK_AWAKE"]
        assert alone == result
        serial = awake + sum(result.outputs[name]["seconds"] * count for name, count in result.counts.items())
        each = serial / result.replications
        yield (
            f"16 workers, 50 policies that sleep {each:.2f} s on average, seed {seed}, {seconds:.0f} s in all",
            f"{serial / seconds:.1f} times as fast, {result.discarded / result.replications:.1%} discarded",
        )


PARTS = {part.__name__: part for part in (lab_speed, overhead, scale, parallel, sleeping)}

if __name__ == "__main__":
    table(["Measure", "Result"], (row for name in options(__doc__, parts=tuple(PARTS)).only for row in PARTS[name]()))
