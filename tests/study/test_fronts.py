"""Fronts against brute force, and MO-SCORE against a general optimizer."""

import itertools
import json
import subprocess
import sys

import numpy as np
import pytest
from helpers import near
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import simpy_select as ss
from simpy_select import lab
from simpy_select._stats.rates import score


@ss.model
def plant(streams, size, kind):
    luck = streams["day"].normal()
    return {"made": 10 * size**0.5 - 6 * kind + luck + streams[size, kind].normal(), "waste": size + 0.2 * luck}


def study(**options):
    objectives = [ss.Minimize(ss.Known(lambda size: 3 * size)), ss.Maximize("made", 0.3)]
    return ss.Selector(plant.grid(size=[1, 2, 4, 8], kind=[0, 1]), **{"objectives": objectives, "seed": 0} | options)


def test_the_front_with_a_known_cost_a_bound_and_a_store(tmp_path):
    result = study(constraints=ss.Constraint("waste", at_most=5), cost=0.01).run(store=tmp_path / "s.db", workers=2)
    assert result.front == [f"plant(size={size}, kind=0)" for size in (1, 2, 4)] and result.best is None
    assert "costs 3 more known value, and buys" in " ".join(str(result).split()) and "Promise" in str(result)
    assert ss.load(tmp_path / "s.db") == result and result.sampling_cost == pytest.approx(result.replications / 100)
    assert result.estimate(result.front[0], "known value").low == 3


def test_one_objective_is_an_output_and_a_direction():
    assert study(objectives=[ss.Minimize("made")]).run() == study(objectives=(), output="made", minimize=True).run()


def test_the_promise_holds_in_slippage():
    found = lab.evaluate_front([[0.41, 0.41], [0, 0], [0, 0]], runs=100, tolerance=0.4, confidence=0.9, seed=0)
    assert found.kept.mean >= 0.9 or near(found.kept, 0.9)


@pytest.mark.parametrize("rule", [None, ss.allocation.Equal(), ss.allocation.MOSCORE()])
def test_a_budget_is_kept(rule):
    result = study(allocation=rule, stopping=ss.stopping.Budget(150)).run()
    assert result.replications == 150 and len(result.front) == 4


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 4))
def test_phantoms_bound_what_the_front_does_not_beat(seed, m):
    rng = np.random.default_rng(seed)
    front, points = np.abs(rng.normal(size=(5, m))), rng.normal(0.5, 0.4, (200, m))
    front /= np.linalg.norm(front, axis=1, keepdims=True)
    corners = np.vstack((front, np.full(m, -np.inf)))[score.phantoms(front), range(m)]
    assert ((points[:, None] > corners).all(2).any(1) == ~(points[:, None] <= front).all(2).any(1)).all()


def test_the_rate_is_that_of_the_quadratic_program():
    rng = np.random.default_rng(0)
    for _ in range(10):
        root, gaps = rng.normal(size=(3, 3)), rng.normal(size=3)
        inverse = np.linalg.inv(covariance := root @ root.T + np.eye(3) / 5)
        least = optimize.minimize(lambda x, q=inverse: x @ q @ x / 2, gaps, bounds=[(gap, None) for gap in gaps]).fun
        assert score.orthant_rate(gaps, covariance)[0] == pytest.approx(least, abs=1e-5)


def test_score_comes_near_the_best_rate_by_brute_force():
    means = np.array([[3, 0], [0, 2.5], [2, -1.0], [-1.5, 1]])

    def rate(alpha):
        def overtakes(i, by):
            gaps = [(max(means[j, o] - means[i, o], 0) ** 2, j) for o, j in enumerate(by) if j is not None]
            return sum(gap / (2 / alpha[i] + 2 / alpha[j]) for gap, j in gaps)

        corners = (0, None), (None, 1), (1, 0)
        return min(overtakes(0, (1, 1)), overtakes(1, (0, 0)), *(overtakes(i, c) for i in (2, 3) for c in corners))

    best = max(rate(np.array([*a, 40 - sum(a)]) / 40) for a in itertools.product(range(1, 30), repeat=3) if sum(a) < 40)
    assert rate(ss.allocation.MOSCORE().shares(means, np.tile(np.eye(2), (4, 1, 1)))) > 0.93 * best


def test_the_command_line(tmp_path):
    (path := tmp_path / "m.py").write_text(
        "import random\nN = 1\nwait = 9 / N + random.random()\nidle = (N - 2) ** 2 + random.random()"
    )
    words = f"run {path} --vary N=1..3 --objective min:wait~0.1 --objective min:idle --label wait=Minutes --json"
    done = subprocess.run([sys.executable, "-m", "simpy_select", *words.split()], capture_output=True, check=True)
    assert json.loads(done.stdout)["front"] == ["m(N=3)", "m(N=2)"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"discount_rate": 0.1}, "discounting does not apply"),
        ({"allocation": ss.allocation.OCBA()}, "other than Equal or MOSCORE"),
        ({"output": "made"}, "leave out output"),
        ({"objectives": ["made", "waste"]}, "list of Minimize"),
        ({"objectives": [ss.Minimize("made"), ss.Maximize("made")]}, "another name"),
        ({"objectives": [], "output": "made", "allocation": ss.allocation.MOSCORE()}, "two or more objectives"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ss.SelectError, match=words):
        study(**options)
