"""Watched figures against queueing theory, and against a model's own bookkeeping."""

import math
import random

import numpy as np
import pytest
import simpy
from helpers import fixed, sample_near

import simpy_select as ss


def runs(function, n=16, **options):
    """Each output's values."""
    alternative = ss.Alternative(function, **options)
    result = ss.Selector([alternative], output=lambda _: 0, **fixed(n), seed=0, check_models=False).run()
    return {name: result._summary.measures.series(name)[0] for name in result.outputs[result.best]}


def station(kind, servers, rate, service, patience=None, classes=1):
    def model(env, monitor):
        desk = monitor.watch("desk", kind(env, servers))

        def customer():
            priority = {} if classes == 1 else {"priority": random.randrange(classes)}
            with desk.request(**priority) as turn:
                yield turn if patience is None else turn | env.timeout(random.expovariate(1 / patience))
                if turn.triggered:
                    try:
                        yield env.timeout(service())
                    except simpy.Interrupt:
                        monitor.record("preempted", 1)

        while True:
            yield env.timeout(random.expovariate(rate))
            env.process(customer())

    return runs(model, until=1100, warm_up=100)


def exponential():
    return random.expovariate(1)


def test_erlang_c_and_littles_law():
    found, load = station(simpy.Resource, 3, 2, exponential), 2
    tail = load**3 / 6 * 3 / (3 - load)
    delayed = tail / (1 + load + load**2 / 2 + tail)
    assert sample_near(found["desk.wait"], delayed) and sample_near(found["desk.queue"], 2 * delayed)
    assert sample_near(found["desk.utilization"], 2 / 3) and sample_near(found["desk.served"], 2000)
    assert sample_near(found["desk.wait.p90"], math.log(delayed / 0.1))
    assert found["desk.queue"] == pytest.approx(found["desk.served"] / 1000 * found["desk.wait"], rel=0.05)


def test_erlang_a():
    found = station(simpy.Resource, 2, 2.5, exponential, patience=2)
    states = np.cumprod([1, *(2.5 / (min(n, 2) + max(n - 2, 0) / 2) for n in range(1, 50))])
    queue = states @ np.maximum(np.arange(50) - 2, 0) / states.sum()
    assert sample_near(found["desk.queue"], queue) and sample_near(found["desk.left"], 1000 * queue / 2)


def test_pollaczek_and_khinchine():
    found = station(simpy.Resource, 1, 0.7, lambda: random.uniform(0, 2))
    assert sample_near(found["desk.wait"], 0.7 * (4 / 3) / (2 * 0.3))


def test_two_priorities():
    found = station(simpy.PriorityResource, 1, 0.7, exponential, classes=2)
    assert sample_near(found["desk.priority_0.wait"], 0.7 / 0.65)
    assert sample_near(found["desk.priority_1.wait"], 0.7 / 0.65 / 0.3)


def test_the_first_class_is_alone_under_preemption():
    found = station(simpy.PreemptiveResource, 1, 0.7, exponential, classes=2)
    assert sample_near(found["desk.priority_0.wait"], 0.35 / 0.65)
    assert sample_near(found["desk.utilization"] * 1000 - found["desk.served"], 0)
    assert (found["desk.preempted"] == found["preempted.count"]).all()


KINDS = [simpy.Resource, simpy.PriorityResource, simpy.PreemptiveResource]
KINDS += [simpy.Store, simpy.FilterStore, simpy.PriorityStore, simpy.Container]


