"""What a criterion is asked, and what it answers."""

from typing import NamedTuple

from ..backends import Array
from ..signals.constellations import Constellation, geometry
from ..signals.matrix2 import Matrix2
from ..signals.noise import Noise
from .inputs import Inputs


class Plan(NamedTuple):
    """A criterion's answer."""

    x: Array  #: [B, M, T]
    rx: Matrix2  #: [B, K]
    feasible: Array  #: [B, T]
    interference: Array = 0.0  #: [B, K], what the design adds to ``no_eff``


class Task:
    """The symbols ``s`` [B, K, T], the channels ``h`` [B, K, M] and the noise. Nothing changes it.

    ``group`` consecutive channels form one block for power, as the elements of an OFDM grid do.
    """

    def __init__(self, constellation: Constellation, inputs: Inputs, group: int = 1) -> None:
        self.xp = xp = inputs.xp
        self.constellation, self.geometry = constellation, geometry(constellation)
        self.inputs, self.group = inputs, group
        self.s, self.h = inputs.s, inputs.h
        self.users, self.antennas = self.h.shape[1], self.h.shape[2]
        self.noise = Noise(xp, inputs.no, inputs.jam)

    def known_symbols(self) -> Array:
        """[B, T]: whether a vector lies on the constellation. Raises if it can."""
        return self.inputs.on_constellation(self.constellation)

    def sendable_symbols(self) -> tuple[Array, Array]:
        """``s`` with 0 for the vectors that are off the constellation, and ``known_symbols``."""
        xp, known = self.xp, self.known_symbols()
        return self.s if xp.is_eager() else xp.where(known[:, None, :], self.s, 0), known

    def block_mean(self, values: Array) -> Array:
        """The mean [B, 1] of ``values`` [B, T] over each block."""
        xp = self.xp
        mean = xp.mean(values, axis=1, keepdims=True)
        if self.group == 1:
            return mean
        grouped = xp.reshape(mean, (-1, self.group))
        return xp.reshape(xp.mean(grouped, axis=1, keepdims=True) + xp.zeros_like(grouped), (-1, 1))
