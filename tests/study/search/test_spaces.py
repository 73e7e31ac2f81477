"""Searching a space, as a user does."""

import itertools
import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
import threadpoolctl
from helpers import noisy

import simpy_select as ss
from benchmarks import landscapes
from simpy_select import lab, stopping

CALLS = []


@ss.model(output="cost")
def shop(streams, x, y, rule="a"):
    CALLS.append(1)
    cost = 20 + ((x - 12) / 4) ** 2 + ((y - 30) / 8) ** 2 + 3 * (rule != "b")
    return {
        "cost": cost + streams["day"].normal() + 0.3 * streams[x, y, rule].normal(),
        "wait": 30 - x + streams["w"].normal(),
    }


def space(**more):
    return shop.space(x=range(40), y=range(0, 60, 2), rule=["a", "b", "c"], **more)


def study(**options):
    return ss.Selector(space(), **{"minimize": True, "cost": 1e-3, "seed": 0} | options)


def regret(params):
    return ((params["x"] - 12) / 4) ** 2 + ((params["y"] - 30) / 8) ** 2 + 3 * (params["rule"] != "b")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cost": None, "tolerance": 0.2},
        {"stopping": stopping.Budget(200)},
        {"cost": None, "discount_rate": 0.1, "eta": 1e4, "standard": 50},
    ],
    ids=str,
)
def test_each_stop_finds_a_good_point_and_settles_it(options):
    result = study(**options).run()
    x, y = result.params["x"], result.params["y"]
    assert regret(result.params) < 0.4 and result.finished and not result.capped and result.replications <= 2000
    assert result.counts[result.best] >= 10 and result.simulated == len(result.means) < 500
    assert all(
        result.counts[f"shop(x={x + i}, y={y + j}, rule='b')"] >= 2 for i, j in ((1, 0), (-1, 0), (0, 2), (0, -2))
    )
    assert all(word in str(result) for word in ("Searched", "How sure")) and "Promise" not in str(result)
    assert json.dumps(result.to_dict(), allow_nan=False) and result.best in result.finalists


@pytest.mark.parametrize("budget", [10, 11, 25, 60])
def test_a_budget_is_never_exceeded(budget):
    result = study(stopping=stopping.Budget(budget)).run()
    assert result.replications == budget and result.best is not None and "budget" in result.stop_reason


def test_workers_the_store_and_ask_and_tell_agree(tmp_path):
    def interrupt(selector):
        if selector.result().replications > 80:
            raise KeyboardInterrupt

    expected, path = study().run(), tmp_path / "s.db"
    with pytest.raises(KeyboardInterrupt):
        study().run(store=path, callbacks=[interrupt])
    assert not ss.load(path).finished
    assert study().run(store=path, workers=2) == expected == ss.load(path)
    CALLS.clear()
    assert study().run(store=path, verify=False) == expected and not CALLS
    asking, runner = study(), study()
    while requests := asking.ask(5):
        for request in reversed(requests):
            assert request.name == shop.alternative(**request.params).name
            asking.tell(request, runner.replay(request.name, request.index))
    assert asking.result().counts == expected.counts


def test_the_path_does_not_depend_on_the_threads_of_linear_algebra():
    def counts(threads):
        with threadpoolctl.threadpool_limits(threads):
            return study(cost=1e-4).run().counts

    assert counts(1) == counts(2)


def test_a_bound_a_standard_a_baseline_and_where():
    bounded = study(constraints=ss.Constraint("wait", at_most=14.5), baseline="shop(x=30, y=0, rule='a')").run()
    assert bounded.params["x"] == 16 and regret(bounded.params) < 1.4
    assert bounded.difference(bounded.best, "wait").mean == pytest.approx(14) and "Against the baseline" in str(bounded)
    assert study(standard=15).run().best == "standard"
    assert study(constraints=ss.Constraint("wait", at_most=-50)).run().best is None
    thin = ss.Selector(space(where=lambda x, y: 2 * x + y == 54), minimize=True, cost=1e-3, seed=0).run()
    assert thin.params == {"x": 12, "y": 30, "rule": "b"}


def test_the_cheapest_that_is_feasible_is_that_of_brute_force():
    def wait(a, b, c):
        return 20 / a + 30 / b + 10 / c

    model = ss.model(
        lambda rng, a, b, c: {"wait": wait(a, b, c) + rng.normal(0, 0.2)},
        output=ss.Known(lambda a, b, c: 3 * a + 2 * b + c),
    )
    least = min(3 * a + 2 * b + c for a, b, c in itertools.product(range(1, 21), repeat=3) if wait(a, b, c) <= 8.95)
    result = ss.Selector(
        model.space(**dict.fromkeys("abc", range(1, 21))),
        minimize=True,
        constraints=ss.Constraint("wait", at_most=8.95),
        seed=0,
    ).run()
    assert result.means[result.best] == least and wait(**result.params) <= 8.95


