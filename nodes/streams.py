"""Random streams keyed by seed, purpose and node or link.

No draw depends on which process makes it, or on what was drawn under another key.
"""

import functools
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import DTypeLike, NDArray
from xxhash import xxh3_64_intdigest, xxh3_128_digest, xxh3_128_intdigest

_STANDARD_NORMAL = NormalDist()


class _KeyedSeed(ISpawnableSeedSequence):
    """Seeds PCG64 straight from a hash; NumPy's SeedSequence would dominate a node's set-up."""

    children: SeedSequence | None = None

    def __init__(self, name: bytes) -> None:
        self.name = name

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> NDArray[Any]:
        state = xxh3_128_digest(self.name) + xxh3_128_digest(self.name, 1)
        return np.frombuffer(state, dtype, n_words)

    def spawn(self, n_children: int) -> list[Any]:
        self.children = self.children or SeedSequence(xxh3_128_intdigest(self.name))
        return self.children.spawn(n_children)


def _name(seed: int, purpose: str, ids: tuple[int, ...]) -> bytes:
    return _pattern(seed, purpose, len(ids)) % ids


@functools.lru_cache(256)
def _pattern(seed: int, purpose: str, ids: int) -> bytes:
    return b"%d %b" % (seed, purpose.encode()) + b" %d" * ids


def generator(seed: int, purpose: str, *ids: int) -> Generator:
    return Generator(PCG64(_KeyedSeed(_name(seed, purpose, ids))))  # type: ignore[arg-type]


def key(seed: int, purpose: str, *ids: int) -> int:
    """64 random bits."""
    return xxh3_64_intdigest(_name(seed, purpose, ids))


def uniform(seed: int, purpose: str, *ids: int) -> float:
    """One draw from the open interval (0, 1)."""
    return ((key(seed, purpose, *ids) >> 12) + 0.5) / 2**52


def normal(seed: int, purpose: str, *ids: int) -> float:
    """One draw from the standard normal distribution."""
    return _STANDARD_NORMAL.inv_cdf(uniform(seed, purpose, *ids))
