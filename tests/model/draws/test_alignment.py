"""Aligned draws keep the model's law and stay in step; control variates stay unbiased."""

import random
from random import expovariate

import numpy as np
import pytest
from helpers import sample_near
from scipy import stats

import simpy_select as ss
from benchmarks.one_generator import MODELS
from simpy_select._stats.beliefs.control_variates import controlled


def values(alternative, n, on=True, seed=0):
    study = ss.Selector([alternative], seed=seed, variance_reduction=on)
    return np.array([study.replay(alternative.name, index) for index in range(n)])


def draws_of(draw, n=4000):
    """From one long process, and from as many short ones."""
    long, short = [], []

    def model(env, rng):
        def customer():
            short.append(draw(rng))
            yield env.timeout(0)

        for _ in range(n):
            long.append(draw(rng))
            yield env.process(customer())
        return 0.0

    values(ss.Alternative(model), 1)
    return np.array(long, float), np.array(short, float)


LAWS = {
    "random": (lambda rng: random.random(), stats.uniform()),
    "imported by name": (lambda rng: expovariate(2), stats.expon(scale=0.5)),
    "gauss": (lambda rng: random.gauss(1, 2), stats.norm(1, 2)),
    "lognormvariate": (lambda rng: random.lognormvariate(0, 0.5), stats.lognorm(0.5)),
    "gammavariate": (lambda rng: random.gammavariate(3, 2), stats.gamma(3, scale=2)),
    "randint": (lambda rng: random.randint(0, 2) + random.random(), stats.uniform(0, 3)),
    "many bits": (lambda rng: random.getrandbits(100) / 2**100, stats.uniform()),
    "numpy": (lambda rng: np.random.normal(1, 2), stats.norm(1, 2)),
    "numpy, several": (lambda rng: np.random.exponential(size=3).sum(), stats.gamma(3)),
    "rng": (lambda rng: rng.gamma(2, 3), stats.gamma(2, scale=3)),
    "rng, whole": (lambda rng: rng.integers(4) + rng.random(), stats.uniform(0, 4)),
    "scipy": (lambda rng: stats.weibull_min.rvs(2), stats.weibull_min(2)),
}


@pytest.mark.parametrize("name", LAWS)
def test_draws_have_their_law_and_are_independent(name):
    draw, law = LAWS[name]
    long, short = map(law.cdf, draws_of(draw))
    assert min(stats.kstest(each, "uniform").pvalue for each in (long, short)) > 1e-4
    for first, second in (long, short), (long[1:], long[:-1]), (short[1:], short[:-1]):
        cells = np.histogram2d(first, second, 6, [[0, 1], [0, 1]])[0]
        assert stats.chisquare(cells.ravel()).pvalue > 1e-4


@pytest.mark.parametrize("name", ["balking", "line", "reneging"])
def test_an_output_has_the_same_distribution(name):
    on, off = (values(MODELS[name][2], 300, each, seed=int(each)) for each in (True, False))
    assert stats.ks_2samp(on, off).pvalue > 1e-3


def test_alternatives_stay_in_step():
    def variance(on):
        return np.var(values(MODELS["balking"][2], 100, on) - values(MODELS["balking"][3], 100, on))

    assert variance(True) < variance(False) / 3


@pytest.mark.parametrize("inside", [False, True])
def test_equal_seeds_still_give_equal_numbers(inside):
    def once(seed):
        random.seed(seed)
        np.random.seed(seed)
        return random.random() + np.random.normal()

    def model(env, seed):
        if inside:
            yield env.timeout(1)
        one, twin = np.random.default_rng(seed), np.random.default_rng(seed)
        first = one.normal()
        return abs(once(seed) - once(seed)) + abs(first - twin.normal())

    def plainly(seed):
        state, repeats = random.getstate(), []
        for _ in range(2):
            repeats.append(random.random())
            random.setstate(state)
        return abs(once(seed) - once(seed)) + np.ptp(repeats)

    assert not values(ss.Alternative(model), 3).any() and not values(ss.Alternative(plainly), 3).any()


def test_a_fixed_seed_gives_no_control():
    def model(rng):
        random.seed(5)
        return sum(random.random() for _ in range(rng.poisson(4)))

    result = ss.Selector([model], stopping=ss.stopping.Budget(4), check_models=False).run()
    assert sum(name.startswith("<draws") for name in result._summary.evidence.used[0][0].outputs) == 1


def test_everything_is_put_back():
    before = random.random, np.random.normal, np.random.default_rng, type(random.seed.__self__)
    values(MODELS["pharmacy"][0], 1)
    assert before == (random.random, np.random.normal, np.random.default_rng, type(random.seed.__self__))


@pytest.mark.parametrize(("n", "sites"), [(15, 1), (15, 30), (40, 3), (200, 50)])
def test_control_variates_are_unbiased_and_do_no_harm(n, sites):
    rng = np.random.default_rng(0)
    controls = rng.exponential(size=(1000, n, sites)) - 1
    skewed = (controls[..., 0] + 1) ** 2  # of mean 2
    means = np.array([controlled(y, x).mean() for y, x in zip(skewed, controls, strict=True)])
    assert sample_near(means, 2) and means.var() < 1.1 * skewed.mean(1).var()
    useless = np.array([controlled(y, x).mean() for y, x in zip(skewed, controls[::-1], strict=True)])
    assert useless.var() < 1.25 * skewed.mean(1).var()


@ss.model
def sums(k):
    return k / 10 + sum(random.expovariate(1) for _ in range(20)) + random.random() ** 2


def test_a_study_keeps_raw_outputs_and_the_raw_tolerance(tmp_path):
    options = {"seed": 0, "stopping": ss.stopping.Budget(200), "check_models": False}
    result = ss.Selector([one := sums.alternative(k=0)], **options).run(store=tmp_path / "s.db")
    raw, found = values(one, 200), result.estimate(one.name)
    assert result.outputs[one.name]["value"] == pytest.approx(raw.mean())
    assert result.tolerance == pytest.approx(0.05 * raw.std(ddof=1))
    assert found.low < 20 + 1 / 3 < found.high < found.low + raw.std() / 200**0.5
    assert "control variates cut" in str(result) and ss.load(tmp_path / "s.db") == result


def test_workers_give_the_same_answer():
    here, there = (ss.Selector(MODELS["reneging"], minimize=True, seed=0).run(workers=n) for n in (1, 2))
    assert here == there


def test_a_store_that_began_without_it_resumes_without_it(tmp_path):
    options = {"minimize": True, "seed": 0, "stopping": ss.stopping.Budget(40)}
    first = ss.Selector(MODELS["bank"], variance_reduction=False, **options).run(store=tmp_path / "s.db")
    assert ss.Selector(MODELS["bank"], **options).run(store=tmp_path / "s.db") == first
    assert ss.Selector(MODELS["bank"], **options).run() != first


def test_a_procedure_refuses_it():
    with pytest.raises(ss.SelectError, match="variance_reduction"):
        ss.Selector(MODELS["bank"], procedure=ss.KN(1), variance_reduction=True)
