"""Stopping rules against dense searches and their guarantees."""

import math

import numpy as np
import pytest
from helpers import STOPPINGS, known_beliefs, noisy, psi

import simpy_select as ss
from simpy_select import lab, stopping
from simpy_select._stats.beliefs.traits import traits_of
from simpy_select._stats.economics import one_stage


@pytest.mark.parametrize("bound", ["sum", "max"])
@pytest.mark.parametrize("eta", [0, 3e5])
def test_eoc_agrees_with_a_dense_search_over_budgets(bound, eta):
    outcomes = set()
    for seed in range(25):
        mean, weight = np.random.default_rng(seed).uniform([[0], [5]], [[3], [60]], (2, 3))
        etas = eta * np.array([1, 2, 3])
        beliefs = known_beliefs(mean, weight, 3, cost=1e-3, eta=etas, discount_rate=0.1, standard=0)
        leader, best = mean.argmax(), -np.inf
        for budget in np.geomspace(1, 3000, 120):
            extra = one_stage.one_stage(beliefs, np.array([budget]))
            own = 9 * extra / (weight * (weight + extra))
            spread = np.sqrt(np.append(np.delete(own, leader), 0) + own[leader]) + 1e-9
            gains = spread * psi((mean[leader] - np.append(np.delete(mean, leader), 0)) / spread)
            discount = math.exp(-0.1 * (etas @ extra) / (365 * 86400))
            best = max(best, (mean[leader] + getattr(gains, bound)()) * discount - 1e-3 * budget - mean[leader])
        outcomes.add(bool(best > 0))
        assert stopping.EOC(bound).should_stop(ss.Beliefs(beliefs)) == (best <= 0)
    assert outcomes == {True, False}


def test_eoc_looks_beyond_one_replication():
    beliefs = ss.Beliefs(known_beliefs(5000, 100, 1e5, standard=0))
    assert stopping.KG().should_stop(beliefs) and not stopping.EOC().should_stop(beliefs)


@pytest.mark.parametrize("rule", [r for r in STOPPINGS if traits_of(r).needs_price], ids=repr)
def test_delay_ends_a_valuable_study_sooner(rule):
    def replications(eta):
        options = {"stopping": rule, "cost": 1e-3, "discount_rate": 0.1, "eta": eta}
        return lab.evaluate(lab.Normal([1000, 1000.1]), runs=200, seed=0, **options).replications

    sooner = replications(0) - replications(3e4)
    assert sooner.mean > 4 * sooner.se


def test_chernoff_keeps_its_guarantee():
    found = lab.evaluate(lab.Bernoulli([0.6, 0.4, 0.4]), runs=300, seed=0, stopping=stopping.Chernoff(0.1, "bernoulli"))
    assert found.pics.mean <= 0.1 and found.capped.mean == 0


def test_rules_combine():
    def replications(rule):
        return ss.Selector(noisy.grid(mean=[0, 0.01]), stopping=rule, cost=2, seed=0).run().replications

    assert replications(stopping.Budget(137) | stopping.Budget(cost=201)) == 100
    assert replications(stopping.Budget(137) & stopping.Budget(cost=201)) == 137
    assert replications(stopping.Budget(seconds=0)) == 4
    with pytest.raises(ss.SelectError, match="combine with"):
        _ = stopping.PDE() or stopping.KG()
