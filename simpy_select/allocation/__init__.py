"""Allocation rules: which alternatives get the next replications."""

from .._stats.rates.static_optimum import optimal_shares
from .base import Allocation
from .equal import Equal
from .expected_value import LL, SequentialLL, ZeroOne
from .knowledge_gradient import KG, KGStar
from .large_deviations import OEA, RateBalancing
from .ocba import OCBA, OCBALL
from .paired import Paired
from .pde import PDE
from .score import MOSCORE
from .top_two import TopTwo

__all__ = [
    "KG",
    "LL",
    "MOSCORE",
    "OCBA",
    "OCBALL",
    "OEA",
    "PDE",
    "Allocation",
    "Equal",
    "KGStar",
    "Paired",
    "RateBalancing",
    "SequentialLL",
    "TopTwo",
    "ZeroOne",
    "optimal_shares",
]
