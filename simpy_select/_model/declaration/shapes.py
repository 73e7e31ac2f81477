"""Parameters that are several axes of a space at once."""

from __future__ import annotations

from typing import Any

from attrs import field, frozen

from ..._base import checks
from ..._base.errors import InputError


@frozen
class Each:
    """``count`` axes with the same ``values``, or the same Between. The model gets one tuple."""

    values: Any
    count: int = field(validator=checks.field_is(checks.whole))


@frozen
class Split:
    """A tuple of ``among`` whole numbers, each ``at_least`` so much, that sum to ``total``."""

    total: int
    among: int
    at_least: int = 0

    def __attrs_post_init__(self) -> None:
        for name, least in (("total", 0), ("among", 2), ("at_least", 0)):
            object.__setattr__(self, name, checks.whole(f"Split's {name}", getattr(self, name), least))
        if self.spare < 0:
            raise InputError(f"A total of {self.total} cannot give each of {self.among} at least {self.at_least}.")

    @property
    def spare(self) -> int:
        return self.total - self.among * self.at_least
