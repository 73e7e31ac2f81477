"""Shares, ratios and courses over time, against queueing theory."""

import math
import sqlite3

import matplotlib.pyplot as plt
import numpy as np
import pytest
import simpy
from helpers import fixed
from hypothesis import given
from hypothesis import strategies as st

import simpy_select as ss
from simpy_select._model.measures.pooled import pooled_named


def line(env, streams, monitor, agents):
    desk = monitor.watch("desk", simpy.Resource(env, agents))

    def call(minutes):
        with desk.request() as turn:
            yield turn
            yield env.timeout(minutes)

    while True:
        yield env.timeout(streams["calls"].exponential(1))
        env.process(call(streams["talk"].exponential(2)))


def test_a_service_level_is_erlang_cs():
    share, alternative = ss.Share("desk.wait", at_most=0.5), ss.model(line, until=400, warm_up=40).alternative(agents=3)
    result = ss.Selector([alternative], labels={share: "Service level"}, seed=0, **fixed(100)).run()
    found = result.estimate(alternative.name, share)
    assert abs(found.mean - (1 - 4 / 9 * math.exp(-0.25))) < found.high - found.low < 0.04
    assert "Service level" in str(result) and result.outputs[alternative.name][str(share)] == pytest.approx(found.mean)
    with pytest.raises(ss.SelectError, match="not recorded"):
        result.estimate(alternative.name, ss.Share("desk.wait", at_most=9))


@ss.model(output=ss.Known(lambda staff: staff))
def desk(rng, staff):
    """Four days in five have 10 callers, and the fifth 100. One of the staff answers 25 in time."""
    callers = 100 if rng.random() < 0.2 else 10
    prompt = min(25 * staff, callers)
    return {"waits": [0] * prompt + [60] * (callers - prompt), "daily": prompt / callers}


def test_the_mean_of_daily_shares_understaffs():
    def cheapest(output):
        bound = ss.Constraint(output, at_least=0.8)
        return (
            ss.Selector(desk.grid(staff=[1, 2, 3, 4]), minimize=True, constraints=bound, seed=0).run().params["staff"]
        )

    # Pooled, 1 and 2 serve 46% and 64%, and 3 serve 82%. By days, 1 serves 85%.
    assert (cheapest("daily"), cheapest(ss.Share("waits", at_most=20))) == (1, 3)


@ss.model
def shop(rng, price):
    visits = rng.gamma(2, 10)
    return {"visits": visits, "takings": price * visits**2 * rng.exponential() / 30}


def test_intervals_of_ratios_and_shares_cover():
    ratio, share, covered = ss.Ratio("takings", "visits"), ss.Share("visits", at_least=30), []
    for seed in range(200):
        result = ss.Selector(shop.grid(price=[1]), output="visits", seed=seed, **fixed(60)).run()
        found = [result.estimate(result.best, measure) for measure in (ratio, share)]
        covered.append([each.low <= true <= each.high for each, true in zip(found, (1, 4 * math.exp(-3)), strict=True)])
    assert (np.mean(covered, axis=0) > 0.95 - 3 * math.sqrt(0.95 * 0.05 / 200)).all()


def test_a_ratio_as_the_aim_in_a_store_and_by_ask_and_tell(tmp_path):
    options = {"output": ss.Ratio("takings", "visits"), "seed": 0}
    result = ss.Selector(shop.grid(price=[1, 2]), **options).run(store=tmp_path / "s.db")
    assert result.params == {"price": 2} and ss.load(tmp_path / "s.db") == result
    asking = ss.Selector(["a"], output=ss.Share("waits", at_most=1), **fixed(4))
    for request in asking.ask(4):
        asking.tell(request, {"waits": [0] * 2 + [5] * request.index})
    assert asking.result().means["a"] == pytest.approx(8 / 14)


@given(st.floats(-1e6, 1e6).map(lambda x: round(x, 3)), st.sampled_from(["wait", "Average wait", "a.b"]))
def test_a_name_stands_for_its_measure(bound, output):
    for each in (
        ss.Share(output, bound),
        ss.Share(output, None, bound),
        ss.Share(output, 2e6, bound),
        ss.Ratio(output, "n"),
    ):
        assert pooled_named(str(each)) == each


def test_a_course_follows_the_model_and_the_store_stays_small(tmp_path):
    def ramp(env, monitor, rng):
        while True:
            monitor.level("stock", env.now + rng.normal())
            yield env.timeout(1)

    sizes = []
    for until in (96, 960):
        store = tmp_path / f"{until}.db"
        ss.Selector([ss.Alternative(ramp, until=until, warm_up=9)], output="stock", **fixed(50), seed=0).run(
            store=store
        )
        ax = ss.load(store).plot_over_time("stock")
        times, means = ax.lines[0].get_data()
        assert means == pytest.approx(times - 0.5, abs=0.6) and "warm-up" in ax.get_legend_handles_labels()[1]
        sizes.append(
            (database := sqlite3.connect(store)).execute("SELECT sum(length(outputs)) FROM replication").fetchone()[0]
        )
        database.close()
    assert sizes[1] < 1.05 * sizes[0]
    plt.close("all")


def test_no_wait_has_an_interval_below_zero_and_there_is_one_kind():
    grid = ss.model(line, until=30, output="desk.wait").grid(agents=[2, 5, 6])
    result = ss.Selector(grid, minimize=True, seed=0, stopping=ss.stopping.Budget(30)).run()
    for name in result.means:
        found = result.estimate(name)
        assert found.low >= 0 and result.margins[name] == (found.high - found.low) / 2
    assert "±" not in str(result) and str(result.estimate(result.best)) in str(result)
