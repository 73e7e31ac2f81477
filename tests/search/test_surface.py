"""The surface against the dense textbook solution, replication by replication."""

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from simpy_select.search.surface import Blocks, Shape, Surface, deviance

SHAPE = Shape(1.3, 0.2, 0.05, 0.7, 0.3, 0.1, 1.5, np.array([0.4, 2.0]))
ORDERED = np.array([True, False])


def problem(seed):
    rng = np.random.default_rng(seed)
    places = np.column_stack((rng.random(8), rng.integers(3, size=8)))
    spans = [(i, a, b) for i in range(6) for a, b in [(0, 1), (1, 2), (2, 3 + i % 3)][: rng.integers(1, 4)]]
    return places, Blocks(
        places[:6], ORDERED, rng.uniform(0.1, 1, 6), *np.transpose(spans), rng.normal(size=len(spans))
    )


def kernel(p, q, broad, fine):
    r = np.hypot((p[0] - q[0]) / 0.4, (p[1] != q[1]) / 2.0)
    return sum(v * (1 + 5**0.5 * x + 5 * x * x / 3) * np.exp(-(5**0.5) * x) for v, x in ((broad, r), (fine, 4 * r)))


@given(st.integers(0, 10**6))
def test_the_posterior_is_that_of_conditioning_a_normal_vector(seed):
    places, blocks = problem(seed)
    level = 1e6  # nearly flat
    mean = level + np.array([[kernel(p, q, 1.3, 0.2) for q in places] for p in places]) + 0.05 * np.eye(8)
    seed_effect = 0.7 + np.array([[kernel(p, q, 0.3, 0.1) for q in places[:6]] for p in places[:6]])
    replications = np.kron(mean[:6, :6], np.ones((5, 5))) + np.kron(
        seed_effect + np.diag(1.5 * blocks.white), np.eye(5)
    )
    averaging = np.zeros((len(blocks.value), 30))
    for row, (i, a, b) in enumerate(zip(blocks.point, blocks.start, blocks.stop, strict=True)):
        averaging[row, 5 * i + a : 5 * i + b] = 1 / (b - a)
    cross = np.kron(mean[:, :6], np.ones(5)) @ averaging.T
    gain = cross @ np.linalg.inv(averaging @ replications @ averaging.T)

    surface = Surface(blocks, SHAPE)
    found = surface.at(places, np.array([*range(6), -1, -1]))
    assert found.mean == pytest.approx(gain @ blocks.value, abs=1e-3)
    assert surface.covariance(found, np.arange(8), np.arange(8)) == pytest.approx(mean - gain @ cross.T, abs=1e-2)
    assert found.variance == pytest.approx(np.diag(mean - gain @ cross.T), abs=1e-2)


def test_the_gradient_is_that_of_finite_differences():
    blocks = problem(0)[1]
    differences = blocks.places.T[:, :, None] - blocks.places.T[:, None]
    squares = np.array([differences[0] ** 2, differences[1] != 0])
    numeric = scipy.optimize.approx_fprime(SHAPE.logs(), lambda logs: deviance(logs, blocks, squares)[0])
    assert deviance(SHAPE.logs(), blocks, squares)[1] == pytest.approx(numeric, abs=1e-5)
