"""What a criterion is asked, and what it answers."""

import copy
from collections.abc import Callable
from typing import NamedTuple

from ..backends import Array, Namespace, namespace
from ..backends.matrix2 import Matrix2
from ..interference.noise import Noise
from ..modulation.alphabets import Alphabets
from .inputs import Inputs
from .steps.algebra import if_needed, scale


class Precoded(NamedTuple):
    """What a precoder returns, for K users, M antennas and T symbol vectors.

    Where ``s`` was [..., K], with one vector for each channel, there is no axis of size T or 1.

    Attributes
    ----------
    x : [..., M, T], complex
        The transmit signal, which is x in equation (1) of Liu et al. (arXiv:2409.07034).
    rx : [..., K, 2, 2], real
        The matrix that each user applies to (Re y, Im y). :func:`equalize` does that.
    no_eff : [..., K, 1], real
        The complex variance of the error after ``rx``, for a demapper. With
        ``no_eff="covariance"`` it is the real covariance of that error, [..., K, 1, 2, 2].
    feasible : [..., T], bool
        False where the design's constraints could not be met. There ``x`` is a best effort.

    Examples
    --------
    >>> import slp_blocks as slp
    >>> x, rx, no_eff, feasible = slp.precoder("zf", "bpsk", power=4.0)([[1, -1]], [[1]], no=1.0)
    >>> x.real.tolist(), no_eff.tolist(), feasible.tolist()
    ([[2.0, -2.0]], [[0.25]], [True, True])
    """

    x: Array
    rx: Array
    no_eff: Array
    feasible: Array


class PrecodingMatrix(NamedTuple):
    """The paper's P of equation (8), with complex columns: x = ``columns`` (Re s, Im s)."""

    columns: Array  #: [B, M, 2 K], in double precision
    exists: Array  #: [B], false where a plug-in is not linear


class Response(NamedTuple):
    """What each user receives without noise: ``own`` times its symbol, and a ``rest``. [B, K]"""

    own: Matrix2
    rest: Matrix2  #: the second moment of interference and distortion


class PrecodingSolution(NamedTuple):
    """A criterion's answer, for the users that have a path."""

    x: Array  #: [B, M, T]
    rx: Matrix2  #: [B, K]
    feasible: Array  #: [B, T]
    interference: Array = 0.0  #: [B, K], what the design adds to ``no_eff``
    best_effort: Array = None  #: [B, T], the vectors that may miss the users' regions
    matrix: PrecodingMatrix | None = None  #: found where it is needed; no criterion has to give it
    response: Response | None = None  #: where x is no matrix times s, but the users see an ellipse
    scale: Array = None  #: [B, 1], by which a criterion's matrix was scaled for the points' power

    def scaled(self, xp: Namespace, factor: Array) -> "PrecodingSolution":
        """With x times ``factor`` [B, 1], and an ``rx`` that undoes it."""
        matrix = self.matrix
        if matrix is not None:
            matrix = matrix._replace(columns=scale(xp, matrix.columns, factor))
        x, rx = scale(xp, self.x, factor), self.rx.scaled(1 / factor)
        return self._replace(x=x, rx=rx, matrix=matrix)


def _has_path(xp: Namespace, h: Array) -> Array:
    """[B, K, 1]. The first antenna nearly always settles it."""
    if xp is not namespace():
        first = h[:, :, :1] != 0
        return if_needed(xp, ~xp.all(first), lambda: xp.any(h != 0, axis=2, keepdims=True), first)
    found = h[:, :, 0].astype(bool)
    if not xp.all(found):  # Mirror pairs always have some such rows, so only those are read.
        found[~found] = xp.any(h[~found].astype(bool), axis=1)
    return found[..., None]


