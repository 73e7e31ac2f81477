"""All the randomness of a replication, as a pure function of (study seed, alternative name, index).

Stored studies depend on these functions: a change to any of them is a change of the store's format.
"""

from __future__ import annotations

from enum import Enum
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

_MASK = 0xFFFFFFFF
_WORDS = np.dtype("<u8")


def series_key(study_seed: int, name: str, crn: bool) -> bytes:
    """What an alternative's replications grow from. With common random numbers it is the same for all."""
    text = f"{study_seed}" if crn else f"{study_seed}/{name}"
    return blake2b(text.encode(errors="backslashreplace"), digest_size=16).digest()


def replication_seed(key: bytes, index: int) -> int:
    """A keyed permutation of the 32-bit integers, so that no two replications of an alternative share a seed."""
    number = int.from_bytes(key, "little")
    x = ((index ^ number) * 0x9E3779B1) & _MASK
    x = (((x ^ (x >> 16)) + (number >> 32 & _MASK)) * 0x85EBCA6B) & _MASK
    x = (((x ^ (x >> 13)) + (number >> 64 & _MASK)) * 0xC2B2AE35) & _MASK
    return x ^ (x >> 16)


class _HashedSeed(ISpawnableSeedSequence):
    """Seeds a generator several times as fast as a SeedSequence, whose mixing a hash has done already."""

    def __init__(self, material: bytes) -> None:
        self._material = material
        self._spawner: np.random.SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if dtype is np.uint64 and n_words <= 8:
            return np.frombuffer(blake2b(self._material).digest(), _WORDS, n_words).astype(np.uint64, copy=False)
        return self._sequence().generate_state(n_words, dtype)

    def _sequence(self) -> np.random.SeedSequence:
        self._spawner = self._spawner or np.random.SeedSequence(list(blake2b(self._material).digest()))
        return self._spawner

    def spawn(self, n_children: int) -> Any:
        return self._sequence().spawn(n_children)


def generator(key: bytes, index: int, stream: bytes = b"") -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(_HashedSeed(b"%b%d%b" % (key, index, stream))))  # type: ignore[arg-type]


class Streams(dict[Any, np.random.Generator]):
    """``streams["arrivals"]``: one generator for each name, so that common random numbers stay in step."""

    def __init__(self, key: bytes, index: int) -> None:
        self._key, self._index = key, index

    def __missing__(self, name: Any) -> np.random.Generator:
        stream = self[name] = self._fresh(name)
        return stream

    def _fresh(self, name: Any) -> np.random.Generator:
        return generator(self._key, self._index, b"/" + _stream_name(name).encode(errors="backslashreplace"))


def _stream_name(name: Any) -> str:
    if isinstance(name, tuple):
        return f"({','.join(map(_stream_name, name))})"
    if isinstance(name, str):
        return str.__repr__(name)
    if isinstance(name, int | float | np.number | Enum):
        return str(name)
    # The text of any other object may hold its address, which differs from run to run.
    raise TypeError(f"a stream is named by text, a number or a tuple of them, not by {name!r}")
