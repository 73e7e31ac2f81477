"""The adapter: injection, outputs, money, and models that misbehave."""

import dataclasses
import functools
import itertools
import math
import random
import statistics
import sys
from collections import namedtuple
from datetime import timedelta

import attrs
import numpy as np
import pandas as pd
import pytest
import simpy
from helpers import fixed, noisy, value_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simpy_select as ss
from simpy_select._model.replication import seeds

LEAKED, SETTING = [], 1


def test_names_grids_and_calling_as_before():
    @ss.model
    def plant(size, mode="a"):
        """Its own docstring."""
        return size * 2

    assert (plant(4), plant.__name__, plant.__doc__) == (8, "plant", "Its own docstring.")
    assert [a.name for a in plant.grid(size=np.arange(2), mode="ab")] == [
        "plant(size=0, mode='ab')",
        "plant(size=1, mode='ab')",
    ]
    assert [tuple(a.params.values()) for a in plant.grid(size=[1, 2], mode=iter("xy"))] == list(
        itertools.product([1, 2], "xy")
    )
    assert plant.alternative("large", size=9).name == "large"
    assert (plant.alternative(size=9, cost=2).cost, plant.alternative(size=9, cost=2).name) == (2, "plant(size=9)")
    assert ss.model(lambda cost: cost).alternative(cost=2).params == {"cost": 2}
    assert ss.Alternative(functools.partial(plant, size=1)).name == "plant"


def test_everything_is_injected_afresh():
    seen = []

    def model(env, seed, rng, streams, ledger):
        assert isinstance(env, simpy.Environment) and env.now == 0 and ledger.total == 0
        assert streams["a"] is streams["a"] and type(seed) is int and 0 <= seed < 2**32
        own = random.Random(seed).random(), np.random.RandomState(seed).rand(), np.random.default_rng(seed).random()
        draws = (
            rng.random(),
            streams["a"].random(),
            streams[1].random(),
            streams["1"].random(),
            rng.spawn(1)[0].random(),
        )
        seen.extend((*own, *draws, random.random(), np.random.rand()))
        return 0.5

    ss.Selector([model], **fixed(300), seed=0, check_models=False).run()
    assert len(set(seen)) == len(seen) == 3000
    assert stats.kstest(seen, "uniform").pvalue > 1e-4


@given(st.integers(0, 2**64), st.text())
def test_seeds_of_an_alternative_are_distinct(seed, name):
    key = seeds.series_key(seed, name, False)
    assert len({seeds.replication_seed(key, index) for index in range(2000)}) == 2000


def test_common_random_numbers_are_shared_only_when_asked():
    def first_values(**options):
        selector = ss.Selector({name: lambda rng: rng.random() + random.random() for name in "ab"}, seed=0, **options)
        return {selector.replay(name, 0) for name in "ab"}

    assert len(first_values()) == len(first_values(allocation=ss.allocation.OCBA(), crn=True)) == 1
    assert len(first_values(crn=False)) == len(first_values(allocation=ss.allocation.OCBA())) == 2


@pytest.mark.parametrize("fails", [False, True])
def test_callers_random_state_is_put_back(fails):
    random.seed(5), np.random.seed(5)
    expected = random.gauss(), random.gauss(), np.random.randn(), np.random.randn()
    random.seed(5), np.random.seed(5)
    first, third = random.gauss(), np.random.randn()
    selector = ss.Selector([lambda: (random.gauss() + np.random.randn()) / (not fails)], **fixed(5))
    if fails:
        with pytest.raises(ss.ReplicationError):
            selector.run()
    else:
        selector.run()
    assert (first, random.gauss(), third, np.random.randn()) == expected


