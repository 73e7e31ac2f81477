"""Beliefs and posterior figures, each against something independent."""

import math
import statistics

import numpy as np
import pytest
from helpers import known_beliefs, sample_near, sampled_beliefs
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simpy_select as ss
from simpy_select._stats.beliefs.pairwise import against, standing
from simpy_select._stats.beliefs.pooling import levels
from simpy_select._stats.beliefs.posterior import assess
from simpy_select._stats.beliefs.tally import Tally
from simpy_select._stats.numerics.uncertainty import Uncertainty
from simpy_select._study.defaults import Entry, terms_of
from simpy_select._study.options import Options


@given(st.sampled_from([0.0, 1e9, -1e9]), st.lists(st.floats(-1, 1), min_size=3, max_size=30))
def test_updates_keep_their_digits(offset, noise):
    values = [offset + x for x in noise]
    tally = Tally(terms_of(Options(), [Entry()], False))
    for value in values:
        tally.add(0, value)
        beliefs = tally.knowledge()
    assert beliefs.posterior_mean[0] == pytest.approx(statistics.mean(values), abs=1e-6)
    assert beliefs.sample_variance[0] == pytest.approx(statistics.variance(values), abs=1e-12)
    at_once = sampled_beliefs([values])
    assert (beliefs.posterior_mean, beliefs.sample_variance) == (at_once.posterior_mean, at_once.sample_variance)


def test_prior_is_updated_by_bayes_rule():
    values, prior, grid = [3.0, 5.5, 4.0], ss.Prior(-2, 4, 2), np.linspace(-10, 10, 20001)
    tally = Tally(terms_of(Options(), [Entry(prior=prior)], False))
    for value in values:
        tally.add(0, value)
    density = stats.norm.pdf(grid, -2, 1) * stats.norm.pdf(np.array(values)[:, None], grid, 2).prod(0)
    mean = np.average(grid, weights=density)
    assert tally.knowledge().posterior_mean[0] == pytest.approx(mean)
    assert tally.knowledge().standard_error[0] ** 2 == pytest.approx(np.average((grid - mean) ** 2, weights=density))


def test_two_normal_beliefs_have_a_closed_form():
    beliefs = known_beliefs([1e9 + 0.3, 1e9], [4, 9], [2, 0.01])
    found, error = assess(beliefs, np.array([True, False]), 0.2), math.hypot(1, 0.01 / 3)
    z = 0.3 / error
    assert found.p_best == pytest.approx(stats.norm.cdf(z), abs=1e-6)
    assert found.p_good == pytest.approx(stats.norm.cdf(0.5 / error), abs=1e-6)
    assert found.opportunity_cost == pytest.approx(error * (stats.norm.pdf(z) - z * stats.norm.sf(z)), abs=1e-6)


def check_against_draws(found, draws, chosen, tolerance):
    """To within the grid's error."""
    regret = np.sort(draws)[:, -len(chosen) :].sum(1) - np.sort(draws[:, chosen]).sum(1)
    assert found.p_best == pytest.approx(np.mean(regret <= 0), abs=0.02)
    assert found.p_good == pytest.approx(np.mean(regret <= tolerance), abs=0.02)
    assert found.opportunity_cost == pytest.approx(regret.mean(), rel=0.1)


@pytest.mark.parametrize(("standard", "top"), [(None, 1), (0.3, 1), (0.9, 1), (None, 3)])
def test_posterior_on_the_grid_matches_brute_force(standard, top):
    """Each has a prior, so that none is learned, and mirrored values, so that there is no skew."""
    rng, sds = np.random.default_rng(1), [3, 5, 1, 4, 6, 2]
    series = [0.05 * i + np.concatenate((half := rng.uniform(-sd, sd, 50), -half)) for i, sd in enumerate(sds)]
    tally = Tally(
        terms_of(Options(standard=standard, top=top), [Entry(prior=ss.Prior(0, 1e-9))] * 6, False), keep_history=True
    )
    tally.add_many(*tally.upcoming(np.full(6, 100)), np.concatenate(series))
    chosen = standing(beliefs := tally.knowledge()).chosen
    means = np.column_stack([np.mean(x) + stats.sem(x) * rng.standard_t(99, 200_000) for x in series])
    if standard is not None:
        means = np.column_stack((means, np.full(len(means), standard)))
    check_against_draws(assess(beliefs, chosen, 0.2), means, np.flatnonzero(chosen) if chosen.any() else [6], 0.2)


def test_variances_are_learned_from_one_another():
    rng = np.random.default_rng(4)
    for spread, most in ((0, 0.25), (1, 0.75)):
        sds = np.exp(spread * rng.normal(size=400))
        beliefs = sampled_beliefs(list(sds[:, None] * rng.normal(size=(400, 3))))
        pooled, own = (
            np.log(found / sds**2) for found in (3 * levels(beliefs).error.variance, beliefs.sample_variance)
        )
        assert np.mean(pooled**2) < most * np.mean(own**2)


@pytest.mark.parametrize("tolerance", [0.1, 0.5])
def test_the_sequential_test_seldom_rejects_a_true_null_however_often_it_looks(tolerance):
    values, n = np.random.default_rng(5).normal(-tolerance, 1, (2000, 600)), np.arange(1.0, 601)
    mean = values.cumsum(1) / n
    variance = ((values**2).cumsum(1) - n * mean**2)[:, 2:] / (n - 1)[2:]
    error = Uncertainty(variance / n[2:], 0 * variance, 0 * variance, n[2:] - 1)
    wrong = ((error.log_error(mean[:, 2:], tolerance) <= math.log(0.05)) & (mean[:, 2:] > 0)).any(1)
    assert wrong.mean() <= 0.05 + 3 * math.sqrt(0.05 * 0.95 / 2000)


@pytest.mark.parametrize("correlation", [0.0, 0.6, 0.99])
def test_paired_difference_is_unbiased_and_knows_its_variance(correlation):
    rng, found = np.random.default_rng(3), []
    for _ in range(800):
        pair = rng.multivariate_normal([1, 0], [[1, correlation], [correlation, 1]], 200)
        ahead, belief = against(sampled_beliefs([pair[:, 0], pair[:30, 1]], paired=True), np.array([0]))
        found.append((-ahead[1], belief.error.variance[1]))
    mean, claimed = np.transpose(found)
    assert sample_near(mean, 1)
    assert sample_near((mean - 1) ** 2 - claimed, 0)
    # As good as the regression estimator that knows the correlation.
    assert sample_near((mean - 1) ** 2, (1 - correlation**2) / 30 + (1 - correlation) ** 2 / 200)
