"""Densities and linear-loss functions of the normal and Student distributions, as logarithms.

Late in a study every loss underflows; their logarithms still rank the alternatives.
``dof=None`` stands for the normal distribution, as does an infinite entry.
"""

from __future__ import annotations

import math

import numpy as np
import scipy  # its submodules load on first use

from .arrays import Array

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# With one degree of freedom the expected loss is infinite; past the upper limit Student's t is normal.
_DOF_RANGE = (2.0, 1e7)


def usable_dof(dof: Array) -> Array:
    return np.minimum(np.maximum(dof, _DOF_RANGE[0]), _DOF_RANGE[1])


def log_density(z: Array, dof: Array | None = None) -> Array:
    if dof is None:
        return -0.5 * z * z - _LOG_ROOT_TWO_PI
    dof = usable_dof(dof)
    return -0.5 * (dof + 1) * np.log1p(z * z / dof) - 0.5 * np.log(dof) - scipy.special.betaln(dof / 2, 0.5)


def tail(z: Array, dof: Array | None = None) -> Array:
    """P(Z > z)."""
    return scipy.special.ndtr(-z) if dof is None else scipy.special.stdtr(usable_dof(dof), -z)


def quantile(probability: float, dof: Array | None = None) -> Array:
    if dof is None:
        return scipy.special.ndtri(probability)
    return scipy.special.stdtrit(np.minimum(dof, _DOF_RANGE[1]), probability)


def log_linear_loss(z: Array, dof: Array | None = None) -> Array:
    """log Ψ(z) for z ≥ 0, where Ψ(z) = E[(Z − z)⁺] = φ(z) − z(1 − Φ(z)), or its Student form Ψ_ν."""
    log_pdf = log_density(z, dof)
    if dof is None:
        ratio = 1 - z * math.sqrt(math.pi / 2) * scipy.special.erfcx(z / math.sqrt(2))
        # The difference above cancels to 1/z², and loses its digits far out.
        return log_pdf + np.log(np.where(z < 1e3, ratio, 1 / (z * z + 3)))
    dof = usable_dof(dof)
    lift = (dof + z * z) / (dof - 1)
    ratio = lift - z * tail(z, dof) * np.exp(-np.maximum(log_pdf, -600))
    asymptote = lift * (1 + z * z / dof) / (z * z + 3 * dof / (dof + 2))
    return log_pdf + np.log(np.where(log_pdf > -600, ratio, asymptote))


def linear_loss(z: Array, dof: Array | None = None) -> Array:
    """Ψ(z) for z of either sign."""
    return np.exp(log_linear_loss(np.abs(z), dof)) + np.maximum(-z, 0)


def student_inflation(z: Array, dof: Array | None) -> Array | float:
    """The factor on a sample variance that gives a normal belief the tail that Student's t has at ``z``.

    Student's tail at z is close to the normal tail at √(ν ln(1 + z²/ν) (1 − 1/2ν)).
    """
    if dof is None:
        return 1.0
    dof = usable_dof(dof)
    x = np.maximum(z * z / dof, 1e-12)
    return x / np.log1p(x) / (1 - 0.5 / dof)


def welch(first: Array, first_dof: Array, second: Array, second_dof: Array) -> Array:
    """Welch's degrees of freedom for a sum of two estimated variances."""
    share = first / (first + second)
    return 1 / np.maximum(share**2 / first_dof + (1 - share) ** 2 / second_dof, 1e-12)
