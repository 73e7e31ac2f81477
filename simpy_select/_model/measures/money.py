"""Net present value in simulated time: a ledger of cash flows, and the conversion of a recurring output."""

from __future__ import annotations

import math
from datetime import timedelta
from typing import Any

from attrs import field, frozen

from ..._base import checks
from ..._base.errors import InputError
from .outputs import NOTE, Outputs, remark

_DAY = checks.SECONDS_PER_DAY
_UNITS = {
    "millisecond": 1e-3,
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": _DAY,
    "week": 7 * _DAY,
    "month": 365 / 12 * _DAY,
    "year": 365 * _DAY,
}


def years_per_tick(time_unit: Any) -> float:
    if isinstance(time_unit, timedelta) and time_unit.total_seconds() > 0:
        return time_unit.total_seconds() / checks.SECONDS_PER_YEAR
    if isinstance(time_unit, str) and time_unit.lower().removesuffix("s") in _UNITS:
        return _UNITS[time_unit.lower().removesuffix("s")] / checks.SECONDS_PER_YEAR
    raise InputError(f"time_unit must be a positive timedelta or one of {', '.join(_UNITS)}, not {time_unit!r}.")


class Ledger:
    """Cash flows, booked at the simulated time and discounted to time 0. ``total`` is their sum after ``warm_up``."""

    def __init__(self, env: Any = None, rate_per_tick: float | None = 0.0, *, warm_up: float = 0.0) -> None:
        self._env, self._rate, self._warm_up = env, rate_per_tick, warm_up
        self.total = 0.0
        self._dropped_at_start = False

    def earn(self, amount: float, *, at: float | None = None) -> None:
        """``at`` books it at another simulated time than now."""
        if self._rate != 0 or self._warm_up:
            when = at if at is not None else 0 if self._env is None else self._env.now
            if when < self._warm_up and self._warm_up:
                self._dropped_at_start |= when == 0
                return
            if when and self._rate is None:
                raise InputError("discounting a ledger needs the model's time_unit, such as time_unit='minute'")
            amount *= math.exp(-(self._rate or 0) * when)
        self.total += amount

    def pay(self, amount: float, *, at: float | None = None) -> None:
        self.earn(-amount, at=at)


def remarks_on(ledger: Ledger) -> Outputs:
    note = "What the ledger books at time 0 falls in the warm-up and is left out. To count it, book it with at=warm_up."
    return remark(NOTE, note) if vars(ledger)["_dropped_at_start"] else {}


def _years(name: str, value: Any) -> None:
    if value != math.inf:
        checks.positive(name, value)


@frozen
class NPV:
    """``scale × value`` at the end of each period for ``years``, less ``upfront``; paid once, now, with no periods."""

    scale: float = field(default=1, validator=checks.field_is(checks.finite))
    upfront: float = field(default=0, validator=checks.field_is(checks.finite))
    periods_per_year: float | None = field(default=None, validator=checks.field_is(checks.positive, or_none=True))
    years: float | None = field(default=None, validator=checks.field_is(_years, or_none=True))

    def __attrs_post_init__(self) -> None:
        if (self.periods_per_year is None) != (self.years is None):
            raise InputError(
                "NPV needs both periods_per_year and years (math.inf for ever), or neither for one payment."
            )

    def _factor(self, discount_rate: float) -> float:
        """The present value of a value of 1."""
        if self.periods_per_year is None or self.years is None:
            return self.scale
        if discount_rate == 0:
            if self.years == math.inf:
                raise InputError("Payments for ever have no finite value without discounting. Give a discount_rate.")
            return self.scale * self.periods_per_year * self.years
        return self.scale * -math.expm1(-discount_rate * self.years) / math.expm1(discount_rate / self.periods_per_year)
