"""What a user knows before it hears a symbol: its design, and the noise that it reported."""

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix2
from ...catalog.designs import Design
from ...catalog.registry import find, refuse_whitening
from ...checks.arguments import require_noise
from ...checks.covariance import checked_covariance
from ...interference.noise import Noise
from ...modulation.constellations import Constellation, geometry
from ...modulation.constellations import constellation as find_constellation


def checked_pair(
    design: str, constellation: str | Constellation, any_points: bool = False
) -> tuple[Design, Constellation]:
    found, points = find(design), find_constellation(constellation)
    if found.real_only and not geometry(points).real:
        raise ValueError(
            f"constellation = {points.name!r} does not suit {found.name}, which needs a real one. "
            "Use bpsk, 4pam, 8pam or 16pam."
        )
    if not (any_points or geometry(points).named):
        raise ValueError(
            f"constellation = {points.name!r} is a set of your own points, which this blind "
            "receiver does not take. Give a name, or apply the precoder's rx with equalize."
        )
    refuse_whitening(found.name)
    return found, points


def own_noise(xp: Namespace, no: Array, jam: Array, shape: list) -> tuple[Noise, Array]:
    """The noise [U, 1] of users who are each alone, and whether their reports are valid.

    ``no`` and ``jam`` [..., 2, 2] broadcast to ``shape``, which has U entries.
    """

    def column(values: Array) -> Array:
        return xp.reshape(xp.broadcast_to(values, shape), (-1, 1))

    valid, no = column(require_noise(xp, no)), column(no)
    covariance = Matrix2.diagonal(xp.zeros_like(no))
    if jam is not None:
        covariance, proper = checked_covariance(xp, "jam", jam)
        covariance, valid = (
            Matrix2(*[column(entry) for entry in covariance]),
            valid & column(proper),
        )
    if not xp.is_eager():
        no = xp.where(valid, no, 1.0)
        covariance = Matrix2(*[xp.where(valid, entry, 0.0) for entry in covariance])
    return Noise(xp, no, covariance), valid


def apply_matrix(xp: Namespace, matrix: Matrix2, y: Array) -> Array:
    re, im = xp.real(y), xp.imag(y)
    return xp.complex(*Matrix2(*[xp.astype(entry, re.dtype) for entry in matrix]).apply(re, im))
