"""Apply selection policies to many synthetic problems at once, and measure them.

The framework is that of Waeber, Frazier and Henderson, "Performance measures for ranking and selection procedures".
"""

from . import loss, risk
from .acceptance import Acceptance, Box, Predicate
from .evaluation import Comparison, Estimate, Evaluation
from .fronts import evaluate_front
from .landscapes import Landscape
from .plots import plot_efficiency, plot_trajectories
from .runs import compare, evaluate
from .scenarios import (
    Bernoulli,
    Exponential,
    FromPrior,
    Lognormal,
    Monotone,
    Normal,
    Poisson,
    RandomConfigurations,
    Recorded,
    Scenario,
    Slippage,
)
from .trajectories import Trajectory, sweep, trajectory

__all__ = [
    "Acceptance",
    "Bernoulli",
    "Box",
    "Comparison",
    "Estimate",
    "Evaluation",
    "Exponential",
    "FromPrior",
    "Landscape",
    "Lognormal",
    "Monotone",
    "Normal",
    "Poisson",
    "Predicate",
    "RandomConfigurations",
    "Recorded",
    "Scenario",
    "Slippage",
    "Trajectory",
    "compare",
    "evaluate",
    "evaluate_front",
    "loss",
    "plot_efficiency",
    "plot_trajectories",
    "risk",
    "sweep",
    "trajectory",
]
