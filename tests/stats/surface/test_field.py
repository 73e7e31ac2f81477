"""What one output's surface makes of awkward data."""

import numpy as np

from simpy_select._stats.surface.field import Field


def test_a_point_beyond_a_cliff_sets_neither_the_noise_nor_the_slope():
    rng, places = np.random.default_rng(0), np.linspace(0, 1, 21)[:, None]
    truth = np.where(places[:, 0] < 0.2, -30_000, -40 * (places[:, 0] - 0.6) ** 2)
    field = Field(np.array([True]), np.array([0.05]))
    field.learn(places, [mean + (0.5 + abs(mean) / 40) * rng.normal(size=8) for mean in truth])
    assert 0.25 < field.noise_sd < 1
    assert list(field.log_on_scale(places) > -1) == list(truth > -100)
    found, top = field.at(places, np.arange(21)), slice(9, 16)
    assert (abs(field.warp.undone(found.mean) - truth) < 4 * np.sqrt(found.variance))[top].all()
