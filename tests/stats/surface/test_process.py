"""The surface against the dense textbook solution, replication by replication."""

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from simpy_select._stats.surface.blocks import Blocks
from simpy_select._stats.surface.fitting import axis_squares, deviance
from simpy_select._stats.surface.kernel import Kernel
from simpy_select._stats.surface.process import Runs, Surface

SHAPE = Kernel(1.3, 0.2, 0.05, 0.7, 0.3, 0.1, 1.5, np.array([0.4, 2.0]), np.array([0.1, 0.7]))
POINTS, SEEDS = 8, 9
OWN = np.array([*range(6), -1, -1])


def problem(seed):
    rng = np.random.default_rng(seed)
    places, white = np.column_stack((rng.random(POINTS), rng.integers(3, size=POINTS))), rng.uniform(0.1, 1, POINTS)
    spans = [(i, a, b) for i in range(6) for a, b in [(0, 1), (1, 2), (2, 3 + i % 3)][: rng.integers(1, 4)]]
    blocks = Blocks(places[:6], np.array([True, False]), white[:6], *np.transpose(spans))
    return places, white, blocks, rng.normal(size=len(spans))


def kernel(places, broad, fine):
    def part(p, q, along, across):
        x = 5**0.5 * np.hypot((p[0] - q[0]) / along, (p[1] != q[1]) / across)
        return (1 + x + x * x / 3) * np.exp(-x)

    return np.array([[broad * part(p, q, 0.4, 2.0) + fine * part(p, q, 0.1, 0.7) for q in places] for p in places])


def dense(places, white):
    """The covariance of the means, followed by every replication of each point. The level is nearly flat."""
    mean = 1e6 + kernel(places, 1.3, 0.2) + 0.05 * np.eye(POINTS)
    seed = 0.7 + kernel(places, 0.3, 0.1) + np.diag(1.5 * white)
    cross = np.kron(mean, np.ones(SEEDS))
    return np.block([[mean, cross], [cross.T, np.kron(mean, np.ones((SEEDS, SEEDS))) + np.kron(seed, np.eye(SEEDS))]])


def averaging(points, starts, stops):
    rows = np.zeros((len(points), POINTS * (1 + SEEDS)))
    for row, i, a, b in zip(rows, points, starts, stops, strict=True):
        row[POINTS + SEEDS * i + a : POINTS + SEEDS * i + b] = 1 / (b - a)
    return rows


def conditioned(places, white, blocks, values):
    prior, seen = dense(places, white), averaging(blocks.point, blocks.start, blocks.stop)
    gain = prior @ seen.T @ np.linalg.inv(seen @ prior @ seen.T)
    return gain @ values, prior - gain @ seen @ prior


@given(st.integers(0, 10**6))
def test_the_posterior_is_that_of_conditioning_a_normal_vector(seed):
    places, white, blocks, values = problem(seed)
    mean, covariance = conditioned(places, white, blocks, values)
    surface, every = Surface(blocks, values, SHAPE), np.arange(POINTS)
    found = surface.at(places, OWN)
    assert found.mean == pytest.approx(mean[:POINTS], abs=1e-3)
    assert surface.covariance(found, every, every) == pytest.approx(covariance[:POINTS, :POINTS], abs=1e-2)
    assert found.variance == pytest.approx(covariance.diagonal()[:POINTS], abs=1e-2)


@given(st.integers(0, 10**6))
def test_a_preview_has_the_covariances_of_the_runs_to_come(seed):
    places, white, blocks, values = problem(seed)
    covariance = conditioned(places, white, blocks, values)[1]
    rows = np.array([0, 0, 3, 6, 7, 7])
    starts = np.array([blocks.stop[blocks.point == i].max(initial=0) for i in rows])
    runs, surface = Runs(rows, starts, starts + np.array([1, 4, 2, 1, 3, 9])), Surface(blocks, values, SHAPE)
    with_means, among = surface.preview(surface.at(places, OWN), np.arange(POINTS), runs, 1.5 * white, None)
    coming = averaging(*runs)
    assert with_means == pytest.approx(covariance[:POINTS] @ coming.T, abs=1e-2)
    assert among == pytest.approx(coming @ covariance @ coming.T, abs=1e-2)


def test_the_gradients_are_those_of_finite_differences():
    *_, blocks, values = problem(0)
    squares = axis_squares(blocks)
    by_logs, by_values = deviance(SHAPE, blocks, values, squares)[1:]

    def numeric(unknowns):
        return deviance(Kernel.from_logs(unknowns[: len(by_logs)]), blocks, unknowns[len(by_logs) :], squares)[0]

    expected = scipy.optimize.approx_fprime(np.append(SHAPE.logs(), values), numeric)
    assert np.append(by_logs, by_values) == pytest.approx(expected, abs=1e-5)
