"""The large-deviations allocation for a front, for normal outputs. Larger is better.

Applegate, Feldman, Hunter and Pasupathy, "Multi-objective ranking and selection: optimal sampling laws and tractable
approximations via SCORE".
"""

from __future__ import annotations

import itertools

import numpy as np

from ..fronts import unbeaten
from ..numerics.arrays import Array

_ROUNDS = 60


def orthant_rate(shortfall: Array, covariance: Array) -> tuple[Array, Array]:
    """The rate at which a normal mean makes up ``shortfall`` on every objective at once, and its multipliers.

    That quadratic program's dual is solved by trying each set of objectives as the binding one.
    """
    m = shortfall.shape[-1]
    rate, multipliers = np.zeros(shortfall.shape[:-1]), np.zeros(shortfall.shape)
    for binding in map(list, itertools.chain(*(itertools.combinations(range(m), size + 1) for size in range(m)))):
        own, found = shortfall[..., binding], np.zeros(shortfall.shape)
        found[..., binding] = np.linalg.solve(covariance[..., binding, :][..., binding], own[..., None])[..., 0]
        value = (found[..., binding] * own).sum(-1) / 2
        better = (found >= 0).all(-1) & (value > rate)
        rate, multipliers = np.where(better, value, rate), np.where(better[..., None], found, multipliers)
    return rate, multipliers


def phantoms(front: Array) -> Array:
    """The corners of the region that the front does not beat: which member sets each objective, or −1 for none."""
    padded, m = np.vstack((front, np.full(front.shape[1], -np.inf))), front.shape[1]
    corners = np.full((1, m), -1)
    for i, point in enumerate(front):
        beaten = (padded[corners, range(m)] < point).all(1)
        split = [np.where(np.arange(m) == objective, i, corners[beaten]) for objective in range(m)]
        corners = np.vstack((corners[~beaten], *split))
        values = padded[corners, range(m)]
        corners = corners[unbeaten(-values, np.ones(len(values), bool))]
    return np.unique(corners, axis=0)


def shares(means: Array, covariances: Array) -> Array:
    """Outsiders share by the inverse of their scores, and the rest is split so that the least rate is largest."""
    k, m = means.shape
    covariances = covariances + np.eye(m) * (1e-9 * means.var(0) + 1e-9 * covariances.diagonal(0, 1, 2).max(0) + 1e-30)
    inside = unbeaten(means, np.ones(k, bool))
    members, outsiders = np.flatnonzero(inside), np.flatnonzero(~inside)
    # Each error is one alternative's overtaking a corner, which for a false exclusion is a member's own means.
    errors = [(i, [other] * m) for i, other in itertools.permutations(members.tolist(), 2)]
    relative = np.zeros(k)
    if len(outsiders):
        corners = np.append(members, -1)[phantoms(means[members])]
        gaps = np.where(corners >= 0, means[corners, range(m)] - means[outsiders, None], -1e30)
        scores = orthant_rate(gaps, covariances[outsiders, None])[0]
        relative[outsiders] = 1 / np.maximum(scores.min(1), 1e-12)
        closest = (scores * relative[outsiders, None]).argmin(0)
        errors += zip(outsiders[closest].tolist(), corners.tolist(), strict=True)
    if not errors:
        return np.full(k, 1 / k)
    mover, corner = (np.array(part) for part in zip(*errors, strict=True))
    gaps = np.where(corner >= 0, means[corner, range(m)] - means[mover], -1e30)
    same = (corner[:, :, None] == corner[:, None, :]) & (corner >= 0)[:, :, None]
    of_corner = covariances[corner[:, :, None], np.arange(m)[:, None], np.arange(m)] * same
    alpha = np.where(inside, 1 / len(members), relative / max(relative.sum(), 1e-300))
    weights = np.ones(len(mover))
    for _ in range(_ROUNDS):
        alpha /= alpha.sum()
        covariance = covariances[mover] / alpha[mover, None, None] + of_corner / alpha[corner][:, :, None]
        rate, multipliers = orthant_rate(gaps, covariance)
        rate = np.maximum(rate, 1e-30)
        # At the optimum, the multipliers of the binding rates make a replication of each worth the same.
        weights = np.maximum(weights * (rate.min() / rate) ** 0.5, 1e-12)
        weights /= weights.sum()
        own = np.einsum("ei,eij,ej->e", multipliers, covariances[mover], multipliers)
        theirs = np.einsum("ei,eij,ej->ei", multipliers, of_corner, multipliers)
        worth = np.bincount(mover, weights * own, k) + np.bincount(
            corner.clip(0).ravel(), (weights[:, None] * theirs).ravel(), k
        )
        wanted = np.sqrt(worth) + 1e-30
        if len(outsiders):
            wanted[outsiders] = (
                alpha[outsiders] * np.sqrt((worth / alpha)[outsiders].sum() / alpha[outsiders].sum()) + 1e-30
            )
        alpha = np.sqrt(alpha * wanted / wanted.sum())
    return alpha / alpha.sum()
