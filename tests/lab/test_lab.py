"""The lab against the Selector, closed forms and the papers."""

import importlib
import math

import numpy as np
import pytest
from helpers import ALLOCATIONS, STOPPINGS, fixed, near, sample_near
from scipy import integrate, stats

import simpy_select as ss
from simpy_select import allocation, lab, stopping
from simpy_select._study.defaults import plan
from simpy_select.lab import lockstep
from simpy_select.lab import runs as lab_runs
from simpy_select.lab.noise import uniform

POLICIES = [
    *({"allocation": rule, "stopping": stopping.Budget(120)} for rule in ALLOCATIONS),
    *({"stopping": rule, "standard": 0.2} for rule in STOPPINGS),
    *(
        {"procedure": kind(0.5), "max_replications": cap}
        for kind in (ss.KN, ss.KNPlusPlus, ss.Rinott)
        for cap in (None, 61)
    ),
    {"top": 2, "minimize": True},
    {"discount_rate": 0.1, "eta": 1e6, "batch": 3},
    {"stopping": stopping.Budget(cost=0.3) & stopping.PDE(), "batch": 7},
]


@pytest.mark.parametrize("policy", POLICIES, ids=lambda policy: " ".join(map(str, policy.values())))
def test_lab_and_selector_decide_alike(policy):
    # A randomized rule draws for a whole stack at once, so its draws match a Selector's only in a stack of one.
    runs = 1 if isinstance(policy.get("allocation"), allocation.TopTwo) else 4
    scenario, options = lab.Normal([0, 0.9, 0.3], [1, 1.5, 0.7]), {"cost": 0.003, "max_replications": 300} | policy
    found = lab.evaluate(scenario, runs=runs, seed=3, **options)
    chunk = lockstep.Chunk(scenario, plan(*lab_runs._terms(scenario, dict(options))), 3, 0, runs)
    truth = {name: values[:, :, None] for name, values in chunk.configurations().items()}
    outputs = scenario.outputs(truth, uniform(chunk.noise_keys().reshape(runs, 3, 1), np.arange(2000)))
    for run in range(runs):
        selector = ss.Selector(list("012"), seed=3, **options)
        while requests := selector.ask(100):
            for request in requests:
                selector.tell(request, outputs[run, int(request.name), request.index])
        result = selector.result()
        assert list(result.counts.values()) == found.counts[run].tolist()
        assert sorted(set(result.top) - {"standard"}) == [str(i) for i in np.flatnonzero(found.chosen[run])]
        assert result.capped == found.capped.values[run]


def slippage_pics(n):
    return 1 - integrate.quad(lambda x: stats.norm.pdf(x) * stats.norm.cdf(x + 0.4 * math.sqrt(n)) ** 9, -9, 9)[0]


def test_measures_match_quadrature():
    found = lab.evaluate(
        lab.Slippage(10, 0.4), runs=20_000, seed=0, cost=0.001, eta=864, discount_rate=0.1, batch=100, **fixed(200)
    )
    pics = slippage_pics(20)
    assert near(found.pics, pics) and near(found.opportunity_cost, 0.4 * pics) and near(found.loss, 0.4 * pics + 0.2)
    assert near(found.npv, 0.4 * (1 - pics) * math.exp(-0.2 / 365) - 0.2) and found.days.mean == pytest.approx(2)
    assert found.pics.se == pytest.approx(math.sqrt(pics * (1 - pics) / 20_000), rel=0.02)


@pytest.mark.parametrize(
    "scenario",
    [
        lab.Normal([2], 3),
        lab.Lognormal([2], 3, 0.5),
        lab.Exponential([2]),
        lab.Bernoulli([0.2]),
        lab.Poisson([2]),
        lab.Recorded([[1, 2, 6]]),
    ],
)
def test_scenarios_have_the_moments_they_claim(scenario):
    configuration = {name: values[0, 0] for name, values in scenario.configurations(np.zeros((1, 2, 1))).items()}
    outputs = scenario.outputs(configuration, uniform(np.array([5], np.uint64), np.arange(20_000)))
    assert sample_near(outputs, configuration["mean"]) and sample_near(
        (outputs - configuration["mean"]) ** 2, configuration["sd"] ** 2
    )


def test_posterior_opportunity_cost_is_the_true_one_under_the_prior():
    found = lab.evaluate(lab.FromPrior(3, ss.Prior(0, 1, 2)), runs=1500, seed=0, cost=0.02, standard=0, reported=True)
    assert near(found.opportunity_cost - found.expected_opportunity_cost, 0) and near(found.good - found.p_good, 0)


