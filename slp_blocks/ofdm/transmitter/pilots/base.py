"""What exact and precoded pilots share."""

from typing import NamedTuple

from ....backends import Array
from ....backends.matrix2 import Matrix2
from ..elements import Selection


class Pilots(NamedTuple):
    """On the OFDM symbols that have any. Both arrays are [B, K, T]."""

    symbols: Selection
    values: Array  #: 0 where there is none
    mask: Array  #: true also for the pilots that are 0
    axes: int  #: 1 where only their real parts are carried


def squared_norm(matrix: Matrix2) -> Array:
    return sum([entry * entry for entry in matrix])
