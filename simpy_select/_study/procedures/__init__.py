"""Indifference-zone procedures, which own both the allocation and the stop and give a frequentist guarantee."""

from .base import Procedure
from .kim_nelson import KN, KNPlusPlus
from .rinott import Rinott

__all__ = ["KN", "KNPlusPlus", "Procedure", "Rinott"]
