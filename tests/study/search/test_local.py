"""Searches under bounds, totals and many axes, against exact answers."""

import json
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simpy_select as ss
from benchmarks import bounded


@pytest.mark.parametrize(
    ("name", "budget", "excess"),
    [("three depots", 2000, 0.15), ("roster of 8", 2000, 0.05), ("roster of 24", 3000, 0.06)],
)
def test_a_bounded_choice_is_cheap_and_feasible(name, budget, excess):
    loss, holds, _, _ = np.array([bounded.searched(bounded.BOUNDED[name](), budget, seed) for seed in range(3)]).T
    assert holds.all() and loss.mean() < excess


def test_a_fixed_total():
    assert bounded.searched(bounded.shops(), 2000, 0)[0] < 0.15


def study(budget=600, **options):
    problem = bounded.BOUNDED["pooled roster of 12"]()
    rules = {"constraints": problem.bounds, "stopping": budget and ss.stopping.Budget(budget)} | options
    return ss.Selector(problem.space, minimize=True, seed=0, **rules)


@pytest.mark.parametrize("budget", [10, 40])
def test_a_budget_too_small_to_confirm_says_so(budget):
    result = study(budget).run()
    assert result.replications <= budget and str(result).startswith("Not confirmed")


@pytest.mark.parametrize("options", [{}, {"cost": 1e-3}, {"discount_rate": 0.1, "eta": 1e3, "standard": 500}], ids=str)
def test_other_stops(options):
    result, problem = study(None, **options).run(), bounded.BOUNDED["pooled roster of 12"]()
    value, holds = problem.exact(**result.params)
    assert holds and value < 1.06 * problem.least and "passed the test" in str(result) and not result.capped


def test_workers_and_the_store_agree_and_there_are_pictures(tmp_path):
    expected = study().run()
    assert study().run(store=tmp_path / "s.db", workers=2) == expected
    assert str(ss.load(tmp_path / "s.db")) == str(expected)
    assert study().run(store=tmp_path / "s.db") == expected and 0 <= expected.p_good <= 1
    assert len(expected.plot_surface().axes) > 8 and expected.plot_progress().lines
    expected.to_html(tmp_path / "r.html")
    plt.close("all")


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 30), st.integers(2, 6), st.integers(0, 2))
def test_every_point_asked_for_lies_in_the_space(spare, among, least):
    total = spare + among * least
    axes = {"stock": ss.Split(total, among, least), "price": ss.Between(2, 6), "kinds": ss.Each(["a", "b"], 2)}
    asking = ss.Selector(ss.model(lambda stock, price, kinds: 0).space(**axes), stopping=ss.stopping.Budget(80), seed=0)
    while requests := asking.ask(50):
        for request in requests:
            stock, price, kinds = request.params.values()
            assert sum(stock) == total and min(stock) >= least and 2 <= price <= 6 and {*kinds} <= {"a", "b"}
            asking.tell(request, stock[0] - (price - 3) ** 2 + kinds.count("b"))
    assert asking.result().best is not None


def test_a_script_on_the_command_line(tmp_path):
    text = "import random\nSTOCK = [1, 1, 1]\nPRICE = 1\nloss = sum((s - 2 * n) ** 2 for n, s in enumerate(STOCK, 1))"
    (path := tmp_path / "m.py").write_text(f"{text} + (PRICE - 2.5) ** 2 + random.random()")
    words = (
        f"run {path} --vary STOCK=split(12,3) --vary PRICE=between(1,4) --output loss --minimize --budget 300 --json"
    )
    done = subprocess.run([sys.executable, "-m", "simpy_select", *words.split()], capture_output=True, check=True)
    assert json.loads(done.stdout)["params"] == {"STOCK": [2, 4, 6], "PRICE": pytest.approx(2.5, abs=0.1)}


def test_a_grid_refuses_what_it_cannot_list():
    with pytest.raises(ss.SelectError, match=r"\.space"):
        ss.model(lambda x: x).grid(x=ss.Between(0, 1))