class PrecodingProblem:
    """The symbols ``s`` [B, K, T], the channels ``h`` [B, K, M] and the noise. Nothing changes it.

    ``group`` consecutive channels share one power budget, as a resource grid's elements do.
    A user without a path is not ``present``: it is idle here, and counts for nothing.
    """

    def __init__(self, geometry: Alphabets, inputs: Inputs, power: Array, group: int = 1) -> None:
        self.xp = xp = inputs.xp
        self.geometry = geometry

        def each(attribute: str) -> Array:
            value = geometry.each(attribute)
            return xp.asarray(1.0 * value, inputs.no) if hasattr(value, "shape") else value

        #: As in ``Geometry``. Each is a plain value, or an array [K] where the users differ in it.
        self.distance, self.real, self.axes = each("distance"), each("real"), each("axes")
        self.inputs, self.group, self.h = inputs, group, inputs.h
        #: Whether ``s`` must lie on the constellation, which pilots need not.
        self.checks_symbols = True
        self.users, self.antennas = self.h.shape[1], self.h.shape[2]

        has_path = _has_path(xp, self.h)
        #: [B, K], 1.0 or 0.0
        self.present = xp.astype(has_path[..., 0], xp.float64)
        everywhere = xp.ones_like(xp.real(inputs.s[:, 0]), dtype=xp.bool)
        #: [B, T]: whether every user with a symbol has a path.
        self.reachable = if_needed(
            xp, ~xp.all(has_path), lambda: xp.all(has_path | (inputs.s == 0), axis=1), everywhere
        )
        stranded = ~xp.all(self.reachable)
        self.s = if_needed(xp, stranded, lambda: xp.where(has_path, inputs.s, 0), inputs.s)
        if xp.is_eager() and stranded:
            self.known_symbols()  # The solver will not see those symbols.

        # A channel error interferes with the variance σ² ‖x‖². At a given power that is noise.
        no = inputs.no
        #: σ² [B, K], if the noise does not include its interference yet.
        self.csi_error: Array = inputs.csi_error
        if self.csi_error is not None and power is not None:
            no, self.csi_error = no + self.csi_error * power, None
        self.noise = Noise(xp, no, inputs.jam, self.present)

    def with_symbols(self, s: Array, select: Callable[[Array], Array]) -> "PrecodingProblem":
        """Any complex ``s`` for a linear criterion, on the channels that ``select`` keeps."""
        other = copy.copy(self)
        other.s, other.checks_symbols = s, False
        other.h, other.present = select(self.h), select(self.present)
        other.noise = copy.copy(self.noise)
        other.noise.no, other.noise.audible = select(self.noise.no), select(self.noise.audible)
        other.noise.jam, other.noise.total = (
            self.noise.jam.map(select),
            self.noise.total.map(select),
        )
        return other

    def known_symbols(self) -> Array:
        """[B, T]: whether a vector lies on the constellation. Raises if it can."""
        if not self.checks_symbols:
            return self.xp.ones_like(self.xp.real(self.s[:, 0]), dtype=self.xp.bool)
        return self.inputs.on_constellation(self.geometry)

    def sendable_symbols(self) -> tuple[Array, Array]:
        """``s`` with 0 for the vectors that are off the constellation, and ``known_symbols``."""
        xp, known = self.xp, self.known_symbols()
        return self.s if xp.is_eager() else xp.where(known[:, None, :], self.s, 0), known

    def on_used_axes(self, whitener: Matrix2) -> Matrix2:
        """Among complex users, a real one's second row is 0, which leaves that axis free."""
        if self.geometry.real or not self.geometry.any_real:
            return whitener
        return whitener._replace(yx=whitener.yx * (1 - self.real), yy=whitener.yy * (1 - self.real))

    def block_mean(self, values: Array) -> Array:
        """The mean [B, 1] of ``values`` [B, T] over each block."""
        xp = self.xp
        mean = xp.mean(values, axis=1, keepdims=True)
        if self.group == 1:
            return mean
        grouped = xp.reshape(mean, (-1, self.group))
        return xp.reshape(xp.mean(grouped, axis=1, keepdims=True) + xp.zeros_like(grouped), (-1, 1))

    def mean_of_sent(self, powers: Array) -> Array:
        """The mean [B, 1] of ``powers`` [B, T] over those vectors of each block that were sent."""
        xp = self.xp
        share_sent = self.block_mean(xp.astype(powers > 0, xp.float64))
        return self.block_mean(powers) / xp.where(share_sent > 0, share_sent, 1.0)

    def block_power(self, power: Array) -> Array:
        """The mean power [B, 1] that a block may spend, where its channels may differ in that."""
        return power if len(power.shape) == 0 else self.block_mean(power)
