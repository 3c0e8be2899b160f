"""The check of a real 2×2 covariance."""

from ..backends import Array, Namespace
from ..backends.matrix2 import Matrix2
from .arguments import check_finite, differ, require

#: The asymmetry and negative eigenvalue, relative to the trace, that rounding can explain.
ROUNDING = 1e-5


def checked_covariance(xp: Namespace, name: str, array: Array) -> tuple[Matrix2, Array]:
    """The covariances in ``array`` [..., 2, 2] with rounding clipped, and which ones are valid."""
    if len(array.shape) < 2 or differ(array.shape[-1], 2) or differ(array.shape[-2], 2):
        raise ValueError(
            f"{name} has shape {tuple(array.shape)}, but must end in (2, 2): it is the real "
            "covariance of (Re, Im). See improper_covariance and jammer_covariance."
        )
    check_finite(xp, name, array)
    raw = Matrix2.unpack(array)
    cross, trace = (raw.xy + raw.yx) / 2, raw.trace()
    c, limit = Matrix2(raw.xx, cross, cross, raw.yy), ROUNDING * trace
    good = xp.isfinite(limit) & (xp.abs(raw.xy - raw.yx) <= limit)
    lack = xp.stop_gradient(c.gap(xp) - trace) / 2  # How far the smaller eigenvalue is below 0.
    good = good & (lack <= limit)
    require(xp, name, array, good, "is no covariance. It must be symmetric, with eigenvalues ≥ 0.")
    return c.shifted(xp.clip(lack, 0.0, None)), good