def test_chunks_splits_and_workers_change_nothing(monkeypatch):
    def counts(**more):
        return lab.evaluate(lab.RandomConfigurations(3), runs=40, seed=0, cost=0.003, **more).counts

    whole = counts()
    monkeypatch.setattr(lab_runs, "_CELLS", 45)
    assert (counts(workers=2) == whole).all()
    monkeypatch.setattr(lockstep, "_MOST_HELD", 100)
    assert (counts() == whole).all()


def test_exact_ties_favor_no_position():
    first, second = (stats.binom.pmf(np.arange(8), 7, p) for p in (0.5, 0.4))
    joint = np.outer(first, second)
    found = lab.evaluate(lab.Bernoulli([0.5, 0.4]), runs=20_000, seed=0, **fixed(14))
    assert near(found.pics, np.triu(joint, 1).sum() + np.trace(joint) / 2)


def test_compared_policies_share_their_noise():
    found = lab.compare(lab.Slippage(3, 0.3), {"a": fixed(60), "b": fixed(63), "c": fixed(60)}, runs=2000)
    assert found.difference("a", "c", "pics").se == 0
    assert found.difference("a", "b", "pics").se < 0.6 * math.hypot(found["a"].pics.se, found["b"].pics.se)


def test_three_layers():
    found = lab.evaluate(lab.Normal([0, -1, -3], 8), runs=4000, seed=0, **fixed(30))
    first, second, third = found.chosen.mean(0)
    assert found.risk(lab.loss.zero_one()).mean == pytest.approx(1 - first)
    assert found.risk(lab.loss.delta_good(3)).mean == pytest.approx(third)
    assert found.risk(lab.loss.threshold(1)).mean == pytest.approx(1 + second + 3 * third)
    assert found.risk(lab.loss.convex(np.square)).mean == pytest.approx(second + 9 * third)
    assert found.risk(lab.loss.linear(), lab.risk.quantile(0.6)).mean == 1
    shortfall = found.risk(lab.loss.linear(), lab.risk.expected_shortfall(0.6))
    assert shortfall.mean == pytest.approx((3 * third + 0.4 - third) / 0.4) and shortfall.se > 0
    risks = [0.1, lab.Estimate(0.5, 0), 0.3]
    assert (lab.risk.worst_case(risks), lab.risk.indifference_zone(risks, [1, 0.1, 0.5], 0.5)) == (0.5, 0.3)
    assert lab.risk.bayes(risks, [0.5, 0.5, 0]) == pytest.approx(0.3)
    assert lab.risk.contaminated(risks, 0.1) == pytest.approx(lab.risk.supremum(risks, 0.3 + 0.1 * np.eye(3)))
    assert lab.risk.supremum(risks, [[1, 0, 0], [0, 1, 0]], [0, 0.35]) == pytest.approx(0.15)


def test_risk_within_random_configurations_needs_repeats():
    def risk(repeats):
        return lab.evaluate(lab.RandomConfigurations(3), runs=400, seed=0, repeats=repeats, **fixed(9)).risk(
            lab.loss.zero_one(), np.max
        )

    assert 0.2 < risk(20).mean < 1 and len(risk(20).values) == 20
    with pytest.raises(ss.SelectError, match="repeats"):
        risk(1)


def test_another_performance_parameter():
    found = lab.evaluate(
        lab.Normal([9, 5], [3, 0.5]), runs=50, seed=0, performance=lambda c: c["mean"] / c["sd"], **fixed(100)
    )
    assert found.opportunity_cost.mean == 7


def test_acceptance_sets_and_axioms():
    first, second = lab.Box(0.2, None), lab.Box(None, 0.2)
    assert [(0.1, 0.5) in s for s in (first, second, first | second, first & second)] == [True, False, True, False]
    assert (
        (first | second).violated_axioms(2, 10) == lab.Predicate(lambda r: r.sum() < 0.4).violated_axioms(2, 10) == []
    )
    assert [text[0] for text in lab.Box(0.95, 0.95).violated_axioms(2, 10)] == ["2"]
    assert [text[0] for text in lab.Predicate(lambda r: 0.1 < r[0] < 0.2).violated_axioms(2, 10)] == ["1", "3"]


