"""Random numbers that depend only on the seed, their purpose and the draw's position.

A draw is one channel realisation, with all that is sent and received over it: a coherence block
on a flat link, and a resource grid in OFDM.
"""

import math
from enum import IntEnum
from functools import lru_cache

import numpy as np

from ...backends import Array

#: Draws share a generator until they need this many numbers: making one takes 10 µs.
#: Stored results depend on it, as on the numbering of the purposes.
GROUP_ENTRIES = 2**14


class Purpose(IntEnum):
    BITS = 0
    CHANNEL = 1
    NOISE = 2
    JAMMER_GAINS = 3
    JAMMING = 4
    SILENT_NOISE = 5
    SILENT_JAMMING = 6
    CHANNEL_ERROR = 7
    PILOTS = 8
    PHASE_NOISE = 9
    SILENT_PHASE_NOISE = 10
    PREFIX_NOISE = 11
    POOL = 12


def generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


# Curves and points take their turn on the same draws.
@lru_cache(maxsize=8)
def _sample(
    seed: int, key: tuple[int, int], start: int, stop: int, shape: tuple[int, ...]
) -> Array:
    group = max(1, GROUP_ENTRIES // math.prod(shape))
    first, last = start // group, -(-stop // group)
    out = np.empty((last - first, group, *shape), np.int8 if key[0] == Purpose.BITS else np.float64)
    for index, part in enumerate(out, first):
        rng = generator(seed, *key, index)
        if key[0] == Purpose.BITS:
            part[...] = rng.integers(0, 2, part.shape, np.int8)
        else:
            rng.standard_normal(out=part)
    out.flags.writeable = False
    return out.reshape(-1, *shape)[start - first * group : stop - first * group]


class Draws:
    """The draws from ``start`` to ``stop``. Each array has them as its first axis."""

    def __init__(self, seed: int, start: int, stop: int) -> None:
        self.seed, self.start, self.stop = seed, start, stop

    def __len__(self) -> int:
        return self.stop - self.start

    def sample(self, purpose: Purpose, *shape: int, index: int = 0) -> Array:
        """Bits for ``Purpose.BITS``, else standard normal numbers. ``index`` is the jammer's."""
        return _sample(self.seed, (int(purpose), index), self.start, self.stop, shape)

    def gaussian(
        self, purpose: Purpose, *shape: int, variance: Array = 1.0, index: int = 0
    ) -> Array:
        pairs = self.sample(purpose, *shape, 2, index=index)
        return pairs.view(np.complex128)[..., 0] * np.sqrt(variance / 2)
