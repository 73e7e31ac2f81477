"""Stopping rules: when to decide. They combine with ``|`` and ``&``."""

from ._base import Stopping
from ._budget import Budget
from ._economic import EOC, KG, PDE, KGStar, Paired
from ._large_deviations import AEOC, Chernoff
from ._statistical import Confidence, OpportunityCost

__all__ = [
    "AEOC",
    "EOC",
    "KG",
    "PDE",
    "Budget",
    "Chernoff",
    "Confidence",
    "KGStar",
    "OpportunityCost",
    "Paired",
    "Stopping",
]
