"""How many replications does it take to know the means?"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from attrs import field, frozen

from .._base import checks
from .._base.errors import InputError
from .._stats.beliefs.intervals import Means, luck_of, means_of, means_of_history
from .._stats.beliefs.knowledge import Knowledge, once
from .._stats.beliefs.traits import Traits
from .._stats.beliefs.view import Beliefs, knowledge_of
from .._stats.numerics.arrays import Array
from .base import Stopping

_SHARE_OF_SPREAD = 0.25


def _names(value: Any) -> tuple[str, ...] | None:
    listed = (
        tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,) * (value is not None)
    )
    # A share or a ratio goes by its name.
    names = tuple(str(name) if hasattr(name, "sources") else name for name in listed)
    if value is not None and not (names and all(isinstance(name, str) for name in names)):
        raise InputError(f"Precision's outputs must be a name or a list of names, not {value!r}.")
    return names or None


@frozen
class Precision(Stopping):
    """Stop when every alternative's 95% half-widths are within ``relative`` of the mean, or within ``absolute``.

    ``outputs`` are by default the value and the constrained outputs; or all, if no output is the value.
    """

    _traits = Traits(pairs=True, handles_top=True, handles_constraints=True, measures=True)

    relative: float | None = field(default=None, validator=checks.field_is(checks.probability, or_none=True))
    absolute: float | None = field(default=None, kw_only=True, validator=checks.field_is(checks.positive, or_none=True))
    outputs: tuple[str, ...] | None = field(default=None, kw_only=True, converter=_names)

    def __attrs_post_init__(self) -> None:
        if self.relative is None and self.absolute is None:
            raise InputError("Precision needs a half-width: relative, such as 0.05, or absolute.")

    def should_stop(self, beliefs: Beliefs) -> Array:
        return shortfall(knowledge_of(beliefs), self).max(-1) <= 1

    def _allowed(self, found: Means) -> Array:
        return np.maximum((self.relative or 0) * np.abs(found.mean), self.absolute or 0)

    def reason(self, beliefs: Beliefs) -> str:
        limits = [f"{100 * (self.relative or 0):.6g}% of its mean"] * (self.relative is not None)
        limits += [f"{self.absolute or 0:,.6g}"] * (self.absolute is not None)
        return f"every 95% half-width was within {' or '.join(limits)}"


@frozen
class Comparing(Precision):
    """The stop of a study with no aim. A measure that is mostly noise needs only to be known well beside that noise."""

    relative: float | None = 0.05

    def _allowed(self, found: Means) -> Array:
        spread = np.sqrt(found.error.variance * found.n)
        size = np.abs(np.nan_to_num(found.mean)).max()
        return np.maximum((self.relative or 0) * size, _SHARE_OF_SPREAD * spread)

    def reason(self, beliefs: Beliefs) -> str:
        return "every 95% half-width was within 5% of the measure's largest mean, or a quarter of one run's spread"


def _measured(knowledge: Knowledge, outputs: tuple[str, ...] | None) -> list[Means]:
    named = None if knowledge.outputs is None else knowledge.outputs(outputs)
    if named is not None:
        return [means_of(series) for series in named]
    if outputs is not None:
        raise InputError("The lab's scenarios have one output, so Precision takes no outputs there.")
    assert knowledge.history is not None
    histories = [knowledge.history] * (not knowledge.terms.exact.all()) + [part[2] for part in knowledge.constrained]
    return [means_of_history(history) for history in histories]


@once
def shortfall(knowledge: Knowledge, rule: Precision) -> Array:
    """Each alternative's widest half-width, as a multiple of what is asked for."""
    worst, luck = np.zeros(knowledge.count.shape), luck_of(knowledge)
    for found in _measured(knowledge, rule.outputs):
        # A measure that most replications lack is waited for only if it was asked for by name.
        allowed = rule._allowed(found) * ((2 * found.n > knowledge.count) | (type(rule) is Precision))
        # A mean of nothing but zeros has no relative precision to reach, nor has a measure of nothing.
        ratio = sum(found.margins(luck)) / 2 / np.where(allowed > 0, allowed, np.inf)
        worst = np.fmax(worst, np.where((found.n == 1) & (knowledge.count == 1), 2.0, ratio))
    return worst
