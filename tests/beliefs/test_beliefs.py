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
from simpy_select.beliefs.duels import difference, standing
from simpy_select.beliefs.posterior import assess
from simpy_select.beliefs.tally import Tally
from simpy_select.study.defaults import Entry, terms_of
from simpy_select.study.options import Options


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


def check_against_draws(found, draws, chosen, top, tolerance):
    lead = draws[:, chosen].min(1) - np.delete(draws, chosen, axis=1).max(1)
    assert sample_near(lead >= 0, found.p_best)
    assert sample_near(lead >= -tolerance, found.p_good)
    assert sample_near(np.sort(draws)[:, -top:].sum(1) - draws[:, chosen].sum(1), found.opportunity_cost)


@pytest.mark.parametrize(
    ("standard", "top", "draws"), [(None, 1, 400_000), (0.4, 1, 400_000), (1.5, 1, 400_000), (None, 3, 10_000)]
)
def test_student_posterior_matches_brute_force(standard, top, draws):
    rng = np.random.default_rng(1)
    series = [
        rng.normal(0.1 * i, sd, n) for i, (sd, n) in enumerate([(1, 6), (3, 8), (0.05, 30), (1, 12), (2, 7), (1, 40)])
    ]
    beliefs = sampled_beliefs(series, standard=standard, top=top)
    chosen = standing(beliefs).chosen
    means = np.column_stack([np.mean(x) + stats.sem(x) * rng.standard_t(len(x) - 1, draws) for x in series])
    if standard is not None:
        means = np.column_stack((means, np.full(draws, standard)))
    check_against_draws(assess(beliefs, chosen, 0.3), means, np.flatnonzero(chosen) if chosen.any() else [6], top, 0.3)


@pytest.mark.parametrize("standard", [None, 0.02, 0.5])
def test_paired_posterior_matches_a_multivariate_normal(standard):
    rng = np.random.default_rng(2)
    noise = rng.normal(size=(200, 4)) @ rng.normal(size=(4, 4)) + 5 * rng.normal(size=(200, 1))
    # Mirrored, so that there is no skew to allow for.
    values = np.concatenate((noise, -noise)) + np.array([0.1, 0.05, 0.0, 0.08])
    beliefs = sampled_beliefs(list(values.T), paired=True, standard=standard)
    draws = rng.multivariate_normal(values.mean(0), np.cov(values.T) / 400, 10_000)
    if standard is not None:
        draws = np.column_stack((draws, np.full(len(draws), standard)))
    found = assess(beliefs, standing(beliefs).chosen, 0.05)
    check_against_draws(found, draws, [4 if standard == 0.5 else 0], 1, 0.05)


@pytest.mark.parametrize("correlation", [0.0, 0.6, 0.99])
def test_paired_difference_is_unbiased_and_knows_its_variance(correlation):
    rng, found = np.random.default_rng(3), []
    for _ in range(1500):
        pair = rng.multivariate_normal([1, 0], [[1, correlation], [correlation, 1]], 200)
        gap = difference(sampled_beliefs([pair[:, 0], pair[:30, 1]], paired=True), np.array([0]))
        found.append((gap.mean[1], gap.variance[1] / gap.n[1]))
    mean, claimed = np.transpose(found)
    assert sample_near(mean, 1)
    assert sample_near((mean - 1) ** 2 - claimed, 0)
    # As good as the regression estimator that knows the correlation.
    assert sample_near((mean - 1) ** 2, (1 - correlation**2) / 30 + (1 - correlation) ** 2 / 200)