def test_trajectory_and_its_entry_point():
    options = {"runs": 8000, "seed": 0, "allocation": allocation.Equal(), "first_stage": 4, "batch": 10}
    path = lab.trajectory([lab.Slippage(10, 0.4), lab.Slippage(10, 2)], range(40, 500, 10), **options)
    assert all(abs(path.risks[i, 0] - slippage_pics(4 + i)) < 4 * path.risk_errors[i, 0] for i in range(0, 46, 9))
    assert path.risks[6, 0] == lab.evaluate(lab.Slippage(10, 0.4), stopping=stopping.Budget(100), **options).pics.mean
    needed = path.replications_needed(lab.Box(0.22, 0.22))
    assert near(needed, 360) and needed.se > 0
    assert path.replications_needed(lab.Box(0.22, 0.22), decision_cost=3).mean == 3 * needed.mean
    assert path.replications_needed(lab.Box(0.001, None)).mean == math.inf
    ax = lab.plot_trajectories({"_$a$": path}, lab.Box(0.22, 0.22))
    assert ax.get_legend().get_texts()[0].get_text().startswith(r" _\$a\$: acceptable at")


def test_sweep_controls_a_policy_of_random_length():
    path = lab.sweep(lab.Slippage(3, 0.5), stopping.OpportunityCost, [0.2, 0.03, 0.001], runs=400, seed=0)
    assert (np.diff(path.replications[:, 0]) > 0).all() and (np.diff(path.risks[:, 0]) < 0).all()
    assert path.replications_needed(lab.Box(path.risks[1, 0])).mean == path.replications[1, 0]
    assert lab.plot_efficiency({"default": path}).lines[0].get_xdata().tolist() == path.replications[:, 0].tolist()


@pytest.mark.parametrize(
    ("rule", "printed"), [(stopping.PDE(), 585), (stopping.EOC(), 755), (stopping.KGStar(), 770), (stopping.KG(), 2515)]
)
def test_chick_and_frazier_with_one_alternative(rule, printed):
    options = {"cost": 1, "standard": 0, "batch": 1, "allocation": allocation.Equal(), "stopping": rule}
    assert near(lab.evaluate(lab.FromPrior(1, ss.Prior(0, 100, 1e5)), runs=6000, seed=0, **options).loss, printed)


def test_discounted_boundary_earns_its_value():
    # An alternative that looks bad is simulated for ever; at the cap, what is left to gain is discounted by e^(−7.6).
    options = {
        "eta": 120_000,
        "discount_rate": 0.1,
        "standard": 0,
        "stopping": stopping.PDE(),
        "max_replications": 20_000,
    }
    found = lab.evaluate(lab.FromPrior(1, ss.Prior(0, 4, 1e7)), runs=2000, seed=0, **options)
    gamma = 0.1 * 120_000 / (365 * 86400)
    assert near(
        found.shortfall, 5e6 * stats.norm.pdf(0) - 1e7 * math.sqrt(gamma) * ss.value_function(0, 1 / (4 * gamma), True)
    )


@pytest.mark.parametrize(
    ("rule", "checked"),
    [
        (allocation.Equal(), 0.0033),
        (allocation.OEA("exponential"), 0.0026),
        (allocation.RateBalancing("exponential"), 0.00101),
    ],
)
def test_gao_and_shi_exponential(rule, checked):
    options = {"minimize": True, "first_stage": 20, "batch": 5, "allocation": rule, "stopping": stopping.Budget(1000)}
    assert near(
        lab.evaluate(lab.Exponential(1 / np.arange(10, 0, -1)), runs=1000, seed=0, **options).opportunity_cost,
        checked,
        7e-5,
    )


@pytest.mark.parametrize("name", ["chick_frazier", "chick_gans", "gao_shi", "waeber", "default_policy"])
def test_small_benchmarks_print_their_tables(name, capsys):
    importlib.import_module(f"benchmarks.{name}").main(["--quick"])
    printed = capsys.readouterr().out
    assert printed.count("±") >= 4 and "nan" not in printed


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"alocation": 1}, "Unknown option"),
        ({"discount_rate": 0.1}, "eta"),
        ({"cost": [1]}, "1 entries"),
        ({"repeats": 3}, "multiple"),
        ({"stopping": stopping.Budget(seconds=1)}, "no clock"),
        ({"allocation": allocation.OEA("poisson")}, "whole number"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ss.SelectError, match=words):
        lab.evaluate(lab.Normal([0, 1]), runs=10, **options)
