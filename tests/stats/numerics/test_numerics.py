"""Distributions and array operations, each against something independent."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from simpy_select._stats.numerics import arrays, distributions


@pytest.mark.parametrize("dof", [None, 2, 4, 30, 5000])
@pytest.mark.parametrize("z", [0, 0.7, 3, 12, 45, 2000])
def test_log_linear_loss_matches_quadrature(z, dof):
    law = stats.norm if dof is None else stats.t(dof)
    scale = 1 / (1 + z) if dof is None else (dof + z * z) / (dof * (1 + z))
    integral = integrate.quad(lambda u: u * math.exp(law.logpdf(z + scale * u) - law.logpdf(z)), 0, np.inf)[0]
    found = distributions.log_linear_loss(np.array(float(z)), None if dof is None else np.array(float(dof)))
    assert found == pytest.approx(law.logpdf(z) + math.log(integral * scale**2), abs=2e-3)


@pytest.mark.parametrize("dof", [4, 10, 100])
@pytest.mark.parametrize("z", [1.0, 3.0, 8.0])
def test_inflated_variance_gives_students_tail(z, dof):
    inflation = distributions.student_inflation(np.array(z), np.array(float(dof)))
    assert z / math.sqrt(inflation) == pytest.approx(stats.norm.isf(stats.t.sf(z, dof)), rel=0.02)


@given(st.lists(st.floats(-50, 50), min_size=1, max_size=8, unique=True), st.integers(1, 40))
def test_level_gives_what_one_at_a_time_would(deficits, n):
    deficit, greedy = np.array(deficits), np.zeros(len(deficits), int)
    for _ in range(n):
        greedy[(deficit - greedy).argmax()] += 1
    found = arrays.level(deficit, np.array([n]))
    assert found.sum() == n
    assert np.abs(found - greedy).max() <= 1
