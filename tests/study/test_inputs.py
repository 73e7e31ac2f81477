"""Uncertain inputs, against Erlang's formula and the newsvendor's."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import simpy_select as ss
from benchmarks import inputs as exact

RANGES = {name: ss.Between(*ends) for name, ends in exact.RANGES.items()}


@pytest.fixture(scope="module")
def vendor():
    return exact.study(exact.newsvendor, RANGES, 0)


def test_the_value_of_knowing_and_the_range(vendor):
    (gains, grid, best), real = exact.exact(exact.newsvendor), vendor.sensitivity
    assert real.value_of_knowing["first"] == pytest.approx(gains[0], rel=0.2)
    assert real.value_of_knowing["second"] < 0.05 * gains[0]
    holds = grid[best == vendor.params["size"]]
    assert real.stays_best["first"] == pytest.approx((holds.min(), holds.max()), abs=0.05 * 0.45)
    assert real.best_at(first=0.85) == f"model(size={best[np.searchsorted(grid, 0.85)]})"
    assert vendor.replications <= 3000 and "stays best while" in str(vendor) and real.plot().axes


def test_the_true_world_is_less_sure_than_the_average(vendor):
    first, second = np.meshgrid(*(np.linspace(*ends, 300) for ends in exact.RANGES.values()))
    costs = np.array([exact.newsvendor(size, first, second) for size in exact.SIZES])
    own = costs[exact.SIZES.index(vendor.params["size"])]
    real, regret = vendor.sensitivity, own - costs.min(0)
    assert real.p_good == pytest.approx(np.mean(regret <= vendor.tolerance), abs=0.1) and real.p_good < vendor.p_good
    assert real.expected_opportunity_cost == pytest.approx(regret.mean(), rel=0.2)
    assert real.share["first"] == pytest.approx(own.mean(0).var() / own.var(), abs=0.1)
    found = real.estimate(vendor.best)
    assert np.mean((found.low <= own) & (own <= found.high)) > 0.9


def test_more_data_is_worth_more_but_less_than_knowing():
    data = np.random.default_rng(0).exponential(1, 50)
    real = exact.study(exact.lost_calls, {"first": ss.Estimated(data), "second": [6, 7]}, 0).sensitivity
    worth = [real.value_of_data("first", n) for n in (0, 20, 200, 10**6)]
    assert worth == sorted(worth) and worth[0] == 0 and worth[-1] == pytest.approx(real.value_of_knowing["first"], 0.02)
    with pytest.raises(ss.SelectError, match="not estimated from data"):
        real.value_of_data("second", 5)


@ss.model(output=ss.Known(lambda staff: 10 * staff))
def ward(rng, staff, load):
    return {"wait": 12 * load / staff + 0.3 * rng.normal()}


def bounded(models, **options):
    bound = ss.Constraint("wait", at_most=2.2)
    return ss.Selector(models, minimize=True, constraints=bound, inputs={"load": stats.norm(1, 0.1)}, seed=0, **options)


def test_bounds_costs_workers_and_the_store(tmp_path):
    study = bounded(ward.grid(staff=range(3, 9)), baseline="ward(staff=8)", cost=0.01)
    result = study.run(store=tmp_path / "s.db", workers=2)
    assert result.params == {"staff": 6} and result.sampling_cost == pytest.approx(0.01 * result.replications)
    assert result.sensitivity.p_feasible == pytest.approx(stats.norm.cdf(1), abs=0.05)
    assert ss.load(tmp_path / "s.db").to_dict() == result.to_dict() | {"discarded": 0}


def test_a_space():
    bowl = ss.model(lambda rng, x, center: (x - center) ** 2 + rng.normal())
    options = {"minimize": True, "seed": 0, "stopping": ss.stopping.Budget(1200)}
    result = ss.Selector(bowl.space(x=range(1000)), inputs={"center": ss.Between(399, 401)}, **options).run()
    assert result.params == {"x": 400} and result.replications <= 1200
    assert result.sensitivity.stays_best["center"] == pytest.approx((399.5, 400.5), abs=0.2)


def test_ask_and_tell_with_cases_that_are_no_numbers():
    study, rng = ss.Selector(["a", "b"], inputs={"season": ["dry", "wet", "cold"]}, seed=0), np.random.default_rng(0)
    while requests := study.ask(50):
        for request in requests:
            study.tell(request, (request.name == "a") * (-1 if request.params["season"] == "wet" else 2) + rng.normal())
    real = study.result().sensitivity
    assert real.best_at(season="wet") == "b" and real.stays_best["season"] == ("'dry'", "'cold'")
    assert real.value_of_knowing["season"] == pytest.approx(1 / 3, rel=0.5)


def test_a_fit_reaches_the_model_and_a_changed_one_is_not_mixed_in(tmp_path):
    model = ss.model(lambda rng, spare, work: -spare - 3 * np.mean(work.sample(rng, 20) > spare))
    data, store = np.random.default_rng(0).gamma(2, 0.3, 80), tmp_path / "s.db"
    result = ss.Selector(model.grid(spare=[0.5, 1, 2]), inputs={"work": ss.fit(data)}, seed=0).run(store=store)
    assert result.params == {"spare": 1} and result.sensitivity.share == {"work": pytest.approx(1, abs=0.1)}
    with pytest.warns(ss.ModelWarning, match="have changed"):
        ss.Selector(model.grid(spare=[0.5, 1, 2]), inputs={"work": ss.fit(2 * data)}, seed=0).run(store=store)


def test_a_script_on_the_command_line(tmp_path):
    (path := tmp_path / "m.py").write_text(
        "import random\nN = 1\nRATE = 1\nIDLE = 0\nloss = (N - RATE) ** 2 + random.random()"
    )
    command = [sys.executable, "-m", "simpy_select", "run", path, "--vary", "N=1,2", "--output", "loss", "--minimize"]
    done = subprocess.run([*command, "--input", "RATE=0.8..1.8", "--json", "--seed", "0"], capture_output=True)
    assert json.loads(done.stdout)["sensitivity"]["stays_best"]["RATE"] == pytest.approx([0.8, 1.5], abs=0.05)
    assert b"never reads 'IDLE'" in subprocess.run([*command, "--input", "IDLE=1,2"], capture_output=True).stderr


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bounded(ward.grid(staff=[3], load=[1])), "gives it a value too"),
        (lambda: ss.Selector(ward.grid(staff=[3]), inputs={"lode": [1, 2]}), "Did you mean 'load'"),
        (lambda: ss.Selector(ward.grid(staff=[3]), inputs={"load": 1}), "two or more cases"),
        (lambda: ss.Selector(ward.grid(load=[3]), inputs={"staff": [1, 2]}), "Known value cannot depend"),
        (lambda: bounded(ward.grid(staff=[3, 4]), top=2), "not with top"),
        (lambda: ss.Between(2, 1), "lower end first"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(ss.SelectError, match=words):
        make()


def test_without_inputs_the_result_says_so_once():
    result = ss.Selector({"a": lambda rng: rng.normal(), "b": lambda rng: 3 + rng.normal()}, seed=0).run()
    assert result.sensitivity is None and str(result).count("exact") == 1
