"""The recommended warm-up, against the exact transient of M/M/1."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
import simpy

import simpy_select as ss
from benchmarks.measuring import arrivals, bias_removed, queue
from simpy_select._tools.steady_state.truncation import mser


def test_mser_is_the_least_standard_error():
    values = np.random.default_rng(0).normal(size=80) + 1e6 + 9 * 0.8 ** np.arange(80)
    assert mser(values) == np.argmin([np.var(values[d:]) / (80 - d) for d in range(41)])


def test_most_of_the_bias_is_removed():
    found = ss.warm_up(queue.alternative(until=800), seed=0)
    assert bias_removed(found.time, 800) > 0.75 and found.growing == [] and "Use warm_up=" in str(found)
    assert found.plot().axes[0].lines[-1].get_xdata()[0] == found.time
    plt.close("all")


def test_a_growing_queue_is_reported_also_without_a_monitor():
    def overloaded(env):
        desk = simpy.Resource(env)
        return arrivals(env, desk, 1.2)

    with pytest.warns(ss.ModelWarning, match="still growing"):
        found = ss.warm_up(overloaded, until=400, replications=20, seed=0)
    assert "desk.queue" in found.growing and math.isnan(found.time)


def test_what_has_no_course_is_explained():
    with pytest.raises(ss.SelectError, match="never moved"):
        ss.warm_up(lambda: 1)
    with pytest.raises(ss.SelectError, match=r"Did you mean 'desk\.queue'"):
        ss.warm_up(queue.alternative(until=20), output="desk.qeue")