@pytest.mark.parametrize("standard", [19.4, 20.6])
def test_a_close_standard_is_settled_from_either_side(standard):
    model = ss.model(lambda streams, x: 20 + ((x - 12) / 4) ** 2 + streams[x].normal(0, 2))
    results = [
        ss.Selector(model.space(x=range(40)), minimize=True, standard=standard, cost=1e-4, seed=seed).run()
        for seed in range(6)
    ]
    assert sum((result.best == "standard") == (standard < 20) for result in results) >= 5


def test_a_narrow_peak_is_climbed_from_its_shoulder():
    problem = landscapes.PROBLEMS["two peaks"]
    found = lab.evaluate(problem.make(), runs=10, seed=0, cost=problem.cost, minimize=True)
    # The broad peak is 2.2 lower, so this is the narrow one at least half of the time.
    assert found.opportunity_cost.mean < 1.1


def test_a_billion_points_and_a_handful():
    model = ss.model(lambda rng, **x: -sum((v - 3) ** 2 for v in x.values()) * (1 + rng.normal(0, 0.02)))
    result = ss.Selector(
        model.space(**{f"x{i}": range(10) for i in range(9)}), stopping=stopping.Budget(400), seed=0
    ).run()
    assert result.means[result.best] > -3
    for means in ([1], [1, 5]):
        assert ss.Selector(noisy.space(mean=means), seed=0).run().params == {"mean": means[-1]}
    for cost in (None, 0.01):
        assert ss.Selector(ss.model(lambda x: -abs(x - 700)).space(x=range(2000)), cost=cost, seed=0).run().params == {
            "x": 700
        }
        assert ss.Selector(ss.model(lambda x: 5).space(x=range(2000)), cost=cost, seed=0).run().replications < 2000
    plateau = ss.Selector(ss.model(lambda x: min(x, 70)).space(x=range(200)), seed=0).run()
    assert plateau.params["x"] >= 70 and not plateau.capped


def test_plots_and_page(tmp_path):
    result = study().run()
    assert (
        len(result.plot_surface().axes) == 4 and result.plot_progress().lines[0].get_xdata()[-1] == result.replications
    )
    result.plot().canvas.draw()
    result.to_html(tmp_path / "r.html")
    plt.close("all")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: space(where=lambda x: x < 0), "empty"),
        (lambda: shop.space(x=range(10**5), y=range(10**5), where=lambda x, y: x == y == 7), "too few to search"),
        (lambda: shop.space(x=[], y=[1]), "no values"),
        (lambda: shop.space(x=[1], z=[1]), "no parameter 'z'"),
        (lambda: ss.model(lambda **x: 1).space(**{f"x{at}": (1, 2) for at in range(51)}), "1 to 50 axes"),
        (lambda: study(top=2), "top=2 does not apply"),
        (lambda: study(stopping=stopping.PDE()), "PDE does not apply"),
        (lambda: study(procedure=ss.KN(1)), "procedure does not apply"),
        (lambda: study(stopping=stopping.Budget(5)), "at least 10"),
        (lambda: study(baseline="shop(x=99)"), "no point"),
        (lambda: ss.Selector([space()]), "by itself"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(ss.SelectError, match=words):
        make()


def test_a_large_grid_suggests_a_space():
    result = ss.Selector(noisy.grid(mean=range(600)), stopping=stopping.Budget(1200), seed=0).run()
    assert ".space(" in result.notes[0]


def test_the_benchmarks_have_their_published_optima():
    assert (
        landscapes.inventory_costs()[17, 36]
        == landscapes.inventory_costs()[1:, 1:].min()
        == pytest.approx(106.168, abs=1e-3)
    )
    assert landscapes.throughput((6, 7, 7), (12, 8)) == pytest.approx(5.7761, abs=1e-4)
    costs = landscapes.Inventory().outputs({"s": np.full(4000, 17), "gap": np.full(4000, 36)}, np.arange(4000) * 7919)
    assert abs(costs.mean() - 106.168) < 4 * costs.std() / 4000**0.5


@pytest.mark.parametrize("name", ["cliff", "no structure"])
def test_the_lab_searches_a_landscape(name):
    problem = landscapes.PROBLEMS[name]
    found = lab.evaluate(problem.make(), runs=4, seed=0, cost=problem.cost, minimize=True)
    assert found.opportunity_cost.mean < 1.5 and found.replications.mean < 1500 and 0 < found.p_good.mean < 1
