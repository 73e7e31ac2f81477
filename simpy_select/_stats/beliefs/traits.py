"""What a rule asks of a study's terms, and what it can do with them."""

from __future__ import annotations

import math
from typing import ClassVar

from attrs import frozen


@frozen(kw_only=True)
class Traits:
    needs_price: bool = False  # a cost per replication, or discounting
    needs_objectives: bool = False  # several
    pairs: bool = False  # it can compare on common random numbers
    ignores_outputs: bool = False
    measures: bool = False  # its aim is to know the means, not to choose
    handles_top: bool = False
    handles_constraints: bool = False
    most_alternatives: float = math.inf


class Rule:
    """An allocation, a stopping rule or a procedure. A user's has the traits of the rule that it extends."""

    _traits: ClassVar[Traits] = Traits()


def traits_of(rule: Rule) -> Traits:
    return rule._traits