@pytest.mark.parametrize("kind", KINDS)
def test_watching_changes_no_event_and_agrees_with_sampling(kind):
    traces, samples = [], []

    def model(env, monitor, watched):
        thing, trace = kind(env, 2), []
        traces.append(trace)
        if watched:
            monitor.watch("it", thing)
        amount = [1] * (kind is simpy.Container)

        def user():
            holds = isinstance(thing, simpy.Resource)
            with thing.request() if holds else thing.get(*amount) if random.random() < 0.5 else thing.put(1) as request:
                yield request | env.timeout(random.randint(1, 4))
                trace.append((env.now, request.triggered, random.random()))
                yield env.timeout(2 * request.triggered)

        for _ in range(200):
            env.process(user())
            yield env.timeout(0.5)
            content = thing.count if hasattr(thing, "users") else thing.level if amount else len(thing.items)
            samples.append((content, len(thing.put_queue if hasattr(thing, "users") else thing.get_queue)))
            yield env.timeout(0.5)
        return 0

    plain, found = (runs(model, 2, params={"watched": watched}, name="m") for watched in (False, True))
    assert traces[:2] == traces[2:] and list(plain) == ["value"]
    content, queue = np.transpose(samples[-200:])
    assert (found["it.utilization"][1], found["it.queue"][1]) == pytest.approx((content.mean() / 2, queue.mean()))
    assert found["it.queue.max"][1] == queue.max()


def test_records_levels_and_the_ledger_leave_out_the_warm_up():
    def model(env, monitor, ledger):
        for x in range(10):
            monitor.record("x", x), monitor.level("stock", 10 - x), ledger.earn(x)
            if x < 2:
                monitor.record("early", x)
            yield env.timeout(1)

    found = {name: values[0] for name, values in runs(model, 2, until=10, warm_up=3.5).items()}
    kept = range(4, 10)
    assert (found["x"], found["x.count"], found["x.sum"], found["x.max"], found["ledger"]) == (6.5, 6, 39, 9, 39)
    assert found["x.p95"] == pytest.approx(np.percentile(kept, 95))
    assert (found["stock"], found["stock.max"]) == (pytest.approx((3.5 + 21) / 6.5), 7)
    assert math.isnan(found["early"]) and found["early.count"] == 0
    with pytest.raises(ss.ReplicationError, match="'early' is NaN"):
        ss.Selector([ss.Alternative(model, until=10, warm_up=5, output="early")]).run()


def test_watch_all_names_resources_and_follows_shifts():
    class Ward:
        def __init__(self):
            self.env = simpy.Environment()
            self.beds = simpy.Resource(self.env, 1)
            self.rooms = [simpy.Store(self.env) for _ in "ab"]
            self.rooms[0].items.extend("xy")

        def shift(self):
            yield self.beds.request()
            yield self.env.timeout(5)
            self.beds._capacity = 3

    def model(monitor):
        ward = Ward()
        monitor.watch_all()
        tank = simpy.Container(ward.env, 8, 2)
        ward.env.process(ward.shift())
        ward.env.run(10)
        return tank.level

    found = {name: values[0] for name, values in runs(model, 2).items()}
    assert (found["beds.utilization"], found["store.level"], found["store_2.level"], found["tank.utilization"]) == (
        0.5,
        2,
        0,
        0.25,
    )


def test_those_still_waiting_are_counted_and_noted():
    def model(env, monitor):
        desk = monitor.watch("desk", simpy.Resource(env))
        [desk.request() for _ in range(5)]

    result = ss.Selector([ss.Alternative(model, until=9, output="desk.wait")], **fixed(2), check_models=False).run()
    assert (result.outputs["model"]["desk.waiting"], result.outputs["model"]["desk.queue"]) == (4, 4)
    assert "desk.wait looks better than it is" in result.notes[0]


def test_a_models_own_names_keep_their_meaning():
    model = ss.model(lambda monitor=1, warm_up=2, where=3: monitor + warm_up + where)
    alternatives = [model.alternative(), model.alternative(warm_up=20), *model.grid(where=[30], monitor=[10])]
    assert list(ss.Selector(alternatives, **fixed(6)).run().means.values()) == [6, 24, 42]
    with pytest.raises(ss.SelectError, match="takes neither"):
        ss.Alternative(lambda env: 1, warm_up=5)


def test_a_script_can_be_watched(tmp_path):
    (tmp_path / "s.py").write_text(
        "import simpy\nN = 1\nenv = simpy.Environment()\ndesk = simpy.Resource(env, N)\ndesk.request()\nenv.run(9)"
    )
    result = ss.Selector(
        ss.script(tmp_path / "s.py", output="desk.utilization", warm_up=2).grid(N=[2, 4]), **fixed(4)
    ).run()
    assert list(result.means.values()) == [0.5, 0.25]
