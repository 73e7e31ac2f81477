"""The default policy, the other goals and the guaranteed procedures, in small Monte Carlo studies."""

import math

import numpy as np
import pytest
from helpers import near, noisy
from scipy import stats

import simpy_select as ss
from simpy_select import allocation, lab, stopping
from simpy_select.procedures.rinott import rinott_constant


def correlated(means, own, shared, n=5000):
    rng = np.random.default_rng(0)
    return np.array(means)[:, None] + own * rng.normal(size=(len(means), n)) + shared * rng.normal(size=n)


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
    assert result.p_feasible["a"] == pytest.approx(posterior.cdf(0.95) - posterior.cdf(0.8))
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
    assert in_feasibility[0] > 4 * in_feasibility[1:].max()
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


@pytest.mark.parametrize("kind", [ss.KN, ss.Rinott])
@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (lab.Slippage(6, 1), {}),
        (lab.Slippage(3, 1, (0.1, 3, 0.1)), {}),
        (lab.Normal([-51, -50, -50], 2), {"minimize": True}),
        (lab.Normal([-1, -1], 2), {"standard": 0}),
        (lab.Recorded(correlated([1, 0, 0], 2, 3)), {}),
    ],
)
def test_guarantees_hold(kind, scenario, options):
    pics = lab.evaluate(scenario, runs=2000, seed=0, procedure=kind(1, alpha=0.1), **options).pics
    assert pics.mean <= 0.1 + 3 * pics.se


def test_kn_matches_a_plain_transcription():
    for seed in range(30):
        values = np.random.default_rng(seed).normal([0, 0.3, 0.5, 0.2], [1, 2, 1, 0.5], (3000, 4))
        h_squared, alive, r, counts = 9 * ((2 * 0.05 / 3) ** (-2 / 9) - 1), {0, 1, 2, 3}, 9, [0] * 4
        while len(alive) > 1:
            r += 1
            counts = [r if i in alive else n for i, n in enumerate(counts)]
            mean, variance = values[:r].mean(0), (values[:10, :, None] - values[:10, None]).var(0, ddof=1)
            allowance = np.maximum(0.5 / (2 * r) * (h_squared * variance / 0.25 - r), 0)
            alive = {i for i in alive if all(mean[i] >= mean[j] - allowance[i, j] for j in alive)}
        selector = ss.Selector(list("0123"), procedure=ss.KN(0.5))
        while requests := selector.ask(4):
            for request in requests:
                selector.tell(request, values[request.index, int(request.name)])
        assert ({int(selector.result().best)}, list(selector.result().counts.values())) == (alive, counts)


def test_rinotts_constant_by_simulation():
    rng, h = np.random.default_rng(0), rinott_constant(5, 10, 0.9)
    chi = rng.chisquare(9, (200_000, 5))
    correct = stats.norm.cdf(h / np.sqrt(9 * (1 / chi[:, 1:] + 1 / chi[:, :1]))).prod(1)
    assert near(lab.Estimate(correct.mean(), stats.sem(correct)), 0.9)


def test_updating_variances_saves_replications():
    found = lab.compare(
        lab.Slippage(5, 0.3),
        {"KN": {"procedure": ss.KN(0.3)}, "KN++": {"procedure": ss.KNPlusPlus(0.3)}},
        runs=300,
        seed=0,
    )
    saved = found.difference("KN", "KN++", "replications")
    assert saved.mean > 4 * saved.se and found["KN++"].pics.mean < 0.15


@pytest.mark.parametrize("kind", [ss.KN, ss.KNPlusPlus, ss.Rinott])
def test_procedures_end(kind):
    def run(models, delta, **options):
        return ss.Selector(models, procedure=kind(delta), seed=0, check_models=False, **options).run()

    assert run({"a": lambda: 1, "b": lambda: 1}, 0.1).replications == 20
    assert not run({"a": lambda rng: rng.random() < 0.5, "b": lambda rng: rng.random() < 0.5}, 0.2).capped
    assert run(noisy.grid(mean=[0, 0.1, 0.2]), 1000).replications == 30
    capped = run(noisy.grid(mean=[0, 0.001, 0.002]), 0.001, max_replications=100)
    assert (capped.capped, capped.replications) == (True, 100) and "probability" not in capped.stop_reason
