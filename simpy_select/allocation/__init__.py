"""Allocation rules: which alternatives get the next replications."""

from ..inference.static_optimum import optimal_shares
from ._base import Allocation
from ._equal import Equal
from ._expected_value import LL, SequentialLL, ZeroOne
from ._knowledge_gradient import KG, KGStar
from ._large_deviations import OEA, RateBalancing
from ._ocba import OCBA, OCBALL
from ._paired import Paired
from ._pde import PDE
from ._top_two import TopTwo

__all__ = [
    "KG",
    "LL",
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
