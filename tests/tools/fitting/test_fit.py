"""Fits keep the mean and the tail of real-looking data, however the file was saved."""

import datetime
import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import sample_near
from hypothesis import given, settings
from hypothesis import strategies as st

import simpy_select as ss

RNG = np.random.default_rng(0)
DATA = {
    "rounded": np.round(RNG.exponential(6, 800)),
    "two humps": np.concatenate((RNG.gamma(20, 0.1, 500), RNG.gamma(30, 0.5, 300))),
    "heavy tail": RNG.pareto(2.2, 1500) + 1,
    "lognormal": RNG.lognormal(1, 0.7, 2000),
    "zeros": RNG.exponential(3, 600) * (RNG.random(600) > 0.07),
}


@pytest.mark.parametrize("name", DATA)
def test_draws_have_the_mean_and_the_tail(name):
    draws = ss.fit(DATA[name]).sample(np.random.default_rng(1), 200_000)
    assert draws.min() >= 0 and draws.mean() == pytest.approx(DATA[name].mean(), rel=0.05)
    assert np.quantile(draws, 0.95) == pytest.approx(np.quantile(DATA[name], 0.95), rel=0.1)


def test_the_family_is_found_or_the_data_stand_in():
    assert ss.fit(DATA["lognormal"]).family == "lognormal" and "from the data" in str(ss.fit(DATA["two humps"]))
    assert ss.fit(DATA["lognormal"]).sample(random.Random(0)) > 0


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 10_000).map(lambda x: x / 10), min_size=2, max_size=60))
def test_no_duration_is_negative(data):
    found = ss.fit(data)
    assert found.mean == pytest.approx(np.mean(data)) and found.sample(np.random.default_rng(0), 200).min() >= 0


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (RNG.exponential(size=300) * np.linspace(1, 4, 300), "trend"),
        (np.repeat(RNG.exponential(size=100), 3) + RNG.random(300) / 9, "serial correlation"),
        (RNG.exponential(size=12), "few"),
        ([-1, *RNG.exponential(size=99)], "negative"),
    ],
)
def test_notes(data, words):
    assert words in " ".join(ss.fit(data).notes) and not ss.fit(np.sort(DATA["lognormal"])).notes


RATES = np.array([0] * 8 + [10, 30, 60, 30, 10] + [0] * 11)  # an hour


def log(days=20, first=datetime.datetime(2025, 3, 3)):
    rng = np.random.default_rng(2)
    hours = [
        24 * day + hour for day in range(days) for hour, rate in enumerate(RATES) for _ in range(rng.poisson(rate))
    ]
    stamps = sorted(first + datetime.timedelta(minutes=60 * hour + int(rng.integers(60))) for hour in hours)
    return stamps, np.round(rng.gamma(2, 2, len(stamps)), 2)


@pytest.mark.parametrize(
    ("spelling", "separator", "encoding"),
    [
        ("%Y-%m-%d %H:%M:%S", ",", "utf-8"),
        ("%Y-%m-%dT%H:%M", "\t", "utf-16"),
        ("%d.%m.%Y;%H:%M", ";", "cp1252"),
        ("%m/%d/%y %I:%M %p", ",", "utf-8-sig"),
        ("%d/%m/%Y|%H:%M:%S", "|", "utf-8"),
        ("%d %b %Y %H:%M", ",", "utf-8"),
    ],
)
def test_a_log_gives_the_same_fit_however_it_is_saved(tmp_path, spelling, separator, encoding):
    stamps, minutes = log()
    titles = ["día", "hora"] if separator in spelling else ["début"]
    rows = [
        [stamp.strftime(spelling), str(x).replace(".", ".,"[separator == ";"])]
        for stamp, x in zip(stamps, minutes, strict=True)
    ]
    lines = map(separator.join, [[*titles, "minutes"], *reversed(rows)])
    (path := tmp_path / "calls.csv").write_text("\r\n".join(lines), encoding, newline="")
    assert ss.fit_arrivals(path).rates == pytest.approx(ss.fit_arrivals(stamps).rates)
    assert str(ss.fit(path)) == str(ss.fit(pd.DataFrame({"m": minutes})))


def test_arrivals_follow_the_rate_of_each_hour():
    found, rng = ss.fit_arrivals(log()[0]), np.random.default_rng(0)
    assert (np.abs(60 * found.rates - RATES) <= 4 * np.sqrt(RATES / 20)).all()
    days = [np.array(list(found.times(rng, 1440))) // 60 for _ in range(200)]
    assert sample_near([np.sum(hours == 10) for hours in days], 60 * found.rates[10]) and min(map(min, days)) == 8


def test_counts_for_each_period_and_a_file_without_a_header(tmp_path):
    lines = [f"2025-03-0{day} {hour:02}:00,{rate}" for day in (3, 4) for hour, rate in enumerate(RATES)]
    (path := tmp_path / "counts.csv").write_text("\n".join(lines))
    assert ss.fit_arrivals(path, time_unit="hour").rates == pytest.approx(RATES)
    path.write_text("\n".join(stamp.strftime("%d %b %Y %I:%M %p") for stamp in log()[0]))
    assert ss.fit_arrivals(path).rates == pytest.approx(ss.fit_arrivals(log()[0]).rates)


def test_an_ambiguous_date_gets_a_question_whose_answer_works(tmp_path):
    (path := tmp_path / "calls.csv").write_text("\n".join(["at", *(f"{at:%d/%m/%Y %H:%M}" for at in log(5)[0])]))
    command = [sys.executable, "-m", "simpy_select", "fit", path]
    asked = subprocess.run(command, capture_output=True, text=True)
    assert asked.returncode == 2 and "--day-first" in asked.stderr
    told = subprocess.run([*command, "--day-first", "--plot", tmp_path / "p.png"], capture_output=True, text=True)
    assert "peaks 10 hours" in told.stdout and (tmp_path / "p.png").exists()