def test_processes_and_plain_functions_run_as_long_as_they_should():
    def tick(env, ticks):
        while True:
            yield env.timeout(1)
            ticks.append(env.now)

    def ends(env):
        env.process(tick(env, []))
        yield env.timeout(3)
        return env.now

    def plain(env):
        env.process(tick(env, ticks := []))
        return ticks

    assert value_of(ss.Alternative(ends)) == value_of(ss.Alternative(lambda env: ends(env), until=9)) == 3
    assert value_of(ss.Alternative(plain, until=5.5, output=len)) == 5
    with pytest.raises(ss.ReplicationError, match="nothing ran them"):
        value_of(ss.Alternative(plain, output=len))
    with pytest.raises(ss.ReplicationError, match="still running at `until`"):
        value_of(ss.Alternative(ends, until=2))
    for endless in (lambda env: tick(env, []), lambda env: (plain(env), env.run())):
        with pytest.raises(ss.ReplicationError, match=r"1,000 events.*`until`.*max_events"):
            value_of(ss.Alternative(endless, max_events=1000))
    with pytest.raises(ss.ReplicationError, match="never come"):
        value_of(ss.Alternative(lambda env: (yield env.event())))


class Plain:
    def __init__(self, profit, wait):
        self.earned, self.wait = profit, wait

    @property
    def profit(self):
        return self.earned


@pytest.mark.parametrize(
    "make",
    [
        dict,
        dataclasses.make_dataclass("Data", ["profit", "wait"]),
        attrs.make_class("Attrs", ["profit", "wait"], slots=True),
        namedtuple("Tuple", "profit wait"),
        Plain,
        lambda **values: pd.Series(values),
        lambda **values: pd.DataFrame([values | {"label": "text"}]),
    ],
)
def test_shapes_of_output(make):
    def model(rng):
        return make(profit=np.float32(2.5), wait=math.nan if rng.random() < 0.5 else 3)

    result = ss.Selector([model], output="profit", **fixed(10), seed=0).run()
    assert result.means == {"model": 2.5}
    assert (result.outputs["model"]["profit"], result.outputs["model"]["wait"]) == (2.5, 3)


@pytest.mark.parametrize("returned", [2, np.int8(2), np.array([2.0]), {"only": 2, "label": "a"}, pd.Series({"x": 2})])
def test_a_single_number_needs_no_output(returned):
    assert value_of(ss.Alternative(lambda: returned)) == 2


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (math.nan, "NaN"),
        (-math.inf, "inf"),
        (None, "None"),
        ("12", "text"),
        ([1, 2], "no one number"),
        (1e200, "below"),
        ({"a": 1, "b": 2}, "several outputs.*output="),
        (pd.DataFrame({"a": [1, 2]}), "2 rows"),
        (1j, "no one number"),
    ],
)
def test_unusable_values(returned, words):
    with pytest.raises(ss.ReplicationError, match=words) as caught:
        ss.Selector({"odd": lambda: returned, "fine": lambda: 1}, minimize=True).run()
    assert (caught.value.name, caught.value.index) == ("odd", 0)


def test_missing_output_lists_those_there_are():
    with pytest.raises(ss.ReplicationError, match=r"no output 'proft'.*'profit'"):
        value_of(ss.Alternative(lambda: {"profit": 1}, output="proft"))


@pytest.mark.parametrize("unit", ["day", "days", timedelta(days=1)])
def test_ledger_matches_the_annuity_formula(unit):
    def model(env, ledger):
        ledger.pay(500)
        for _ in range(10):
            yield env.timeout(365)
            ledger.earn(100)

    expected = 100 * (1 - math.exp(-1)) / (math.exp(0.1) - 1) - 500
    assert value_of(ss.Alternative(model, time_unit=unit), discount_rate=0.1) == pytest.approx(expected)
    assert value_of(ss.Alternative(model)) == 500
    with pytest.raises(ss.SelectError, match="time_unit"):
        ss.Selector([model], discount_rate=0.1)


