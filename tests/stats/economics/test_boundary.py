"""The free-boundary solution, its table and the appraisal."""

import math

import numpy as np
import pytest
from scipy import stats

import simpy_select as ss
from simpy_select._stats.economics import boundary_table, free_boundary
from simpy_select._stats.economics.boundary import fitted_boundary

GAMMA = 0.1 * 20 / (365 * 1440)
CHICK_GANS = {"eta": 1200, "discount_rate": 0.1}


def test_checked_values():
    checked = {1: 0.234, 3: 1.346, 10: 5.13, 40: 16.13, 100: 30.7, 1000: 130.0, 6300: 377.8}
    assert ss.boundary(list(checked)) == pytest.approx(list(checked.values()), rel=0.01)
    assert fitted_boundary(np.array(list(checked), float)) == pytest.approx(list(checked.values()), rel=0.06)


def test_printed_values_of_one_alternative():
    unit = 1e5 ** (2 / 3)
    assert unit * ss.value_function(0, unit / 100) == pytest.approx(3407, rel=0.002)
    assert 1e7 * math.sqrt(GAMMA) * ss.value_function(0, 1 / (4 * GAMMA), True) == pytest.approx(1.99e6, abs=5e3)


@pytest.mark.parametrize(
    ("discounted", "table"), [(False, boundary_table.WITH_COSTS), (True, boundary_table.DISCOUNTED)]
)
def test_table_is_what_the_solver_gives(discounted, table):
    assert free_boundary.solve_table(discounted=discounted) == pytest.approx(table, rel=1e-4)


@pytest.mark.parametrize("discounted", [False, True])
def test_asymptote_continues_the_solver(discounted):
    *_, (s, nodes, _) = free_boundary.march(1e7, discounted=discounted, steps=9 * 160)
    assert ss.boundary(s, discounted) == pytest.approx(nodes[0], rel=0.002)


def test_any_s_works():
    s = np.geomspace(1e-100, 1e300, 5000)
    assert (np.diff(ss.boundary(s)) > 0).all() and (np.diff(ss.boundary(s, True)) > 0).all()
    assert ss.boundary(1e-6) == pytest.approx(1e-12 / 4, rel=1e-3, abs=0)
    assert ss.boundary(1e-6, discounted=True) == pytest.approx(1e-6 / math.sqrt(2), rel=0.005)
    assert ss.boundary(0) == 0
    with pytest.raises(ss.SelectError, match="not negative"):
        ss.boundary(-1)


@pytest.mark.parametrize("discounted", [False, True])
def test_solver_matches_backward_induction_on_a_lattice(discounted):
    s, step = 5.0, 0.02
    w = np.arange(-900, 901) * step
    value = np.maximum(w, 0)
    for n in range(1, round(s / step**2)):
        waited = 1 / (n * step**2) - 1 / ((n + 1) * step**2)
        ahead = np.convolve(value, [0.5, 0, 0.5], "same")
        value = np.maximum(np.maximum(w, 0), ahead * math.exp(-waited) if discounted else ahead - waited)
    assert ss.value_function(w[800:1000:25], s, discounted) == pytest.approx(value[800:1000:25], abs=1e-3)
    assert ss.boundary(s, discounted) == pytest.approx(w[value > np.maximum(w, 0) + 1e-12].max(), abs=2 * step)


@pytest.mark.parametrize(
    ("k", "lower", "upper", "days"),
    [(3, 4.399, 4.441, 17.4), (4, 5.172, 5.229, 20.0), (5, 5.777, 5.849, 22.4), (10, 7.562, 7.694, 31.6)],
)
def test_appraisal_of_table_1(k, lower, upper, days):
    found = ss.appraise([ss.Prior(0, 4, 1e7)] * k, **CHICK_GANS)
    assert (found.lower, found.upper) == pytest.approx((lower * 1e6, upper * 1e6), rel=0.002)
    assert found.days == pytest.approx(days, abs=0.2)


@pytest.mark.parametrize(("cost", "verdict"), [(4.3e6, "build"), (4.42e6, "unclear"), (4.5e6, "skip")])
def test_verdict(cost, verdict):
    assert ss.appraise([ss.Prior(0, 4, 1e7)] * 3, build_cost=cost, **CHICK_GANS).verdict == verdict


def test_time_to_build_is_discounted():
    found = ss.appraise([ss.Prior(0, 4, 1e7)] * 3, build_cost=5, build_time=365 * 86400, **CHICK_GANS)
    assert found.net_upper == pytest.approx(found.upper * math.exp(-0.1) - 5)


def test_unequal_priors_match_a_grid_search():
    found = ss.appraise([ss.Prior(3, 2, 20), ss.Prior(0, 1, 50)], cost=[0.05, 0.2], standard=None)
    first, second = np.meshgrid(*[np.geomspace(0.1, 300, 500)] * 2)
    spread = np.sqrt(400 * first / (2 * (2 + first)) + 2500 * second / (1 + second))
    z = 3 / spread
    value = 3 + spread * (stats.norm.pdf(z) - z * stats.norm.sf(z)) - 0.05 * first - 0.2 * second
    assert found.lower == pytest.approx(value.max(), rel=1e-5)


def test_appraisal_edges():
    free = ss.appraise(ss.Prior(0, 1, 1))
    assert free.lower == free.upper == pytest.approx(stats.norm.pdf(0))
    dear = ss.appraise([ss.Prior(5, 100, 1)], cost=10)
    assert (dear.replications, dear.lower) == (0, 5)
    with pytest.raises(ss.SelectError, match="with an sd"):
        ss.appraise([ss.Prior(0, 4)])
