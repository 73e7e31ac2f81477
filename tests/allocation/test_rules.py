"""Each rule against its formula, its contract and its invariances."""

import math

import numpy as np
import pytest
from helpers import ALLOCATIONS, STOPPINGS, known_beliefs, near, next_batch, noisy, psi, sampled_beliefs
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import simpy_select as ss
from simpy_select import allocation, lab, stopping, testing
from simpy_select._stats.beliefs.traits import traits_of
from simpy_select._stats.economics import lookahead

FAMILIES = ["exponential", "bernoulli", "poisson", "empirical"]


@pytest.mark.parametrize(
    "rule", [*ALLOCATIONS, *map(allocation.OEA, FAMILIES), *map(allocation.RateBalancing, FAMILIES[:3])], ids=repr
)
def test_allocation_contract(rule):
    testing.check_allocation(rule)


@pytest.mark.parametrize(
    "rule",
    [*STOPPINGS, *(stopping.Chernoff(0.1, f) for f in FAMILIES), stopping.Budget(cost=1) | stopping.PDE()],
    ids=repr,
)
def test_stopping_contract(rule):
    testing.check_stopping(rule)


def test_contract_catches_broken_rules():
    class ForgetsTheAxis(allocation.Allocation):
        def scores(self, beliefs, rng):
            return -np.abs(beliefs.posterior_mean - beliefs.posterior_mean.mean())

    class AllAtOnce(stopping.Stopping):
        def should_stop(self, beliefs):
            return beliefs.count.sum() > 10

    with pytest.raises(AssertionError, match="stack of studies"):
        testing.check_allocation(ForgetsTheAxis())
    with pytest.raises(AssertionError, match="booleans of shape"):
        testing.check_stopping(AllAtOnce())


def random_series(seed):
    rng = np.random.default_rng(seed)
    return [rng.normal(rng.normal(0, 0.5), rng.uniform(0.5, 2), n) for n in rng.permutation([6, 9, 14, 23])]


@pytest.mark.parametrize("rule", ALLOCATIONS, ids=repr)
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([1, 9]), st.sampled_from([1e-3, 7.0, 1e5]), st.permutations(range(4)))
def test_allocation_ignores_units_and_labels(rule, seed, n, scale, order):
    series, cost, paired = random_series(seed), np.array([1, 2, 3, 5]) * 1e-3, traits_of(rule).pairs
    plain = next_batch(rule, sampled_beliefs(series, cost, paired, standard=0.1), n)
    rescaled = sampled_beliefs([scale * (x - 40) for x in series], scale * cost, paired, standard=scale * (0.1 - 40))
    assert next_batch(rule, rescaled, n).tolist() == plain.tolist()
    if not isinstance(rule, allocation.TopTwo | allocation.Equal):
        relabelled = sampled_beliefs([series[i] for i in order], cost[order], paired, standard=0.1)
        assert next_batch(rule, relabelled, n).tolist() == plain[order].tolist()


@pytest.mark.parametrize("rule", [r for r in STOPPINGS if not hasattr(r, "threshold")], ids=repr)
@given(st.integers(0, 10**6), st.sampled_from([1e-4, 1e-2, 0.1]), st.sampled_from([1e-3, 1e5]))
def test_stopping_ignores_units_and_labels(rule, seed, cost, scale):
    series = random_series(seed)
    changed = sampled_beliefs([scale * (x - 40) for x in reversed(series)], scale * cost)
    assert rule.should_stop(ss.Beliefs(changed)) == rule.should_stop(ss.Beliefs(sampled_beliefs(series, cost)))


@pytest.mark.parametrize("rule", ALLOCATIONS, ids=repr)
@pytest.mark.parametrize(
    ("means", "sds"), [([0, 0], 1), ([0, 0.3], 1), ([0, 1000], 1), ([1, 1], 0), ([0, 1], 0), ([0, 0], [0, 1])]
)
def test_neither_of_two_starves(rule, means, sds):
    options = {"allocation": rule, "stopping": stopping.Budget(120), "first_stage": 5, "cost": 1e-3, "batch": 2}
    counts = lab.evaluate(lab.Normal(means, sds), runs=8, seed=0, **options).counts
    assert (counts.sum(1) == 120).all()
    assert counts.mean(0).min() > 6


@pytest.mark.parametrize("gap", [0, 0.1, 0.5, 1, 3, 8])
@pytest.mark.parametrize("weight", [1, 20, 1000])
def test_kg_star_is_close_to_brute_force(gap, weight):
    ahead = np.geomspace(1, 1e7, 20_000)
    spread = 2 * np.sqrt(ahead / (weight * (weight + ahead)))
    distance = gap * 2 / math.sqrt(weight)
    with np.errstate(under="ignore"):
        best = (spread * psi(distance / spread) / ahead).max()
    found = math.exp(lookahead.log_value_for_money(known_beliefs(-distance, weight, 2, standard=0), None)[0])
    assert found == pytest.approx(best, rel=1e-4, abs=0)


def test_kg_is_the_expected_gain_of_one_replication():
    beliefs, rng = known_beliefs([0, 0.3, 0.2], [2, 5, 3], [1, 2, 3], cost=[1, 1, 4]), np.random.default_rng(0)
    truth = rng.normal(0.2, 3 / math.sqrt(3), 10**6)
    gain = np.maximum((3 * 0.2 + rng.normal(truth, 3)) / 4, 0.3) - 0.3
    assert math.exp(allocation.KG().scores(ss.Beliefs(beliefs), rng)[2]) == pytest.approx(
        gain.mean() / 4, abs=stats.sem(gain)
    )


