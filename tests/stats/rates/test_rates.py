"""Rate functions and the static optimum, against Legendre transforms and a general solver."""

import math

import numpy as np
import pytest
from helpers import known_beliefs, sampled_beliefs
from scipy import optimize, special, stats

from simpy_select import allocation
from simpy_select._stats.rates.overtaking import rates

RATE = {
    "normal": lambda x, m: (x - m) ** 2 / (2 * m),
    "exponential": lambda x, m: x / m - 1 - math.log(x / m),
    "bernoulli": lambda x, m: special.rel_entr(x, m) + special.rel_entr(1 - x, 1 - m),
    "poisson": lambda x, m: special.kl_div(x, m),
}


def exponent(family, first, second, first_count, second_count):
    def at(x):
        return first_count * RATE[family](x, first) + second_count * RATE[family](x, second)

    return optimize.minimize_scalar(at, bounds=sorted((first, second)), options={"xatol": 1e-12}).fun


@pytest.mark.parametrize("family", list(RATE))
def test_rates_match_the_legendre_transform(family):
    beliefs = known_beliefs([0.6, 0.35], [40, 15], np.sqrt([0.6, 0.35]))
    assert rates(beliefs, family).exponent[1] == pytest.approx(exponent(family, 0.6, 0.35, 40, 15), rel=1e-6)


def test_empirical_rate_approaches_the_true_one():
    quantiles = stats.expon.ppf((np.arange(4000) + 0.5) / 4000)
    found = rates(sampled_beliefs([0.6 * quantiles, 0.45 * quantiles]), "empirical").exponent[1]
    assert found == pytest.approx(exponent("exponential", 0.6, 0.45, 4000, 4000), rel=0.01)


@pytest.mark.parametrize("family", list(RATE))
@pytest.mark.parametrize(("minimize", "n"), [(True, 1000), (False, 300)])
def test_theorem_1_matches_a_general_convex_solver(family, minimize, n):
    means = np.array([0.2, 0.3, 0.45, 0.6])
    best = means.argmin() if minimize else means.argmax()

    def log_aeoc(shares):
        rivals = [i for i in range(4) if i != best]
        terms = [-exponent(family, means[best], means[i], n * shares[best], n * shares[i]) for i in rivals]
        return special.logsumexp(terms, b=np.abs(means[rivals] - means[best]))

    whole = {"type": "eq", "fun": lambda shares: shares.sum() - 1}
    solved = optimize.minimize(
        log_aeoc, np.full(4, 0.25), bounds=[(1e-6, 1)] * 4, constraints=whole, options={"ftol": 1e-12}
    )
    found = allocation.optimal_shares(means, n, family=family, sds=np.sqrt(means), minimize=minimize)
    assert found == pytest.approx(solved.x, abs=1e-3)
