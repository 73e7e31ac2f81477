"""Randomness as a pure function of (seed, run, alternative, replication), so that all policies meet the same noise."""

from __future__ import annotations

import numpy as np

from .._stats.numerics.arrays import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def mix(key: Array, counter: Array) -> Array:
    """Output number ``counter`` of the SplitMix64 generator (Steele, Lea and Flood) that starts at ``key``."""
    x = key + (counter.astype(np.uint64) + np.uint64(1)) * _GOLDEN
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def uniform(key: Array, counter: Array) -> Array:
    """Strictly between 0 and 1."""
    return ((mix(key, counter) >> np.uint64(12)).astype(np.float64) + 0.5) * 2.0**-52
