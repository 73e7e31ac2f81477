"""Intervals, baselines, precision, and what a manager reads."""

import io
import math
import re
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import fixed, noisy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simpy_select as ss
from benchmarks import measuring
from simpy_select import stopping
from simpy_select._base.escaping import distinct_short
from simpy_select._stats.fronts import unbeaten


@ss.model
def desk(streams, front, back=1):
    day = streams["day"].normal(0, 2)
    return {
        "pay": front + back + 0.1 * streams[front, back].normal(),
        "wait": 30 + day - 2 * front - back + streams[front].normal(),
    }


def study(**options):
    return ss.Selector(
        desk.grid(front=[2, 4, 6], back=[1, 2]), **{"output": "pay", "minimize": True, "seed": 0} | options
    )


BASE = "desk(front=6, back=2)"


@pytest.mark.parametrize("stop", ["economic", "budget of 60"])
def test_intervals_cover_on_skewed_waits(stop):
    hits = measuring.covered("lognormal", stop, 100).mean(1)
    assert hits.mean() + 3 * hits.std() / 10 > 0.93


def test_the_choices_own_interval_covers_though_it_was_picked_for_its_luck():
    hits = measuring.covered("lognormal", "budget of 60", 200)[:, 0]
    assert hits.mean() + 2 * hits.std() / 200**0.5 > 0.95


@pytest.mark.parametrize("crn", [True, False])
def test_with_many_replications_the_intervals_are_students(crn):
    result = study(**fixed(6000), crn=crn, baseline=BASE).run()
    own, base = (result._summary.measures.series("wait")[at] for at in (2, 5))
    found, change = result.estimate("desk(front=4, back=1)", "wait"), result.difference("desk(front=4, back=1)", "wait")
    test = stats.ttest_rel(own, base[: len(own)]) if crn else stats.ttest_ind(own, base, equal_var=False)
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp(own, 0).confidence_interval(), abs=0.015)
    assert (change.low, change.high) == pytest.approx(test.confidence_interval(), abs=0.015)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cost": 1},
        {"procedure": ss.KN(0.5)},
        {"max_replications": 40},
        *({"stopping": stopping.Budget(n)} for n in (30, 31, 200)),
    ],
    ids=str,
)
def test_the_baseline_runs_as_long_as_the_choice(options, tmp_path):
    result = study(baseline=BASE, **options).run(store=tmp_path / "s.db")
    assert result.counts[BASE] >= result.counts[result.best] >= 10
    assert result.replications <= (getattr(options.get("stopping"), "replications", None) or math.inf)
    assert ss.load(tmp_path / "s.db").compare() == result.compare() and len(result.compare()) == 12


def test_precision_needs_no_objective_and_about_the_textbooks_number():
    result = ss.Selector([desk.alternative(front=2)], stopping=stopping.Precision(0.01), seed=0).run()
    wait = result.estimate("desk(front=2)", "wait")
    assert result.best is None and (wait.high - wait.low) / 2 <= 0.01 * wait.mean
    assert result.replications == pytest.approx((1.96 * math.sqrt(5) / 0.25) ** 2, rel=0.35) and "wait" in str(result)


def test_precision_of_named_outputs_goes_where_the_noise_is():
    rule = stopping.Precision(absolute=0.2, outputs="value")
    result = ss.Selector(noisy.grid(mean=[0], sd=[0.1]) + noisy.grid(mean=[9], sd=[2]), stopping=rule, seed=0).run()
    assert (
        max(result.margins.values()) <= 0.2 and min(result.counts.values()) < 30 and "half-width" in result.stop_reason
    )
    assert ss.lab.evaluate(ss.lab.Normal([5, 9]), runs=5, stopping=stopping.Precision(absolute=0.2)).counts.min() > 50


def test_misspelled_names_get_the_nearest():
    result = study().run()
    for call, words in [
        (lambda: study(baseline="desk(front=6,back=2)"), "Did you mean"),
        (lambda: result.estimate(BASE, "wiat"), "Did you mean 'wait'"),
        (lambda: result.difference(BASE, "wait"), "needs a baseline"),
        (lambda: stopping.Precision(), "needs a half-width"),
    ]:
        with pytest.raises(ss.SelectError, match=words):
            call()


def test_the_report_leads_with_the_aim_the_bounds_and_the_change(tmp_path):
    result = study(baseline=BASE, constraints=ss.Constraint("wait", at_most=22.8), cost=1e-3).run()
    result.to_html(tmp_path / "r.html")
    parts = "lowest mean pay", "mean wait at most 22.8", "to spare"
    in_text = (*parts, "Against the baseline", "The alternatives")
    on_page = (*parts, "What changes against today", "How sure this is", "What would change it", "<img", "<details>")
    for shown, order in ((str(result), in_text), ((tmp_path / "r.html").read_text("utf-8"), on_page)):
        assert sorted(order, key=shown.index) == list(order)
    assert not re.search(r"\de-\d", str(result)) and result.compare().to_pandas().shape == (12, 9)
    front = result.plot_tradeoff("pay", "wait").lines[1].get_xydata()
    assert (np.diff(front, axis=0).prod(1) < 0).all() and len(front) > 2
    assert result.plot_effects("wait").lines and len(result.plot_spread().get_yticklabels()) == 6
    plt.close("all")


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1))
def test_the_unbeaten_are_those_of_brute_force(points):
    expected = {i for i, p in enumerate(points) if not any(q != p and q[0] >= p[0] and q[1] >= p[1] for q in points)}
    assert set(np.flatnonzero(unbeaten(np.array(points), np.ones(len(points), bool)))) == expected


@given(st.lists(st.text("ab=(", max_size=12), unique=True))
def test_shortened_names_stay_apart(middles):
    names = [f"{'long_name' * 5}{middle}{'x' * 50}" for middle in middles]
    assert len(set(distinct_short(names, 56))) == len(names)


@pytest.mark.parametrize("encoding", ["ascii", "cp437", "shift_jis"])
def test_it_prints_on_any_console(encoding, monkeypatch):
    result = ss.Selector({f"Zürich 東 {k}": noisy.alternative(mean=k) for k in range(20)}, seed=0).run()
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
    print(result, result.compare(), result.estimate(result.best), flush=True)
    assert b"and 8 more" in console.buffer.getvalue()