@pytest.mark.parametrize(("rate", "years", "periods"), [(0.1, 5, 60), (0, 5, 60), (0.2, math.inf, 5000)])
def test_npv_is_the_sum_of_its_payments(rate, years, periods):
    expected = sum(3 * 7 * math.exp(-rate * n / 12) for n in range(1, periods + 1)) - 40
    assert value_of(ss.Alternative(lambda: 7, npv=ss.NPV(3, 40, 12, years)), discount_rate=rate) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("returned", "output", "npv"),
    [
        (7, None, ss.NPV(3, 1)),
        (7, None, lambda x: 3 * x - 1),
        ({"a": 4, "b": 5}, None, lambda o: o["a"] * o["b"]),
        (Plain(4, 5), None, lambda o: o.profit * o.wait),
        ({"a": 4, "b": 5}, "a", lambda o: o * o["b"]),
    ],
)
def test_other_conversions(returned, output, npv):
    assert value_of(ss.Alternative(lambda: returned, output=output, npv=npv), discount_rate=0.1) == 20


def test_printing_is_dropped_unless_asked_for(capsys):
    value_of(ss.Alternative(lambda: print("one") or 1))
    value_of(ss.Alternative(lambda: print("two") or 1, quiet=False))
    assert capsys.readouterr().out == "two\n"


def test_override_lasts_while_the_clock_runs():
    def model(env):
        def read_later():
            yield env.timeout(1)
            seen.append(SETTING)

        seen = []
        with ss.override(sys.modules[__name__], SETTING=7):
            env.process(read_later())
        return seen

    assert (value_of(ss.Alternative(model, until=2, output=sum)), SETTING) == (7, 1)
    with ss.override(globals(), SETTING=3):
        assert SETTING == 3
    assert SETTING == 1
    with pytest.raises(ss.SelectError, match="SETING"):
        ss.override(globals(), SETING=3)


def seeds_python(mean):
    random.seed(42)
    return random.gauss(mean)


def seeds_numpy_only(mean):
    np.random.seed(42)
    return np.random.normal(mean) + random.random()


def own_generator(mean):
    return np.random.default_rng(42).normal(mean)


def ignores_its_seed(seed, mean):
    return random.Random(42).gauss(mean)


def never_clears(mean):
    LEAKED.append(random.gauss(mean))
    return statistics.mean(LEAKED)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (seeds_python, "seeds itself.*identical.*Remove"),
        (seeds_numpy_only, "numpy.random.seed"),
        (own_generator, "identical"),
        (ignores_its_seed, "identical"),
        (never_clears, "state leaks"),
        (lambda mean: np.random.default_rng().normal(mean), "of its own"),
    ],
)
def test_doubtful_models_are_warned_of(model, words):
    with pytest.warns(ss.ModelWarning, match=words) as caught:
        result = ss.Selector(ss.model(model).grid(mean=[0, 50]), **fixed(20), seed=0).run()
    assert len(result.warnings) == 1 and "Warning" in str(result)
    assert caught[0].filename == __file__
    assert not ss.Selector(ss.model(model).grid(mean=[0, 50]), **fixed(20), check_models=False).run().warnings


def test_sound_models_get_no_warning():
    def reseeds_properly(seed):
        random.seed(seed)
        return random.random()

    models = {"constant": lambda: 9.0, "rare": lambda rng: rng.random() < 1e-9, "reseeds": reseeds_properly}
    result = ss.Selector(models | {"noisy": noisy.alternative(mean=1)}, seed=0).run()
    assert (result.best, result.warnings) == ("constant", [])
    assert ss.Selector({"a": lambda: 1, "b": lambda seed, rng: 2}).run().warnings == []


@pytest.mark.parametrize(("check", "extra"), [(True, 1), (False, 0)])
def test_the_check_is_not_counted(check, extra):
    calls = []
    model = ss.model(lambda rng, mean: calls.append(1) or rng.normal(mean))
    assert (
        ss.Selector(model.grid(mean=[0, 1]), **fixed(30), check_models=check).run().replications
        == len(calls) - extra
        == 30
    )
