"""Models that handle a resource's state themselves get the worked figure, or none and a note."""

import math

import pytest
import simpy
from helpers import fixed

import simpy_select as ss


def hold(env, desk, minutes):
    with desk.request() as turn:
        yield turn
        yield env.timeout(minutes)


def result_of(model, **options):
    return ss.Selector([ss.Alternative(model, name="m", until=10, **options)], **fixed(2), check_models=False).run()


def test_staff_who_finish_after_their_shift_are_on_duty():
    def model(env, monitor):
        monitor.watch_all()
        desk, n = simpy.Resource(env, 4), 4
        for _ in range(n):
            env.process(hold(env, desk, 8))
        yield env.timeout(2)
        desk._capacity = 1

    assert result_of(model).outputs["m"]["desk.utilization"] == pytest.approx(32 / 34)


def test_a_cleared_queue_has_left():
    def model(env, monitor):
        desk = monitor.watch("desk", simpy.Resource(env, 1))
        for _ in range(3):
            env.process(hold(env, desk, 20))
        yield env.timeout(4)
        desk.queue.clear()

    found = result_of(model).outputs["m"]
    assert [found[f"desk.{name}"] for name in ("left", "waiting", "queue", "wait.all")] == [2, 0, 0.8, 8 / 3]


def test_a_queue_of_its_own_gives_no_figure():
    class Walkway(simpy.Resource):
        def enter(self):
            self.users.append(object())

    def model(env, monitor):
        monitor.watch("desk", Walkway(env, 2)).enter()
        return {"a": 1, "b": 2}

    result = result_of(model)
    assert math.isnan(result.outputs["m"]["desk.queue"]) and "do not add up" in " ".join(result.notes)


def test_a_level_starts_at_the_initial_time():
    def model(monitor):
        env = simpy.Environment(initial_time=100)
        monitor.level("stock", 6)
        env.run(110)

    assert ss.Selector([model], output="stock", **fixed(2)).run().means == {"model": 6}


def test_a_ledger_is_discounted_in_an_environment_of_the_models_own():
    def model(ledger):
        simpy.Environment().run(2)
        ledger.earn(1)

    result = ss.Selector([ss.Alternative(model, time_unit="year")], discount_rate=0.1, eta=0, **fixed(2)).run()
    assert result.means["model"] == pytest.approx(math.exp(-0.2))


def test_a_cost_lost_in_the_warm_up_gets_a_note():
    result = result_of(lambda env, ledger: ledger.pay(5), warm_up=2)
    assert result.best == "m" and "warm-up" in result.notes[0]
