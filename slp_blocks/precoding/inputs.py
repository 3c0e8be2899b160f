"""One call's arrays, checked and flattened to one batch axis."""

from typing import Any

from ..backends import Array, Namespace, namespace
from ..backends.matrix2 import Matrix2
from ..checks.arguments import (
    check_finite,
    common_shape,
    complex_array,
    differ,
    real_array,
    require,
    require_channel_error,
    require_noise,
)
from ..checks.covariance import checked_covariance
from ..modulation.alphabets import Alphabets
from .steps.algebra import if_needed


def batch_shape(
    xp: Namespace, s: Array, h: Array, no: Array, jam: Array, csi_error: Array
) -> list[Any]:
    """The leading axes that the arrays have in common. Raises if their shapes do not fit."""
    single = len(s.shape) == len(h.shape) - 1
    if len(h.shape) < 2 or None in tuple(h.shape[-2:]) or 0 in tuple(h.shape[-2:]):
        raise ValueError(
            f"h has shape {tuple(h.shape)}, but must be [..., users, antennas], with both "
            "sizes known and above 0."
        )
    if len(s.shape) not in (len(h.shape), len(h.shape) - 1):
        raise ValueError(
            f"s has shape {tuple(s.shape)} but h has {tuple(h.shape)}. s is [..., users, T] or "
            "[..., users], with the same number of leading axes as h."
        )
    users = s.shape[-1 if single else -2]
    if differ(users, h.shape[-2]):
        raise ValueError(
            f"s of shape {tuple(s.shape)} has {users} users but h has {h.shape[-2]} rows. "
            "h is [..., users, antennas], and s is [..., users, T] or [..., users]."
        )
    if not single and s.shape[-1] == 0:
        raise ValueError(f"s has shape {tuple(s.shape)}. Give at least one symbol vector.")
    arrays = [("h", h, 1), ("s", s, 0 if single else 1)]
    for name, variance in (("no", no), ("csi_error", csi_error)):
        if variance is not None and len(variance.shape) > 0:
            arrays.append((name, variance, 0))
    arrays += [] if jam is None else [("jam", jam, 2)]
    shape = common_shape(xp, arrays)
    for name, array, trailing in arrays:
        if h.shape[-2] == 1 and differ(array.shape[-1 - trailing], 1):
            raise ValueError(
                f"{name} has shape {tuple(array.shape)}, but h has one user. Make them agree."
            )
    return shape[:-1]


class Inputs:
    """``s`` [B, K, T], ``h`` [B, K, M], and [B, K] for ``no``, ``csi_error`` and ``jam``.

    Compiled code cannot raise on a bad value. There ``valid`` [B] is false, and ``h`` is 0.
    Eager code has raised, so its ``valid`` is None.
    """

    def __init__(
        self,
        s: Array,
        h: Array,
        no: Array,
        jam: Array,
        csi_error: Array = None,
        h_is_checked: bool = False,
    ) -> None:
        self.xp = xp = namespace(s, h, no, jam, csi_error)
        like = next(iter([v for v in (s, h, no, jam, csi_error) if namespace(v) is xp]))
        s, h = complex_array(xp, "s", s, like), complex_array(xp, "h", h, like)
        no = real_array(xp, "no", no, like)
        jam = None if jam is None else real_array(xp, "jam", jam, like)
        if csi_error is not None:
            csi_error = real_array(xp, "csi_error", csi_error, like)
        #: Whether ``s`` came without its last axis.
        self.single = len(s.shape) == len(h.shape) - 1
        self._given_s = s
        self._batch = batch_shape(xp, s, h, no, jam, csi_error)
        users, antennas = h.shape[-2], h.shape[-1]
        s = s[..., None] if self.single else s
        self.s = self.flatten(s, users, xp.shape(s)[-1])

        if not h_is_checked:
            check_finite(xp, "h", h)
        flags = [require_noise(xp, no)]
        self.h, self.no = self.flatten(h, users, antennas), self.flatten(no, users)
        if jam is None:
            self.jam = Matrix2(*[xp.zeros_like(self.no)] * 4)
        else:
            covariance, is_covariance = checked_covariance(xp, "jam", jam)
            self.jam = covariance.map(lambda entry: self.flatten(entry, users))
            flags.append(is_covariance)
        self.csi_error = None
        if csi_error is not None:
            flags.append(require_channel_error(xp, csi_error))
            self.csi_error = self.flatten(xp.where(flags[-1], csi_error, 0.0), users)
        self.valid: Array = None
        if not xp.is_eager():
            self._replace_bad_values([self.flatten(flag, users) for flag in flags])

    def _replace_bad_values(self, flags: list[Array]) -> None:
        xp, h, good = self.xp, self.h, flags[0]
        for flag in flags[1:]:
            good = good & flag
        # The sum of h keeps any NaN or infinity, and takes one pass.
        self.valid = valid = xp.all(good, axis=1) & xp.isfinite(xp.sum(h, axis=(1, 2)))
        bad = ~xp.all(valid)
        self.h = if_needed(xp, bad, lambda: xp.where(valid[:, None, None], h, 0), h)
        self.no = xp.where(good, self.no, 1.0)
        self.jam = self.jam.map(lambda entry: xp.where(good, entry, 0.0))

    def flatten(self, array: Array, *trailing: Any) -> Array:
        return self.xp.reshape(
            self.xp.broadcast_to(array, (*self._batch, *trailing)), (-1, *trailing)
        )

    def unflatten(self, array: Array) -> Array:
        return self.xp.reshape(array, (*self._batch, *self.xp.shape(array)[1:]))

    def on_constellation(self, alphabets: Alphabets) -> Array:
        """[B, T]: whether a vector's symbols are all points or idle. Raises if it can."""
        xp, s = self.xp, self._given_s
        _, known = alphabets.locate(xp, s[..., None] if self.single else s)
        rule = (
            f"is not a {alphabets.name} point. Pass the mapper's symbols, unscaled, or 0 for an "
            "idle user."
        )
        require(xp, "s", s, known[..., 0] if self.single else known, rule)
        return xp.all(self.flatten(known, *xp.shape(self.s)[1:]), axis=1)
