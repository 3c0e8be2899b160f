"""What a criterion is asked, and what it answers."""

from typing import NamedTuple

from ..backends import Array
from ..backends.matrix2 import Matrix2
from ..interference.noise import Noise
from ..modulation.constellations import Constellation, geometry
from .inputs import Inputs
from .steps.algebra import if_needed


class Precoded(NamedTuple):
    """A precoder's answer. With ``s`` [..., K], all but ``rx`` lose their last axis."""

    x: Array  #: [..., M, T], the transmit signal
    rx: Array  #: [..., K, 2, 2], what each user applies to (Re y, Im y)
    no_eff: Array  #: [..., K, 1], the variance of the error after ``rx``
    feasible: Array  #: [..., T], false where the design's constraints could not be met


class PrecodingSolution(NamedTuple):
    """A criterion's answer, for the users that have a path."""

    x: Array  #: [B, M, T]
    rx: Matrix2  #: [B, K]
    feasible: Array  #: [B, T]
    interference: Array = 0.0  #: [B, K], what the design adds to ``no_eff``
    best_effort: Array = None  #: [B, T], the vectors that may miss the users' regions


class PrecodingProblem:
    """The symbols ``s`` [B, K, T], the channels ``h`` [B, K, M] and the noise. Nothing changes it.

    ``group`` consecutive channels form one block for power, as the elements of an OFDM grid do.
    A user without a path is not ``present``: it is idle here, and counts for nothing.
    """

    def __init__(
        self, constellation: Constellation, inputs: Inputs, power: Array, group: int = 1
    ) -> None:
        self.xp = xp = inputs.xp
        self.constellation, self.geometry = constellation, geometry(constellation)
        self.inputs, self.group, self.h = inputs, group, inputs.h
        self.users, self.antennas = self.h.shape[1], self.h.shape[2]

        first = self.h[:, :, :1] != 0  # The first antenna nearly always settles it.
        has_path = if_needed(
            xp, ~xp.all(first), lambda: xp.any(self.h != 0, axis=2, keepdims=True), first
        )
        #: [B, K], 1.0 or 0.0
        self.present = xp.astype(has_path[..., 0], xp.float64)
        some_absent = ~xp.all(has_path)
        self.s = if_needed(xp, some_absent, lambda: xp.where(has_path, inputs.s, 0), inputs.s)
        everywhere = xp.ones_like(xp.real(inputs.s[:, 0])) > 0
        #: [B, T]: whether every user with a symbol has a path.
        self.reachable = if_needed(
            xp, some_absent, lambda: xp.all(has_path | (inputs.s == 0), axis=1), everywhere
        )
        if xp.is_eager() and some_absent:
            self.known_symbols()  # The solver will not see those symbols.

        # A channel error leaks σ² ‖x‖² to its user. At a given power that is plain noise.
        no = inputs.no
        #: σ² [B, K], if the noise does not hold its leak yet.
        self.csi_error = inputs.csi_error
        if self.csi_error is not None and power is not None:
            no, self.csi_error = no + self.csi_error * power, None
        self.noise = Noise(xp, no, inputs.jam, self.present)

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

    def block_power(self, power: Array) -> Array:
        """The mean power [B, 1] that a block may spend, where its channels may differ in that."""
        return power if len(power.shape) == 0 else self.block_mean(power)
