"""Measures that are ratios of two means, and so are pooled over replications. Each is named by its own notation."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Mapping
from typing import Any

from attrs import field, frozen

from ..._base import checks
from ..._base.errors import InputError

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*"


def _name(value: Any) -> str:
    if not isinstance(value, str | int) or value == "":
        raise InputError(f"A Share or a Ratio takes the names of outputs, not {value!r}.")
    return str(value)


@frozen
class Share:
    """The share of all observations of ``output`` in a range; of replications, if each gives one number."""

    output: str = field(converter=_name)
    at_most: float | None = field(default=None, validator=checks.field_is(checks.finite, or_none=True))
    at_least: float | None = field(default=None, validator=checks.field_is(checks.finite, or_none=True))

    def __attrs_post_init__(self) -> None:
        if self.range == (-math.inf, math.inf) or self.range[0] > self.range[1]:
            raise InputError(f"A Share of {self.output!r} needs at_most, at_least, or both in that order of size.")

    @property
    def range(self) -> tuple[float, float]:
        return -math.inf if self.at_least is None else self.at_least, math.inf if self.at_most is None else self.at_most

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.output,)

    @property
    def tally(self) -> str:
        """The hidden output that counts one replication's observations in the range."""
        return f"<count for {self}>"

    def terms(self, outputs: Mapping[str, float]) -> tuple[float, float] | None:
        """One replication's numerator and denominator. None if it was not recorded."""
        if (count := outputs.get(f"{self.output}.count")) is not None:
            return (outputs[self.tally], count) if self.tally in outputs else None if count else (0.0, 0.0)
        if math.isnan(value := outputs.get(self.output, math.nan)):
            return 0.0, 0.0
        return float(self.range[0] <= value <= self.range[1]), 1.0

    def __str__(self) -> str:
        if self.at_most is None:
            return f"share({self.output}>={self.at_least:.12g})"
        return f"share({'' if self.at_least is None else f'{self.at_least:.12g}<='}{self.output}<={self.at_most:.12g})"


@frozen
class Ratio:
    """The ratio of two outputs' means."""

    numerator: str = field(converter=_name)
    denominator: str = field(converter=_name)

    @property
    def sources(self) -> tuple[str, ...]:
        return self.numerator, self.denominator

    def terms(self, outputs: Mapping[str, float]) -> tuple[float, float] | None:
        above, below = (outputs.get(name, math.nan) for name in self.sources)
        return (above, below) if math.isfinite(above + below) else None

    def __str__(self) -> str:
        return f"ratio({self.numerator}/{self.denominator})"


@functools.lru_cache(maxsize=256)
def pooled_named(name: str) -> Share | Ratio | None:
    """From such text as share(wait<=20) or ratio(cost/served)."""
    if match := re.fullmatch(r"ratio\(\s*(.+?)\s*/\s*(.+?)\s*\)", name):
        return Ratio(*match.groups())
    if match := re.fullmatch(rf"share\((?:{_NUMBER}<=)?\s*(.+?)\s*(<=|>=){_NUMBER}\)", name):
        low, output, sign, bound = match.groups()
        return (
            Share(output, None, float(bound))
            if sign == ">="
            else Share(output, float(bound), float(low) if low else None)
        )
    return None
