"""An OFDM resource grid, as both ends of the link know it."""

from typing import NamedTuple

import numpy as np


class ResourceGrid(NamedTuple):
    """Each array is [G, K, S, N]: transmitters, their users, OFDM symbols and subcarriers."""

    pilots: np.ndarray  #: complex, and 0 where there is none
    is_pilot: np.ndarray  #: also where a pilot of 0 leaves room for another user's
    is_data: np.ndarray

    @property
    def occupied(self) -> np.ndarray:
        """[N]: false for the guards and a DC null."""
        return np.asarray((self.is_pilot | self.is_data).any(axis=(0, 1, 2)))
