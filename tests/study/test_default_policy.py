"""The default policy and the other goals, in small Monte Carlo studies."""

import math

import pytest
from helpers import correlated, noisy
from scipy import stats

import simpy_select as ss
from simpy_select import allocation, lab, stopping


def test_pairing_saves_most_of_the_loss():
    found = lab.compare(
        lab.Recorded(correlated([0, 0.2, 0.4], 0.5, 3)),
        {"paired": {}, "not": {"crn": False}},
        runs=300,
        seed=0,
        cost=1e-4,
    )
    assert found["paired"].loss.mean + 4 * found["paired"].loss.se < 0.5 * found["not"].loss.mean


@pytest.mark.parametrize("options", [{}, {"cost": 1e-4}], ids=str)
@pytest.mark.parametrize(("head_start", "noise"), [(0, 1), (0, 0), (1, 1)])
def test_rare_differences_are_found(options, head_start, noise):
    values = correlated([head_start, 0], 0, noise, n=1000)
    values[0, :30] -= 100
    pics = lab.evaluate(lab.Recorded(values), runs=300, seed=0, **options).pics
    assert pics.mean <= 0.05 + 4 * math.sqrt(0.05 * 0.95 / 300)


@pytest.mark.parametrize(("k", "shape"), [(2, None), (4, 0.5)])
def test_confidence_is_honest(k, shape):
    found = lab.evaluate(lab.RandomConfigurations(k, (0, k / 2), (0.5, 2), shape), runs=1000, seed=0, reported=True)
    overstated = found.p_good - found.good
    assert found.p_good.mean >= 0.95 and overstated.mean <= 0.02 + 3 * overstated.se


@pytest.mark.parametrize("means", [[-1, -0.5, -0.3], [0.1, 0.5, 0.3]], ids=["standard wins", "standard loses"])
def test_a_statistical_stop_reports_the_confidence_asked_for(means):
    found = lab.evaluate(lab.Recorded(correlated(means, 0.3, 2)), runs=100, seed=0, standard=0, reported=True)
    assert found.p_good.values.min() >= 0.95


@ss.model(output="cost")
def staffing(streams, agents):
    return {
        "cost": agents + 0.3 * streams["cost", agents].normal(),
        "level": agents / 10 + 0.1 * streams["level"].normal(),
    }


@pytest.mark.parametrize("options", [{}, {"cost": 1e-3}, {"crn": False}, {"allocation": allocation.Equal()}], ids=str)
def test_cheapest_feasible_is_chosen(options):
    constraints = [ss.Constraint("level", at_least=0.74)]
    result = ss.Selector(
        staffing.grid(agents=range(4, 12)), minimize=True, constraints=constraints, seed=0, **options
    ).run()
    assert result.params == {"agents": 8} and not result.capped and result.p_good > 0.9
    assert [p > 0.5 for p in result.p_feasible.values()] == [False] * 4 + [True] * 4


def test_probability_of_feasibility_is_students():
    values = iter([0.9, 0.7, 0.85, 1.0, 0.75] * 2)
    bounds = ss.Constraint("level", at_least=0.8, at_most=0.95)
    result = ss.Selector(
        {"a": lambda: {"x": 1, "level": next(values)}},
        output="x",
        constraints=bounds,
        stopping=stopping.Budget(5),
        check_models=False,
    ).run()
    posterior = stats.t(4, 0.84, stats.sem([0.9, 0.7, 0.85, 1.0, 0.75]))
    assert result.p_feasible["a"] == pytest.approx(posterior.cdf(0.95) - posterior.cdf(0.8), abs=1e-3)
    assert result.p_best == pytest.approx(result.p_feasible["a"])


@pytest.mark.parametrize(("standard", "best"), [(None, None), (99, "standard")])
def test_nothing_feasible(standard, best):
    result = ss.Selector(
        staffing.grid(agents=[4, 5]),
        minimize=True,
        standard=standard,
        constraints=[ss.Constraint("level", 0.8)],
        seed=0,
    ).run()
    assert result.best == best and "no alternative is feasible" in result.stop_reason and "feasible" in str(result)


def test_sampling_goes_to_the_doubt():
    def counts(costs, levels):
        scenario = lab.Recorded(correlated(costs, 1, 0), {"level": correlated(levels, 1, 0)[:, ::-1]})
        found = lab.evaluate(scenario, runs=200, seed=0, constraints=[ss.Constraint("level", at_least=0)])
        assert found.pics.mean <= 0.1 + 4 * found.pics.se
        return found.counts.mean(0)

    in_feasibility, in_rank = counts([20, 10, 0], [-0.2, 5, 5]), counts([20, 0.3, 0], [-5, 5, 5])
    assert in_feasibility[0] > 2 * in_feasibility[1:].max()
    assert in_rank[1:].min() > 4 * in_rank[0]


def test_a_mean_exactly_on_its_bound_ends():
    result = ss.Selector(
        staffing.grid(agents=[8, 9]), minimize=True, constraints=[ss.Constraint("level", 0.8)], seed=0
    ).run()
    assert not result.capped and result.best is not None


@pytest.mark.parametrize("options", [{}, {"cost": 1e-3}, {"crn": False}, {"allocation": allocation.OCBA()}], ids=str)
def test_top_several(options):
    result = ss.Selector(noisy.grid(mean=[0, 6, 2.5, 9, 2, -3], shared=1), top=3, seed=0, **options).run()
    assert [result.means[name] for name in result.top] == sorted(result.means.values(), reverse=True)[:3]
    assert ["mean=9" in result.top[0], "mean=6" in result.top[1], "mean=2.5" in result.top[2]] == [True] * 3
    assert result.p_good > 0.9 and not result.capped


def test_top_with_a_standard_or_of_everything():
    assert ss.Selector(noisy.grid(mean=[5, -5, -9]), top=2, standard=0, seed=0).run().top == [
        "noisy(mean=5)",
        "standard",
    ]
    assert ss.Selector(noisy.grid(mean=[-5, 5]), top=2, seed=0).run().top == ["noisy(mean=5)", "noisy(mean=-5)"]


def test_top_rules_beat_equal_allocation():
    policies = {"equal": {"allocation": allocation.Equal()}, "ocba": {"allocation": allocation.OCBA()}, "default": {}}
    found = lab.compare(
        lab.Monotone(8, 1, 4),
        policies,
        runs=1000,
        seed=0,
        top=3,
        first_stage=10,
        batch=20,
        stopping=stopping.Budget(400),
    )
    for name in ("ocba", "default"):
        gain = found.difference("equal", name, "pics")
        assert gain.mean > 3 * gain.se
