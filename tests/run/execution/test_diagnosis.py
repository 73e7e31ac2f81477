"""Models that would give a wrong winner, and sound ones that look like them."""

import random
import types

import numpy as np
import pytest
from helpers import fixed
from numpy.random import default_rng

import simpy_select as ss

SITE = types.ModuleType("site_model")
exec("import random\nCREW = 3\ndef delay(crew=CREW): return random.expovariate(crew)", vars(SITE))


def captured(k):
    ss.override(SITE, CREW=k)
    return {"x": 5 * k + 2 * (delay := SITE.delay()), "delay": delay}


def captured_in_a_process(env, k):
    yield env.timeout(SITE.delay())
    return {"x": k + env.now}


def ticking(env, counts):
    while True:
        yield env.timeout(random.random())
        counts["x"] += 1


def number_too_soon(env, k):
    env.process(ticking(env, counts := {"x": k}))
    return counts["x"]


def copy_too_soon(env, k):
    env.process(ticking(env, counts := {"x": k}))
    return dict(counts)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (ss.model(captured, output="x"), "'k' changed nothing"),
        (ss.model(captured_in_a_process), "'k' changed nothing"),
        (ss.model(lambda rng, k: rng.random()), "'k' changed nothing"),
        (ss.model(number_too_soon, until=5), "before its clock has run"),
        (ss.model(copy_too_soon, until=5), "never changed while its clock ran"),
        (ss.model(lambda k: default_rng(3).normal(k) * random.random()), "default_rng in test_diagnosis.py, line"),
        (ss.model(lambda rng, k: np.random.RandomState(0).normal(k) * rng.random()), "RandomState"),
        (ss.model(lambda seed, k: random.Random(1).gauss(k) * seed), "random.Random"),
    ],
)
def test_warnings(model, words):
    with pytest.warns(ss.ModelWarning, match=words):
        result = ss.Selector(model.grid(k=[1, 2]), **fixed(20), crn=True, seed=0).run()
    assert len(result.warnings) == 1 and result.replications == 20


def filled_in(env, k):
    env.process(ticking(env, counts := {"x": 0, "wage": k}))
    env.process(ticking(env, counts)) if k > 1 else None
    return counts


@pytest.mark.parametrize(
    "model",
    [
        ss.model(lambda rng, k: k + rng.normal()),
        ss.model(lambda rng, k: {"x": k + rng.normal(), "other": rng.random()}, output="x"),
        ss.model(lambda seed, k: {"x": k, "wait": default_rng(seed).random() / k}, output="x"),
        ss.model(lambda seed, k: k * sum(default_rng([seed, n]).random() for n in range(3))),
        ss.model(filled_in, until=5, output="x"),
        ss.model(filled_in, until=5, output="wage"),
    ],
)
def test_no_false_alarm(model):
    assert ss.Selector(model.grid(k=[1, 2]), **fixed(20), crn=True, seed=0).run().warnings == []


@pytest.mark.parametrize("workers", [1, 2])
def test_copies_stop_the_study_and_claim_nothing(workers, tmp_path):
    model = ss.model(lambda k: random.seed(7) or random.gauss(k))
    for _ in "ab":
        with pytest.warns(ss.ModelWarning, match="copies"):
            result = ss.Selector(model.grid(k=[1, 2, 3]), seed=0).run(workers=workers, store=tmp_path / "s.db")
        assert result.replications == 6 and np.isnan([result.p_best, result.p_good]).all()
        assert str(result).startswith("No reliable answer") and "Promise" not in str(result)
        assert ss.load(tmp_path / "s.db") == result


def test_a_seed_that_is_multiplied_gets_a_hint():
    with pytest.raises(ss.ReplicationError, match="seed % "):
        ss.Selector([lambda seed: np.random.RandomState(1000 * seed).rand()], seed=0).run()
