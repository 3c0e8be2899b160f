"""What a design takes the noise to be, and what each user does about it."""

from typing import NamedTuple

from ..backends import Array
from ..signals.matrix2 import Matrix2
from .task import Task

#: G counts as circular where its eigenvalues differ by less than this fraction of its trace.
CIRCULAR = 1e-5


class View(NamedTuple):
    whitener: Matrix2 | None  #: W, or None for the identity
    assumed: Matrix2  #: C, the covariance assumed after W: σ_n² = nᵀ C n

    def rx(self, gain: Array) -> Matrix2:
        """W times ``gain`` [B, K]."""
        return Matrix2.diagonal(gain) if self.whitener is None else self.whitener.scaled(gain)


def naive(task: Task) -> View:
    """Circular noise of the true total power."""
    return View(None, Matrix2.diagonal(task.noise.trace() / 2))


def awgn_only(task: Task) -> View:
    """No jammer at all."""
    return View(None, Matrix2.diagonal(task.no / 2))


def prewhitened(task: Task) -> View:
    """W = √(tr G / 2) G^(-1/2) makes the noise circular and keeps its power."""
    half = task.noise.trace() / 2
    return View(task.noise.scaled(1 / half).root(task.xp).inverse(), Matrix2.diagonal(half))


def non_circular(task: Task) -> View:
    """The true ellipse, with no help from the receiver."""
    return View(None, task.noise)


def robust(task: Task) -> View:
    """The worst case for each boundary: all of the jamming along its normal."""
    return View(None, Matrix2.diagonal(task.jam.trace() + task.no / 2))


def quiet_axis(task: Task) -> View:
    """W turns the minor axis of the ellipse onto the real axis."""
    xp, g = task.xp, task.noise
    elongated = g.gap(xp) > CIRCULAR * g.trace()
    # The argument at a circle is replaced, as atan2 has no derivative at the origin.
    major = xp.atan2(2 * g.xy + 0.0, xp.where(elongated, g.xx - g.yy, g.trace())) / 2
    cos, sin = xp.where(elongated, -xp.sin(major), 1.0), xp.where(elongated, xp.cos(major), 0.0)
    turn = Matrix2(cos, sin, -sin, cos)
    return View(turn, turn.transform(g))
