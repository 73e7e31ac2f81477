"""Stopping rules: when to decide. They combine with ``|`` and ``&``."""

from .base import Stopping
from .budget import Budget
from .economic import EOC, KG, PDE, KGStar, Paired
from .large_deviations import AEOC, Chernoff
from .precision import Precision
from .statistical import Confidence, OpportunityCost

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
    "Precision",
    "Stopping",
]
