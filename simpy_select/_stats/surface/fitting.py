"""The most probable shape and warp, by restricted likelihood under weak priors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use

from ..numerics.arrays import Array
from .blocks import Averages, Blocks
from .kernel import VARIANCES, Kernel
from .process import prior_covariance
from .warp import Warp

_STEPS = 15
_FINER = 4  # the broad lengths over the fine ones, before any data
_FARTHEST = 4.0  # of the priors' standard deviations
_NUDGE = 1e-5
_WIDTH_SD = 1.5  # of the log of the warp's width


class Fit(NamedTuple):
    shape: Kernel
    width: float  # of the warp


def axis_squares(blocks: Blocks) -> Array:
    """The squared distances between the points along each axis."""
    differences = blocks.places.T[:, :, None] - blocks.places.T[:, None, :]
    return np.where(blocks.ordered[:, None, None], differences**2, differences != 0)


def _correlation(squares: Array, lengths: Array) -> tuple[Array, Array]:
    """Matérn's, and its derivative in −r²/2."""
    x = np.sqrt(np.tensordot(5 / lengths**2, squares, 1))
    decay = np.exp(-x)
    linear = (1 + x) * decay
    return linear + x * x / 3 * decay, 5 / 3 * linear


def deviance(shape: Kernel, blocks: Blocks, values: Array, squares: Array) -> tuple[float, Array, Array]:
    """−log of the restricted likelihood, with its gradients in the shape's logs and in the values."""
    (broad, broad_slope), (fine, fine_slope) = (_correlation(squares, each) for each in shape.both_lengths)
    covariance = prior_covariance(blocks, shape, *shape.mixed(broad, fine))
    root, failed = scipy.linalg.lapack.dpotrf(covariance, lower=1, overwrite_a=1)
    if failed:
        return 1e12, np.zeros(len(shape.logs())), np.zeros(len(values))
    log_determinant = 2 * np.log(root.diagonal()).sum()
    lower = scipy.linalg.lapack.dpotri(root, lower=1, overwrite_c=1)[0]
    inverse = lower + lower.T
    inverse.flat[:: len(inverse) + 1] /= 2
    ones = inverse.sum(1)
    inverse -= np.outer(ones, ones / ones.sum())
    weights = inverse @ values
    inverse -= np.outer(weights, weights)
    by_mean, by_seed = blocks.gathered(inverse), blocks.gathered(inverse * blocks.overlap)
    by_variance = [
        *(np.vdot(by_mean, broad), np.vdot(by_mean, fine), by_mean.trace(), by_seed.sum()),
        *(np.vdot(by_seed, broad), np.vdot(by_seed, fine), by_seed.diagonal() @ blocks.white),
    ]
    by_broad = np.tensordot(squares, (shape.broad * by_mean + shape.seed_broad * by_seed) * broad_slope, 2)
    by_fine = np.tensordot(squares, (shape.fine * by_mean + shape.seed_fine * by_seed) * fine_slope, 2)
    by_logs = np.array(by_variance) * shape[:VARIANCES], by_broad / shape.lengths**2, by_fine / shape.fine_lengths**2
    value = values @ weights + log_determinant + math.log(ones.sum())
    return float(value) / 2, np.concatenate(by_logs) / 2, weights


def fitted(blocks: Blocks, averages: Averages, guess: Warp, start: Fit | None) -> Fit:
    """Each unknown is sought in standard deviations from its prior mean, which conditions the search well."""
    squares, d, noise = axis_squares(blocks), len(blocks.ordered), float(np.median(blocks.white))
    sds = np.diag([1.5, 2.5, 3, 2.5, 2.5, 2.5, 1.5, *[1.0] * d, *[0.7] * d])
    # The fine lengths move with the broad ones.
    sds[-d:, VARIANCES:-d] = sds[VARIANCES:-d, VARIANCES:-d]
    length = 0.4 * math.sqrt(d)

    def warp_at(z: float) -> Warp:
        return Warp(guess.origin, guess.width * math.exp(_WIDTH_SD * z))

    def warped(z: float) -> tuple[Array, float, Array]:
        """The values, the log of the warp's Jacobian, and the prior means."""
        values = averages.warped(warp := warp_at(z))
        spread = max(float(warp(averages.of_point).var()), noise)
        centers = [spread, 0.03 * spread, 0.1 * noise, noise, noise, 0.3 * noise, 1]
        return (
            values,
            np.log(warp.slope(averages.of_point)).sum(),
            np.log([*centers, *[length] * d, *[length / _FINER] * d]),
        )

    def penalized(z: Array) -> tuple[float, Array]:
        here, beside = warped(z[-1]), warped(z[-1] + _NUDGE)
        values, jacobian, centers = here
        value, by_logs, by_values = deviance(Kernel.from_logs(centers + sds @ z[:-1]), blocks, values, squares)
        by_width = (
            by_values @ (beside[0] - values) - (beside[1] - jacobian) + by_logs @ (beside[2] - centers)
        ) / _NUDGE
        return value - jacobian + float(z @ z) / 2, np.append(by_logs @ sds, by_width) + z

    first = np.zeros(len(sds) + 1)
    if start is not None:
        first[-1] = math.log(start.width / guess.width) / _WIDTH_SD
        first[:-1] = np.linalg.solve(sds, start.shape.logs() - warped(first[-1])[2])
    found = scipy.optimize.minimize(
        penalized,
        np.clip(first, -_FARTHEST, _FARTHEST),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-_FARTHEST, _FARTHEST)] * len(first),
        options={"maxfun": _STEPS * (2 if start is None else 1), "ftol": 1e-5},
    ).x
    return Fit(Kernel.from_logs(warped(found[-1])[2] + sds @ found[:-1]), warp_at(found[-1]).width)
