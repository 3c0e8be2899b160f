"""The receiver for an OFDM grid: each user sees its own grid, ``no`` and ``jam``, and no more."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace, namespace
from ...backends import numpy as host
from ...backends.matrix2 import Matrix2
from ...catalog import noise_models, registry
from ...checks.arguments import real_dtype, require_finite
from ...checks.errors import choose
from ...interference.noise import MIN_NO_EFF, UNHEARD_NO_EFF
from ...interference.subcarriers import mirrored
from ...modulation.constellations import Constellation, geometry
from ...receiving.blind.gradient_free import GradientFree
from ...receiving.blind.report import apply_matrix, checked_pair, own_noise
from .. import mirror
from ..resource_grid import ResourceGrid
from .gain import GridGain, Heard
from .phase import PhaseLearner

#: In the logarithm of the whitened energy; and the mean cosine below which any turn is undone.
TOLERATED_GROWTH, LARGE_TURN = 0.03, 0.8


class Front(NamedTuple):
    """After the whitener or the combiner, each [B, users, S or 1, N or 1]."""

    z: Array
    covariance: Matrix2  #: of its noise, where a silent element has a unit one
    assumed: Matrix2  #: what the design takes that to be
    audible: Array
    valid: Array
    level: Array | float = 1.0  #: a known factor on the amplitude


def _worth_turning(xp: Namespace, y: Array, whitener: Matrix2, back: Matrix2) -> Array:
    """[B, users, 1, 1]. W magnifies a signal that has turned, and so it does turned jamming.

    A small turn is therefore undone only if that leaves less energy on the subcarriers.
    """
    before, after = [
        xp.mean(xp.abs(apply_matrix(xp, whitener, v)) ** 2, axis=2, keepdims=True) + 1e-37
        for v in (y, apply_matrix(xp, back, y))
    ]
    growth = xp.mean(xp.log(after / before), axis=3, keepdims=True)
    return (growth < TOLERATED_GROWTH) | (xp.mean(back.xx, axis=(2, 3), keepdims=True) < LARGE_TURN)


class GridReceiver:
    """Undoes what ``GridPrecoder`` and the channel did, for pilots of either kind or none."""

    def __init__(
        self,
        design: str,
        constellation: str | Constellation,
        grid: ResourceGrid,
        output: str = "symbol",
        mirror_pairs: bool | None = None,
    ) -> None:
        self._design, points = checked_pair(design, constellation)
        self._points, self._mirror_pairs = points, mirror_pairs
        self._bits = choose("output", output, ("symbol", "bit")) == "bit"
        self._geometry, self._occupied = geometry(points.name), grid.occupied
        self._columns = np.flatnonzero(grid.occupied)
        self._places = np.maximum(np.cumsum(grid.occupied) - 1, 0)
        pilots, is_data = [
            v.reshape(-1, *v.shape[2:])[..., self._columns] for v in (grid.pilots, grid.is_data)
        ]
        self._pilots = pilots
        alone = ~mirrored(host, grid.occupied)[self._columns]
        self._alone = np.reshape(alone if alone.any() else 0, (1, 1, 1, -1)).astype(float)
        self._gain = GradientFree(GridGain(self._design, points.name, pilots, is_data), 2)
        # A quiet design controls one axis alone, so its pilots have a phase of their own.
        shows_phase = not self._design.real_only
        self._phase = (
            GradientFree(PhaseLearner(pilots != 0), 1) if shows_phase and pilots.any() else None
        )

    def __call__(
        self, y: Array, no: Array, jam: Array = None, active: Array = None, pilots: Array = None
    ) -> Array:
        """``s_hat`` and ``no_eff`` [B, G, K, S, N], or LLRs [B, G, K, S, N * bits]."""
        xp = namespace(y)
        s_hat, no_eff = self._symbols(y, no, jam)
        if active is not None:
            s_hat, no_eff = xp.where(active, s_hat, 0.0), xp.where(active, no_eff, UNHEARD_NO_EFF)
        return self._points.llr(s_hat, no_eff) if self._bits else (s_hat, no_eff)

    def _symbols(self, y: Array, no: Array, jam: Array) -> tuple[Array, Array]:
        """``s_hat`` and ``no_eff``, shaped like ``y`` [B, G, K, S, N].

        ``no`` is in float64 and shaped like ``y``, and so is ``jam`` before its [2, 2] or [4, 4].
        Any of their axes may be 1.
        """
        registry.refuse_whitening(self._design.name)
        xp, shape = namespace(y), y.shape[1:]

        def by_user(values: Array) -> Array:
            rest = tuple(values.shape[3:])
            values = xp.broadcast_to(values, (xp.shape(y)[0], *shape[:2], *rest))
            return xp.reshape(values, (-1, shape[0] * shape[1], *rest))

        finite = by_user(require_finite(xp, "y", y))
        samples = by_user(y) if xp.is_eager() else xp.where(finite, by_user(y), 0)
        paired = mirror.uses_pairs(self._design, jam) and self._mirror_pairs is not False
        if paired:
            front = self._combine(xp, samples, no, jam, by_user)
        else:
            front = self._whiten(xp, samples, no, jam, by_user)

        gain, no_eff = self._gain(xp, self._heard(xp, front, paired))
        no_eff = xp.clip(no_eff, MIN_NO_EFF, UNHEARD_NO_EFF)
        heard = xp.any(front.z != 0, axis=(2, 3))
        if not xp.is_eager():
            heard = heard & xp.all(front.valid, axis=(2, 3)) & xp.all(finite, axis=(2, 3))
        gain = xp.where(heard[..., None, None], gain, 0.0)
        no_eff = xp.where(heard[..., None, None], no_eff, UNHEARD_NO_EFF)
        dtype = real_dtype(xp, y)
        s_hat = front.z * xp.astype(xp.astype(gain, dtype), y.dtype)

        def on_grid(values: Array, on_guards: float) -> Array:
            if not self._is_full:
                values = xp.take(values, xp.asarray(self._places, y), axis=3)
                values = xp.where(xp.asarray(self._occupied, y), values, on_guards)
            return xp.reshape(values, (-1, *shape))

        return on_grid(s_hat, 0.0), on_grid(xp.astype(no_eff, dtype), UNHEARD_NO_EFF)

    @property
    def _is_full(self) -> bool:
        return len(self._columns) == len(self._occupied)

    def _used(self, xp: Namespace, values: Array) -> Array:
        """Without the guards."""
        if self._is_full or values.shape[3] == 1:
            return values
        return xp.take(values, xp.asarray(self._columns, values), axis=3)

    def _combine(self, xp: Namespace, y: Array, no: Array, jam: Array, by_user: Callable) -> Front:
        combiner = mirror.combiner(xp, self._occupied, no, jam)
        combiner = mirror.Combiner(*[by_user(part) for part in combiner])
        z, variance, valid = [
            self._used(xp, v) for v in (combiner.apply(xp, y), combiner.variance, combiner.valid)
        ]
        audible = variance > 0
        covariance = Matrix2.diagonal(xp.where(audible, variance, 1.0))
        z = xp.complex(z, xp.zeros_like(z))
        front = Front(z, covariance, covariance, xp.astype(audible, xp.float64), valid)
        if not (self._design.criterion.linear and self._design.criterion.weighs_noise):
            return front
        # Each element has the same power, of which a guard's share of the combiner takes nothing.
        own = xp.clip(self._used(xp, xp.abs(combiner.own)), 1e-3, None)
        return front._replace(level=xp.where(xp.asarray(self._alone > 0, own), own, 1.0))

    def _whiten(self, xp: Namespace, y: Array, no: Array, jam: Array, by_user: Callable) -> Front:
        jam = None if jam is None else jam[..., :2, :2]
        sizes = xp.shape(no if jam is None else no + jam[..., 0, 0])
        noise, valid = own_noise(xp, no, jam, sizes)
        model = self._design.noise_model(noise)

        def placed(values: Array) -> Array:
            return self._used(xp, by_user(xp.reshape(values, sizes)))

        def placed_matrix(matrix: Matrix2) -> Matrix2:
            return Matrix2(*[placed(entry) for entry in matrix])

        y, total, assumed = (
            self._used(xp, y),
            placed_matrix(noise.total),
            placed_matrix(model.assumed),
        )
        whitener = None if model.whitener is None else placed_matrix(model.whitener)
        if self._phase is not None:
            y, total = self._turn_back(xp, self._phase, y, total, whitener)
        if whitener is not None:
            y, total = apply_matrix(xp, whitener, y), whitener.transform(total)
        return Front(y, total, assumed, placed(noise.audible), placed(valid))

    def _turn_back(
        self, xp: Namespace, learn: GradientFree, y: Array, total: Matrix2, whitener: Matrix2 | None
    ) -> tuple[Array, Matrix2]:
        """The channel turns the signal and not the jamming, so this comes before the whitener."""
        sent = xp.astype(xp.asarray(self._pilots, y), y.dtype)
        weight = xp.astype(xp.astype(1 / xp.sqrt(total.trace()), real_dtype(xp, y)), y.dtype)
        expected = sent if whitener is None else apply_matrix(xp, whitener.inverse(), sent)
        (phase,) = learn(xp, [y * xp.conj(expected) * weight])
        if xp.is_eager() and not xp.any(phase != 0):
            return y, total
        cos, sin = xp.cos(phase), xp.sin(phase)
        if whitener is not None:
            worth = _worth_turning(xp, y, whitener, Matrix2(cos, sin, -sin, cos))
            cos, sin = xp.where(worth, cos, 1.0), xp.where(worth, sin, 0.0)
        back = Matrix2(cos, sin, -sin, cos)
        return apply_matrix(xp, back, y), back.transform(total)

    def _heard(self, xp: Namespace, front: Front, paired: bool) -> list[Array]:
        """Adds the spread on which the design has built each element's level."""
        shape, assumed = self._geometry, front.assumed
        spread = xp.sqrt(assumed.xx)
        if self._design.noise_model is noise_models.non_circular:
            entries = xp.stack([assumed.xx, assumed.xy, assumed.yy], axis=4)[..., None]
            forms = xp.asarray(np.transpose(shape.quadratic), entries)  # [3, directions]
            spreads = xp.sqrt(xp.sum(entries * forms, axis=4))
            spread = xp.mean(spreads, axis=4) if shape.psk else xp.max(spreads, axis=4)
        spread = xp.where(spread > 0, spread, 1.0)
        follows = self._design.criterion.level_follows_noise
        heard = Heard(
            front.z,
            front.covariance.xx * front.audible,
            front.covariance.yy * front.audible,
            spread * front.level if follows else xp.ones_like(spread),
            1 / spread if follows else spread,
            xp.asarray(self._alone if paired else np.zeros((1, 1, 1, 1)), spread),
        )
        has_ellipse = self._design.noise_model is noise_models.non_circular and shape.psk
        return [*heard, *(assumed.scaled(1 / spread**2) if has_ellipse else ())]
