"""One call's inputs, checked and flattened to one batch axis, and what a design makes of them."""

from typing import Any, NamedTuple

from .. import solvers
from ..backends import Array, namespace
from ..checks.arguments import (
    common_shape,
    complex_array,
    differ,
    real_array,
    require,
    require_finite,
    require_noise,
)
from ..signals.constellations import Constellation, geometry
from ..signals.jammer import checked_covariance
from ..signals.matrix2 import Matrix2
from ..solvers.problem import OFF_CONSTELLATION, Problem, Solution, locate

#: G's smaller eigenvalue is at least this fraction of its trace, so that it can be whitened.
EIGENVALUE_FLOOR = 1e-7
#: A noise-free user among noisy ones is given this fraction of the noisiest one's variance.
QUIET_USER = 1e-10


class Plan(NamedTuple):
    """A design's answer."""

    x: Array  #: [B, M, T]
    rx: Matrix2  #: [B, K]
    feasible: Array  #: [B, T]
    interference: Array = 0.0  #: [B, K], what the design adds to ``no_eff``


class Task:
    """``s`` [B, K, T], ``h`` [B, K, M], and the noise per user, [B, K].

    ``group`` consecutive channels form one block for power. A channel with no noise at all is
    ``silent``: designs see equal unit noise there, whose limit at 0 they must take.
    """

    def __init__(
        self, constellation: Constellation, s: Array, h: Array, no: Array, jam: Array, group: int
    ) -> None:
        self.xp = xp = namespace(s, h, no, jam)
        self.name, self.geometry, self.group = constellation.name, geometry(constellation), group
        like = next(iter([v for v in (s, h, no, jam) if namespace(v) is xp]))
        s, h = complex_array(xp, "s", s, like), complex_array(xp, "h", h, like)
        no = real_array(xp, "no", no, like)
        jam = None if jam is None else real_array(xp, "jam", jam, like)
        self.single = len(s.shape) == len(h.shape) - 1
        self._given_s = s
        self.batch = self._check_shapes(s, h, no, jam)
        self.users, self.antennas = h.shape[-2], h.shape[-1]
        s = s[..., None] if self.single else s
        self.length = xp.shape(s)[-1]
        self.s = self._flatten(s, self.users, self.length)

        finite = require_finite(xp, "h", h)
        good = require_noise(xp, no)
        good = self._flatten(good, self.users)
        self.h, no = self._flatten(h, self.users, self.antennas), self._flatten(no, self.users)
        covariance = Matrix2.diagonal(xp.zeros_like(no))
        if jam is not None:
            covariance, proper = checked_covariance(xp, "jam", jam)
            covariance = Matrix2(*[self._flatten(entry, self.users) for entry in covariance])
            good = good & self._flatten(proper, self.users)
        #: [B]. Compiled code cannot raise, so it sends nothing where the input is bad.
        self.valid = xp.all(good, axis=1)
        if not xp.is_eager():
            finite = self._flatten(finite, self.users, self.antennas)
            self.valid = self.valid & xp.all(finite, axis=(1, 2))
            self.h = xp.where(self.valid[:, None, None], self.h, 0)
            no = xp.where(good, no, 1.0)
            covariance = Matrix2(*[xp.where(good, entry, 0.0) for entry in covariance])

        total = covariance.trace() + no
        loudest = xp.stop_gradient(xp.max(total, axis=1, keepdims=True))
        #: [B, 1]: 0 for a silent channel, else 1.
        self.audible = xp.astype(loudest > 0, xp.float64)
        self.no = xp.where(total > 0, no, xp.where(loudest > 0, QUIET_USER * loudest, 1.0))
        self.jam = covariance
        self.noise = covariance.shifted(self.no / 2).floored(xp, EIGENVALUE_FLOOR)

    def _check_shapes(self, s: Array, h: Array, no: Array, jam: Array) -> list[Any]:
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
        users = s.shape[-1 if self.single else -2]
        if differ(users, h.shape[-2]):
            raise ValueError(
                f"s of shape {tuple(s.shape)} has {users} users but h has {h.shape[-2]} rows. "
                "h is [..., users, antennas], and s is [..., users, T] or [..., users]."
            )
        if not self.single and s.shape[-1] == 0:
            raise ValueError(f"s has shape {tuple(s.shape)}. Give at least one symbol vector.")
        arrays = [("h", h, 1), ("s", s, 0 if self.single else 1)]
        arrays += [("no", no, 0)] if len(no.shape) > 0 else []
        arrays += [] if jam is None else [("jam", jam, 2)]
        shape = common_shape(self.xp, arrays)
        for name, array, trailing in arrays:
            if h.shape[-2] == 1 and differ(array.shape[-1 - trailing], 1):
                raise ValueError(
                    f"{name} has shape {tuple(array.shape)}, but h has one user. Make them agree."
                )
        return shape[:-1]

    def _flatten(self, array: Array, *trailing: Any) -> Array:
        return self.xp.reshape(
            self.xp.broadcast_to(array, (*self.batch, *trailing)), (-1, *trailing)
        )

    def unflatten(self, array: Array) -> Array:
        return self.xp.reshape(array, (*self.batch, *self.xp.shape(array)[1:]))

    def block_mean(self, values: Array) -> Array:
        """The mean [B, 1] of ``values`` [B, T] over each block."""
        xp = self.xp
        mean = xp.mean(values, axis=1, keepdims=True)
        if self.group == 1:
            return mean
        grouped = xp.reshape(mean, (-1, self.group))
        return xp.reshape(xp.mean(grouped, axis=1, keepdims=True) + xp.zeros_like(grouped), (-1, 1))

    def channel(self, whitener: Matrix2 | None, axes: int | None = None) -> Array:
        """The real channel [B, axes K, 2 M] after ``whitener``: all first rows come first."""
        xp = self.xp
        h = xp.astype(self.h, xp.complex128)
        response = xp.concat([h, 1j * h], axis=2)  # To the real and the imaginary parts of x.
        rows = xp.real(response), xp.imag(response)
        rows = rows if whitener is None else whitener.column().apply(*rows)
        return xp.concat(list(rows[: axes or self.geometry.axes]), axis=1)

    def per_user(self, values: Array) -> Array:
        """The sum [B, K] of ``values`` [B, axes K] over each user's rows."""
        return self.xp.sum(self.xp.reshape(values, (-1, self.geometry.axes, self.users)), axis=1)

    def solve(
        self, channel: Array, offsets: Array, solver: str, ridge: Array = None, budget: Array = None
    ) -> Solution:
        xp = self.xp
        ridge = xp.zeros_like(self.no[:, 0]) if ridge is None else ridge
        budget = None if budget is None else xp.asarray(budget, self.no)
        regions = self.geometry.regions_like(xp, self.no)
        solution = solvers.solve(
            xp, Problem(channel, offsets, ridge, self.s, regions, budget), solver
        )
        if xp.is_eager() and xp.any(solution.status == OFF_CONSTELLATION):
            self.known_symbols()
        return solution

    def known_symbols(self) -> Array:
        """[B, T]: whether a vector lies on the constellation. Raises if it can."""
        xp, s = self.xp, self._given_s
        _, known = locate(xp, xp.stop_gradient(s), self.geometry.regions_like(xp, self.no))
        rule = (
            f"is not a {self.name} point. Pass mapped symbols of unit power, or 0 for an idle user."
        )
        require(xp, "s", s, known, rule)
        known = known[..., None] if self.single else known
        return xp.all(self._flatten(known, self.users, self.length), axis=1)

    def scale(self, x: Array, factor: Array) -> Array:
        """Complex ``x`` [B, M, T] times a real ``factor`` [B, 1] or [B, T]."""
        return x * self.xp.astype(factor, x.dtype)[:, None, :]

    def factor_to(self, target: Array, power: Array) -> Array:
        """The amplitude factor that brings ``power`` to ``target``; 1 where nothing is sent."""
        return self.xp.sqrt(target / self.xp.where(power > 0, power, power * 0 + target))

    def transmit(self, matrix: Array, known: Array) -> Array:
        """A real ``matrix`` [B, 2 M, axes K] times the symbols, or 0 where not ``known``."""
        xp, half = self.xp, matrix.shape[1] // 2
        s = self.s if xp.is_eager() else xp.where(known[:, None, :], self.s, 0)
        parts = [xp.real(s), xp.imag(s)][: matrix.shape[2] // self.users]
        x = matrix @ xp.astype(xp.concat(parts, axis=1), xp.float64)
        return xp.astype(xp.complex(x[:, :half], x[:, half:]), s.dtype)

    def pseudo_inverse(self, channel: Array) -> Array:
        """Of a real channel, without the directions that are too weak for the precision of x."""
        return self.xp.pinv(channel, 1e-7 if self.s.dtype == self.xp.complex64 else 1e-12)
