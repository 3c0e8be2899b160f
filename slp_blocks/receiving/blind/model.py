"""The model that the blind receivers fit, and what a design lets it be.

After its whitener a user receives z = A (s + o) + e, with a real 2×2 gain A, a one-sided overshoot
o and Gaussian noise e of covariance C. A rotated constellation looks the same, so a free A could
not be learned. It is A s = a ((1 - δ) s + δ s'), where the design says what the pattern s' is.
"""

import math
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from ...backends import Array, Namespace
from ...backends import numpy as host
from ...backends.matrix2 import Matrix1, Matrix2
from ...catalog.designs import Design
from ...interference.noise import Noise
from ...modulation.geometry import Geometry
from .components import Components, Table, Vector
from .mixture import LARGEST_LLR, SPREAD, Mixture, Posterior, added, dot, scaled
from .prior import PRIOR
from .report import Observation

#: A few overshoots lie far beyond any Gaussian, and would be taken for noise. So this share of the
#: samples may lie anywhere within so many times the samples' size.
STRAY, FARTHEST = 0.01, 10.0

#: For each parameter, its score and the information that known symbols would give. Their quotient
#: is the step of expectation-maximisation.
Scores = dict[str, tuple[Array, Array]]


class Pattern(Enum):
    """The pattern s'. Ĝ is the covariance before the whitener, scaled to the trace 2."""

    #: s itself, so that A = a I.
    NONE = "none"
    #: adj(Ĝ) s. Behind a whitener a regularised design is between zero forcing and this, the
    #: matched filter, which gives the quiet axis more gain than the loud one.
    MATCHED = "matched"
    #: The point whose distance from each PSK boundary grows with the noise across it, √(nᵀ Ĝ n).
    MARGINS = "margins"


class Parameters(NamedTuple):
    """What a user estimates. Each array is [U, S or 1, N or 1]."""

    gain: Array  #: a
    noise: Matrix2  #: C
    share: Array  #: p, the chance that an outward edge overshoots
    overshoot: Array  #: μ, its mean amount on the constellation's scale
    stretch: Array = None  #: δ, or None for 0
    weights: Array = None  #: P(component | point), or None if the edges overshoot independently


class Model:
    """That of one design with one constellation."""

    def __init__(self, design: Design, geometry: Geometry) -> None:
        self.design, self.traits, self.geometry = design, design.criterion, geometry
        one = np.ones((1, 1))
        noise = design.noise_model(Noise(host, one, Matrix2(one, 0 * one, 0 * one, 0 * one)))
        self.whitens, self.pattern = noise.whitener is not None, Pattern.NONE
        if self.whitens and self.traits.interferes and not geometry.real:
            self.pattern = Pattern.MATCHED
        elif geometry.psk and not (geometry.real or self.whitens) and noise.assumed.gap(host).any():
            self.pattern = Pattern.MARGINS
        #: The mean power of a symbol.
        self.energy = float(np.mean(np.abs(geometry.points) ** 2))
        self.plane = self.axis = Table(geometry, self.traits.overshoots, 2)
        self.points = Table(geometry, False, 2)
        #: Whether the constellation's axes are independent, which takes √P terms in place of P.
        self.separates = geometry.real or (geometry.named and geometry.order == 4 * self.levels**2)
        if self.separates:
            self.axis = Table(geometry, self.traits.overshoots, 1)

    @property
    def levels(self) -> int:
        """On one half axis."""
        return (int(self.geometry.levels.max()) + 1) // 2

    def arriving_energy(self, xp: Namespace, share: Array, overshoot: Array) -> Array:
        """E |s + o|², for p and μ."""
        c = self.plane.like(xp, share)
        if not c.edges:
            return self.energy
        mean = added([c.point, scaled(added(c.edges), overshoot)])
        squares = dot(mean, mean) + (SPREAD * overshoot) ** 2 * c.passed
        return xp.sum(c.weights(share) * squares, axis=(0, 1)) / self.geometry.order

    def variance(self, noise: Matrix2) -> Array:
        """On each axis, as a demapper for circular noise takes it."""
        return noise.xx if self.geometry.real else noise.trace() / 2


class Likelihood:
    """Of the samples ``z`` under the parameters ``found``.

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
            same = noise.xx is noise.yy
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
