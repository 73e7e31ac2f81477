"""Number the distinct keys among millions, by hashing, since sorting them takes several times as long."""

from __future__ import annotations

import numpy as np

from .._stats.numerics.arrays import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # odd, so multiplying by it keeps unequal keys apart


def _first_rows(slots: Array, size: int) -> Array:
    """For each slot, the first row in it, or else the number of rows."""
    first = np.full(size, len(slots), np.int32)
    first[slots[::-1]] = np.arange(len(slots) - 1, -1, -1, dtype=np.int32)
    return first


def _slots(keys: Array) -> tuple[Array, Array]:
    """A slot for each key, shared only with its equals, and each slot's first row."""
    if keys.dtype.kind == "i" and keys.min() >= 0 and (size := int(keys.max()) + 1) <= 4 * len(keys):
        return keys, _first_rows(keys, size)
    mixed, bits = keys.astype(np.uint64, copy=False) * _GOLDEN, len(keys).bit_length()
    slots = (mixed >> np.uint64(64 - bits)).view(np.int64)
    first = _first_rows(slots, 2**bits)
    if len(displaced := np.flatnonzero(mixed.take(first.take(slots)) != mixed)):
        # Folded, so that keys which met here part in the next round.
        codes, firsts = factorized(mixed[displaced] ^ (mixed[displaced] >> np.uint64(32)))
        slots[displaced] = len(first) + codes
        first = np.append(first, displaced[firsts].astype(np.int32))
    return slots, first


def factorized(keys: Array) -> tuple[Array, Array]:
    """A code for each integer key, numbered in order of first appearance, and where each first appears."""
    if not len(keys):
        return np.zeros(0, np.int32), np.zeros(0, np.intp)
    slots, first = _slots(keys)
    used = np.flatnonzero(first < len(keys))
    appears = np.zeros(first[used].max() + 1, bool)
    appears[first[used]] = True
    first[used] = appears.cumsum(dtype=np.int32)[first[used]] - 1
    return first[slots], np.flatnonzero(appears)
