"""What is believed about an alternative before it is simulated."""

from __future__ import annotations

from typing import Any

from attrs import field, frozen

from .. import checks
from ..errors import InputError


@frozen
class Prior:
    """A belief that the mean is near ``mean``, worth ``weight`` replications.

    ``sd`` is the known standard deviation of one replication; with it no first stage is run. All three are in
    the user's own sign, and in money if the alternative has an ``npv``.
    """

    mean: float = field(validator=checks.field_is(checks.finite))
    weight: float = field(validator=checks.field_is(checks.non_negative))
    sd: float | None = field(default=None, validator=checks.field_is(checks.non_negative, or_none=True))


def prior_or_none(name: str, value: Any) -> Prior | None:
    if value is not None and not isinstance(value, Prior):
        raise InputError(f"{name} must be a Prior(mean, weight, sd), not {value!r}.")
    return value
