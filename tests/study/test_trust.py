"""The promise, feasibility and the reported risk, on the worst configurations."""

import math

import numpy as np
import pytest
from helpers import noisy

import simpy_select as ss
from benchmarks import calibration
from benchmarks.families import FEASIBILITY, RANKING
from simpy_select import lab


def at_most(events, share):
    return np.mean(events) <= share + 3 * math.sqrt(share * (1 - share) / len(events))


@pytest.mark.parametrize("name", ["slippage, k = 2", "slippage, k = 10, wide tolerance", "noisy best, 3 times, k = 10"])
def test_the_confidence_asked_for_is_delivered_in_slippage(name):
    family = RANKING[name]
    found = lab.evaluate(family.make(), tolerance=family.tolerance, confidence=0.9, runs=400, seed=0)
    assert at_most(found.opportunity_cost.values > family.tolerance, 0.1)


@pytest.mark.parametrize("name", ["mostly-zero ward", "mostly-zero ward, priced", "lognormal, σ = 1.5"])
def test_skewed_bounds_hold(name):
    assert at_most(FEASIBILITY[name].evaluate(runs=60, seed=0)[1], 0.05)


def test_the_risk_after_an_economic_stop_is_of_the_right_size():
    found = lab.evaluate(RANKING["uniform means, k = 20"].make(), cost=1e-3, runs=200, seed=0, reported=True)
    claimed, true = found.expected_opportunity_cost, found.opportunity_cost
    assert (true.mean - 3 * true.se) / 2 < claimed.mean < 2 * (true.mean + 3 * true.se)


def test_the_least_of_skewed_costs_is_not_claimed_too_surely():
    scenario = RANKING["lognormal, k = 50, minimized"].make()
    found = lab.evaluate(scenario, cost=1e-3, minimize=True, runs=300, seed=1, reported=True)
    assert found.p_good.mean - found.good.mean < 0.08 + 3 * found.good.se


@ss.model(output=ss.Known(lambda staff: 310 * staff))
def desk(rng, staff, back=0):
    return {"wait": 60 / staff - back + rng.normal(0, 0.2)}


def cheapest(alternatives, **options):
    return ss.Selector(alternatives, minimize=True, constraints=ss.Constraint("wait", at_most=11), seed=0, **options)


def test_options_dearer_than_a_feasible_one_are_never_run(tmp_path):
    result = cheapest(desk.grid(staff=range(3, 43))).run(store=tmp_path / "s.db")
    assert result.params == {"staff": 6} and result.means[result.best] == 1860 and result.replications <= 150
    assert not any(list(result.counts.values())[4:]) and result.p_good > 0.95
    assert ss.load(tmp_path / "s.db") == result and "Promise" in str(ss.load(tmp_path / "s.db"))


def test_equal_costs_tie_and_the_room_under_the_bound_decides():
    result = cheapest(desk.grid(staff=[6, 7], back=[0, 3, 1])).run()
    assert result.params == {"staff": 6, "back": 3} and "A tie" in str(result) and result.p_best > 0.95


def test_a_value_that_never_varies_suggests_known():
    model = ss.model(lambda rng, staff: {"staff": staff} | desk(rng, staff), output="staff")
    result = cheapest(model.grid(staff=range(3, 13))).run()
    assert result.params == {"staff": 6} and result.replications < 150 and "ss.Known" in result.notes[0]


@pytest.mark.parametrize(
    ("known", "words"),
    [(lambda staf: 1, "Did you mean 'staff'"), (lambda staff: 1 / 0, "ZeroDiv"), (lambda: "a", "finite")],
)
def test_a_known_value_that_cannot_be_had(known, words):
    with pytest.raises(ss.SelectError, match=words):
        cheapest([desk.alternative(staff=3, output=ss.Known(known))])


def test_two_replications_each_will_do():
    result = ss.Selector(noisy.grid(mean=range(0, 200, 10)), stopping=ss.stopping.Budget(40), seed=0).run()
    assert set(result.counts.values()) == {2} and result.params == {"mean": 190} and result.p_good > 0.9


def test_only_a_study_that_passed_its_test_makes_a_promise():
    models = noisy.grid(mean=[0, 0.5])
    assert "Promise" in str(ss.Selector(models, seed=0).run())
    assert "Promise" not in str(ss.Selector(models, seed=0, cost=0.01).run())
    assert "Promise" not in str(ss.Selector(models, seed=0, max_replications=6).run())


def test_the_calibration_suite_runs(capsys):
    calibration.main(["--quick", "--only", "promise", "risk"])
    assert capsys.readouterr().out.count("| uniform means, k = 2 |") == 2


def test_an_event_that_only_the_longer_series_has_met_is_no_tie():
    models = {name: lambda rng, p=p: 1000.0 * (rng.random() < p) for name, p in [("risky", 0.02), ("safe", 0.001)]}
    results = [ss.Selector(models, cost=1e-3, minimize=True, seed=seed).run() for seed in range(30)]
    wrong = [result for result in results if result.best != "safe"]
    # In one study of 20 no replication tells them apart, which leaves 5 within three standard errors.
    assert len(wrong) <= 5
    for result in wrong:
        assert result.outputs["risky"] == result.outputs["safe"] and "may have been missed" in " ".join(result.notes)
