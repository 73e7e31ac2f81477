"""Models, rules and beliefs that several test files use."""

import math
from pathlib import Path

import numpy as np
from scipy import stats

import simpy_select as ss
from simpy_select import allocation, stopping
from simpy_select._stats.beliefs.tally import Tally
from simpy_select._study.defaults import Entry, terms_of
from simpy_select._study.options import Options

ROOT = Path(__file__).parent.parent
ALLOCATIONS = [
    allocation.Equal(),
    allocation.KG(),
    allocation.KG(10),
    allocation.KGStar(),
    allocation.PDE(),
    allocation.LL(),
    allocation.SequentialLL(),
    allocation.ZeroOne(),
    allocation.OCBA(),
    allocation.OCBALL(),
    allocation.OEA(),
    allocation.RateBalancing(),
    allocation.RateBalancing("empirical"),
    allocation.TopTwo(),
    allocation.Paired(),
]
STOPPINGS = [
    stopping.Budget(60),
    stopping.KG(),
    stopping.KG(10),
    stopping.KGStar(),
    stopping.PDE(),
    stopping.PDE("fitted"),
    stopping.EOC(),
    stopping.EOC("max"),
    stopping.Confidence(0.9),
    stopping.OpportunityCost(0.02),
    stopping.AEOC(0.05),
    stopping.Chernoff(0.1),
    stopping.Paired(),
]


@ss.model
def noisy(streams, mean, sd=1.0, shared=0.0):
    """``sd`` is its own noise, and ``shared`` what common random numbers take out."""
    return mean + sd * streams[mean].normal() + shared * streams["shared"].normal()


def fixed(n):
    """Options for exactly n replications, shared equally."""
    return {"allocation": allocation.Equal(), "stopping": stopping.Budget(n)}


def value_of(alternative, **options):
    return ss.Selector([alternative], seed=0, **options).replay(alternative.name, 0)


def known_beliefs(means, weights, sds, cost=1.0, eta=0.0, **options):
    means, weights, sds, cost, eta = np.broadcast_arrays(
        *(np.atleast_1d(x) * 1.0 for x in (means, weights, sds, cost, eta))
    )
    entries = [Entry(c, e, ss.Prior(m, t, s)) for m, t, s, c, e in zip(means, weights, sds, cost, eta, strict=True)]
    return Tally(terms_of(Options(**options), entries, False), keep_history=True).knowledge()


def sampled_beliefs(series, cost=1.0, paired=False, **options):
    entries = [Entry(c) for c in np.broadcast_to(cost, len(series))]
    tally = Tally(terms_of(Options(**options), entries, paired), keep_history=True)
    tally.add_many(*tally.upcoming(np.array([len(values) for values in series])), np.concatenate(series))
    return tally.knowledge()


def next_batch(rule, beliefs, n=1):
    return rule.allocate(ss.Beliefs(beliefs), np.array([n]), np.random.default_rng(0))


def near(estimate, expected, expected_se=0.0):
    return abs(estimate.mean - expected) <= 4 * math.hypot(estimate.se, expected_se)


def sample_near(values, expected):
    return abs(np.mean(values) - expected) <= 4 * np.std(values, ddof=1) / math.sqrt(len(values))


def correlated(means, own, shared, n=5000):
    rng = np.random.default_rng(0)
    return np.array(means)[:, None] + own * rng.normal(size=(len(means), n)) + shared * rng.normal(size=n)


def psi(z):
    return stats.norm.pdf(z) - z * stats.norm.sf(z)
