"""The contract that every rule of ours passes, for use on your own.

Each check raises AssertionError, saying what was broken and in which situation.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator

import numpy as np

from ._stats.beliefs.tally import Tally
from ._stats.beliefs.terms import Prior
from ._stats.beliefs.view import Beliefs
from ._stats.numerics.arrays import Array
from ._study.defaults import Entry, terms_of
from ._study.options import Options
from .allocation import Allocation
from .stopping import Stopping

__all__ = ["check_allocation", "check_stopping"]

_STUDIES = 4
_Decide = Callable[[Beliefs], Array]


def _samples(family: str) -> Iterator[tuple[str, Array, bool]]:
    """Outputs of shape (studies, k, n), and whether they are free of ties."""
    rng = np.random.default_rng(0)

    def draw(*means: float, n: int = 24) -> Array:
        center, shape = np.array(means)[:, None], (_STUDIES, len(means), n)
        if family == "bernoulli":
            return (rng.random(shape) < center / (1 + center)).astype(float)
        if family == "poisson":
            return rng.poisson(center, shape).astype(float)
        return rng.exponential(center, shape) if family == "exponential" else rng.normal(center, 1, shape)

    continuous = family not in ("bernoulli", "poisson")
    yield "five alternatives", draw(1, 1.2, 0.7, 1.1, 2), continuous
    yield "two alternatives", draw(1, 1.3), continuous
    yield "exact ties", np.repeat(draw(1), 3, axis=1), False
    yield "one constant output", np.concatenate((draw(1, 2), np.ones((_STUDIES, 1, 24))), axis=1), False
    yield "only constant outputs", np.broadcast_to(np.array([0.0, 1, 1])[:, None], (_STUDIES, 3, 24)), False
    yield "gaps of 1,000 standard errors", draw(1e-3, 300, 600), continuous


def _beliefs(samples: Array, count: Array, entries: list[Entry], standard: float | None, paired: bool) -> Beliefs:
    terms = terms_of(Options(standard=standard, discount_rate=0.1), entries, paired)
    tally = Tally(terms, samples.shape[:-2], keep_history=True)
    cell, index = tally.upcoming(np.broadcast_to(count, samples.shape[:-1]))
    tally.add_many(cell, index, samples.reshape(-1, samples.shape[-1])[cell, index])
    beliefs = Beliefs(tally.knowledge())
    for array in (beliefs.posterior_mean, beliefs.weight, beliefs.count, beliefs.variance):
        array.flags.writeable = False
    return beliefs


def _check(
    rule: object, decide: _Decide, verify: Callable[[Beliefs, Array], str | None], exact: Callable[[], bool]
) -> None:
    for situation, samples, untied in _samples(getattr(rule, "family", "normal")):
        k = samples.shape[1]
        for setting in ("unknown variances", "a standard", "known variances", "discounting", "common random numbers"):
            prior = Prior(0, 1, 1) if setting == "known variances" else None
            entries = [
                Entry(1e-3 * (1 + i / 3), 3600.0 * (1 + i) * (setting == "discounting"), prior) for i in range(k)
            ]
            count = 24 - 3 * np.arange(k) * untied
            terms = 1.05 if setting in ("a standard", "discounting") else None, setting == "common random numbers"
            where = f"{rule!r}, with {situation} and {setting},"
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                try:
                    stack = _beliefs(samples, count, entries, *terms)
                    together = np.asarray(decide(stack))
                    singles = [_beliefs(study, count, entries, *terms) for study in samples]
                    alone = [np.asarray(decide(single)) for single in singles]
                    reversed_ = np.asarray(decide(_beliefs(samples[:, ::-1], count[::-1], entries[::-1], *terms)))
                except Exception as error:
                    raise AssertionError(f"{where} raised {error!r}") from error
            for beliefs, decision in ((stack, together), *zip(singles, alone, strict=True)):
                if problem := verify(beliefs, decision):
                    raise AssertionError(f"{where} {problem}: {decision!r}")
                if not np.array_equal(decision, decide(beliefs)):
                    raise AssertionError(f"{where} gives another answer when asked again")
            if exact() and not np.array_equal(together, alone):
                raise AssertionError(f"{where} decides differently for a stack of studies than for each alone")
            if (
                exact()
                and untied
                and not np.array_equal(reversed_[:, ::-1] if reversed_.ndim == 2 else reversed_, together)
            ):
                raise AssertionError(f"{where} decides differently when the alternatives are listed in reverse")


def check_allocation(rule: Allocation) -> None:
    """Check an allocation on ties, constant outputs, huge gaps, a standard, unequal costs and batches.

    It must hand out exactly the batch, warn of nothing, leave its beliefs alone and take chance only from ``rng``.
    Unless it draws from that, it must treat a stack of studies as it does each alone, in any order of alternatives.
    """
    for size in (1, 7):
        _check_batch(rule, size)


def _check_batch(rule: Allocation, size: int) -> None:
    untouched, drew = np.random.default_rng(0).bit_generator.state, []

    def decide(beliefs: Beliefs) -> Array:
        rng = np.random.default_rng(0)
        extra = rule.allocate(beliefs, np.full((*beliefs.count.shape[:-1], 1), size), rng)
        drew.append(rng.bit_generator.state != untouched)
        return extra

    def verify(beliefs: Beliefs, extra: Array) -> str | None:
        if (
            extra.shape != beliefs.count.shape
            or (extra < 0).any()
            or (extra % 1).any()
            or (extra.sum(-1) != size).any()
        ):
            return f"must give whole numbers of shape {beliefs.count.shape} that sum to {size}"
        return None

    _check(rule, decide, verify, lambda: not any(drew))


def check_stopping(rule: Stopping) -> None:
    """Check a stopping rule in the same situations. It must give one True or False for each study."""

    def verify(beliefs: Beliefs, stop: Array) -> str | None:
        if stop.dtype != bool or stop.shape != beliefs.count.shape[:-1]:
            return f"must give booleans of shape {beliefs.count.shape[:-1]}"
        return None

    _check(rule, rule.should_stop, verify, lambda: True)
