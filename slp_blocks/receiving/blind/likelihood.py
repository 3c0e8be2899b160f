"""The model's likelihood for given parameters, and its derivatives."""

import math
from typing import Any

from ...backends import Array, Namespace
from ...backends.matrix2 import Matrix1, Matrix2
from .components import Components, Vector
from .mixture import LARGEST_LLR, SPREAD, Mixture, Posterior, added, dot, scaled
from .model import Model, Parameters, Pattern
from .prior import PRIOR
from .report import Observation, mapped

#: A few overshoots lie far beyond any Gaussian, and would be taken for noise. So this share of the
#: samples may lie anywhere within so many times the samples' size.
STRAY, FARTHEST = 0.01, 10.0

#: For each parameter, its score and the information that known symbols would give. Their quotient
#: is the step of expectation-maximisation.
Scores = dict[str, tuple[Array, Array]]


def precise(xp: Namespace, model: Model, *given: Any) -> Any:
    """In double precision, if LLRs in the plane must tell a small overshoot beside a vast one."""
    return mapped(lambda v: xp.astype(v, xp.float64), given) if model.traits.overshoots else given


class Likelihood:
    """Under the parameters ``found``, for samples of the rank and the precision of ``like``.

    With ``by_axes`` the noise on the two axes is taken for independent.
    """

    def __init__(
        self,
        xp: Namespace,
        model: Model,
        seen: Observation,
        found: Parameters,
        by_axes: bool,
        like: Array,
    ) -> None:
        self._xp, self._model, self._found = xp, model, found
        self._by_axes = by_axes and model.separates
        self._table = model.axis if self._by_axes else model.plane
        c = self._table.like(xp, like)
        noise: Any = found.noise
        self._shift = None if found.stretch is None else self._pattern(c, seen.shape)
        if self._shift is not None:
            c = c._replace(point=added([c.point, scaled(self._shift, found.stretch)]))
        if self._by_axes:
            same = noise.xx is noise.yy  # Then both axes share the work on the variance.
            noise = Matrix1(noise.xx[None] if same else self._vector((noise.xx, noise.yy))[0])
        weights = c.weights(found.share) if found.weights is None else found.weights
        #: The log density, on the mixture's scale, below which a sample teaches nothing.
        self.stray = None
        if c.edges:
            self.stray = math.log(STRAY * self._table.points / FARTHEST ** len(c.point))
        fading = PRIOR.fading_of(model.traits)
        self.mixture = Mixture(xp, c, found.gain, noise, found.overshoot, weights, fading)

    def _vector(self, z: Vector) -> Vector:
        """With the axes that are independent stacked, and the others as coordinates."""
        if not self._by_axes:
            return z
        return (z[0][None] if self._model.geometry.real else self._xp.stack(z, axis=0),)

    def _pattern(self, c: Components, shape: Matrix2 | None) -> Vector:
        """s' - s"""
        assert shape is not None
        xp, geometry = self._xp, self._model.geometry
        if self._model.pattern is Pattern.MATCHED:
            return shape.adjugate().shifted(-1.0).apply(*c.point)

        def at_points(table: Array) -> Vector:
            columns = xp.astype(xp.asarray(table.T, c.label), c.label.dtype)
            return tuple([xp.take(columns[n], xp.astype(c.label, xp.int64), 0) for n in (0, 1)])

        moves = []
        for side in (0, 1):
            deviation = xp.sqrt(shape.along(*at_points(geometry.regions.normals[:, side])))
            edge = at_points(geometry.regions.edges[:, side])
            moves.append(scaled(edge, geometry.distance * (deviation - 1)))
        return added(moves)

    def posterior(self, z: Vector) -> Posterior:
        return self.mixture.posterior(self._vector(z), self.stray)

    def chances(self, z: Vector) -> tuple[Array, Array]:
        """The log density, and the chances [2, bits, ...] that each bit is 1 and that it is 0."""
        xp, found, z = self._xp, self._found, self._vector(z)
        log_density, chances = self.mixture.chances(z, self._table.bits)
        if self.stray is None or self._by_axes:
            return log_density, chances
        # Far from all components, a narrow ellipse would be sure of whichever is the least absurd.
        table, noise = self._model.points, Matrix2.diagonal(found.noise.trace() / 2)
        plain = Mixture(xp, table.like(xp, z[0]), found.gain, noise, None, None, 0.0)
        odds = xp.exp(xp.clip(self.stray - log_density, -LARGEST_LLR, LARGEST_LLR))
        odds = xp.astype(odds, chances.dtype)
        return log_density, (chances + odds * plain.chances(z, table.bits)[1]) / (1 + odds)

    def scores(
        self, posterior: Posterior, overshoot: bool, turning: Vector | None = None
    ) -> Scores:
        """Of the logarithm of the gain, of added circular noise, and of what else is open.

        That is the stretch if there is one, p and μ with ``overshoot``, and the phase that moves
        the samples by ``turning``.
        """
        xp, mixture, found = self._xp, self.mixture, self._found
        c, weight = mixture.components, posterior.weight

        def total(values: Array) -> Array:
            return xp.sum(values, axis=(0, 1))

        def of_mean(direction: Vector) -> tuple[Array, Array]:
            """For a parameter that moves the components' means so."""
            information = weight * mixture.precision.along(*direction)
            return total(dot(posterior.slope, direction)), total(information)

        # Were the overshoot known, the precision would be that of the noise alone.
        excess = total(posterior.square.trace() - weight * mixture.precision.trace())
        precision = mixture.noise.inverse()
        known = xp.sum(xp.sum(weight, axis=0) * dot(precision, precision), axis=0)
        scores = {"gain": of_mean(mixture.point), "noise": (excess / 2, known / 2)}
        if self._shift is not None:
            shift = scaled(self._shift, found.gain)
            scores["stretch"] = of_mean(shift)
            shared = total(weight * dot(mixture.precision.apply(*shift), mixture.point))
            scores["gain and stretch"] = shared, shared
        if overshoot and c.edges:
            size = found.gain * found.overshoot
            score = size * dot(posterior.slope, added(c.edges))
            for edge in c.edges:  # The spread grows with the mean.
                excess = posterior.square.along(*edge) - weight * mixture.precision.along(*edge)
                score = score + (SPREAD * size) ** 2 * excess
            scores["overshoot"] = total(score), (2 + 1 / SPREAD**2) * total(weight * c.passed)
            scores["share"] = total(weight * c.passed), total(weight * (c.passed + c.met))
        if turning is not None:
            scores["phase"] = of_mean(scaled(self._vector(turning), -1.0))
        return scores