def test_ll_follows_step_3_with_its_repair():
    mean, weight, sd = np.array([1.0, 0.8, 0.5, -3]), np.array([10.0, 12, 8, 30]), np.array([2.0, 1, 3, 1])
    precision = 1 / (sd[1:3] ** 2 / weight[1:3] + sd[0] ** 2 / weight[0])
    gamma = np.sqrt(precision) * stats.norm.pdf((mean[0] - mean[1:3]) * np.sqrt(precision))
    shares = sd[:3] * np.sqrt([gamma.sum(), *gamma])
    expected = [*((200 + weight[:3].sum()) * shares / shares.sum() - weight[:3]), 0]
    assert next_batch(allocation.LL(), known_beliefs(mean, weight, sd), 200) == pytest.approx(expected, abs=0.7)


def test_ocba_reaches_its_targets():
    mean, sd = np.array([1.0, 0.7, 0.2, 0]), np.array([2.0, 1, 3, 1.5])
    rivals = (sd[1:] / (1 - mean[1:])) ** 2
    targets = np.array([sd[0] * np.sqrt(((rivals / sd[1:]) ** 2).sum()), *rivals])
    found = next_batch(allocation.OCBA(), known_beliefs(mean, 10, sd), 9960) + 10
    assert found == pytest.approx(10_000 * targets / targets.sum(), abs=1)


def test_ocba_ll_serves_the_largest_reduction():
    for seed in range(20):
        mean, weight, sd = np.random.default_rng(seed).uniform([[0], [3], [0.5]], [[1], [30], [2]], (3, 5))
        leader = mean.argmax()

        def bound(t, mean=mean, sd=sd, leader=leader):
            error = np.sqrt(sd**2 / t + sd[leader] ** 2 / t[leader])
            return np.delete(error * psi((mean[leader] - mean) / error), leader).sum()

        expected = np.argmin([bound(weight + extra) for extra in np.eye(5)])
        assert next_batch(allocation.OCBALL(), known_beliefs(mean, weight, sd)).argmax() == expected


@pytest.mark.parametrize("rule", [r for r in ALLOCATIONS if not isinstance(r, allocation.Equal)], ids=repr)
def test_the_cheaper_of_two_gets_more(rule):
    options = {"allocation": rule, "stopping": stopping.Budget(200), "cost": [1e-4, 1.6e-3], "crn": False, "batch": 4}
    cheap, dear = lab.evaluate(lab.Normal([0, 0.1]), runs=10, seed=0, **options).counts.mean(0)
    assert cheap > dear


def test_family_survives_sign_and_npv():
    def counts(npv, minimize):
        model = ss.model(lambda rng, mean: rng.exponential(mean), npv=npv)
        rules = {
            "allocation": allocation.RateBalancing("exponential"),
            "stopping": stopping.Chernoff(0.05, "exponential"),
        }
        return ss.Selector(model.grid(mean=[1, 2, 3]), minimize=minimize, seed=1, **rules).run().counts

    assert counts(None, True) == counts(ss.NPV(50, 1000), True) == counts(ss.NPV(-3, 7), False)


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_outputs_outside_the_family_are_refused(family):
    with pytest.raises(ss.ReplicationError, match=family):
        ss.Selector(noisy.grid(mean=[-5, 1]), allocation=allocation.OEA(family), seed=0).run()


def test_top_two_gives_the_best_its_share():
    options = {"allocation": allocation.TopTwo(0.3), "stopping": stopping.Budget(4000), "first_stage": 2}
    shares = (
        lab.evaluate(lab.Normal([2, 0, 0.5]), runs=200, seed=0, prior=ss.Prior(0, 0.01, 1), **options).counts[:, 0]
        / 4000
    )
    assert near(lab.Estimate(shares.mean(), stats.sem(shares)), 0.3)


@ss.model(until=20)
def shop(env, streams, ledger, servers):
    while True:
        yield env.timeout(streams["arrivals"].exponential(2))
        ledger.earn(servers * streams["sales"].uniform(0.5, 1.5))


SETTINGS = [
    ({"cost": 0.01}, "big"),
    ({"cost": 0.01, "minimize": True}, "small"),
    ({"cost": 0.01, "standard": 200}, "standard"),
    ({"discount_rate": 0.1, "eta": 1e4, "standard": 0}, "big"),
    ({"discount_rate": 0.1, "eta": 1e4, "minimize": True}, "small"),
    ({"discount_rate": 0.1, "eta": 1e4, "minimize": True, "standard": 1}, "standard"),
]


@pytest.mark.parametrize("stop", STOPPINGS, ids=repr)
@pytest.mark.parametrize("rule", ALLOCATIONS, ids=repr)
def test_every_pair_ends_sensibly(rule, stop):
    sizes = {"small": 1, "medium": 2, "big": 4}
    models = [ss.Alternative(shop, name=name, params={"servers": n}, time_unit="day") for name, n in sizes.items()]
    for options, best in SETTINGS:
        result = ss.Selector(models, allocation=rule, stopping=stop, seed=0, **options).run()
        assert (result.best, result.capped) == (best, False)
        assert result.replications < 1000 and result.p_best > 0.8
