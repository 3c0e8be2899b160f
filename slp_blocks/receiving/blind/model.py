"""The model that the blind receivers fit, and what a design lets it be.

After its whitener a user receives z = A (s + o) + e, with a real 2×2 gain A, a one-sided overshoot
o and Gaussian noise e of covariance C. A rotated constellation looks the same, so a free A could
not be learned. It is A s = a ((1 - δ) s + δ s'), where the design says what the pattern s' is.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace
from ...backends import numpy as host
from ...backends.matrix2 import Matrix2
from ...catalog.designs import Design
from ...interference.noise import Noise
from ...modulation.geometry import Geometry
from .components import Table
from .mixture import SPREAD, added, dot, scaled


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
        # What the noise model makes of an ellipse tells how the design treats one.
        one = np.ones((1, 1))
        noise = design.noise_model(Noise(host, one, Matrix2(one, 0 * one, 0 * one, 0 * one)))
        self.whitens, self.pattern = noise.whitener is not None, Pattern.NONE
        if self.whitens and self.traits.interferes and not geometry.real:
            self.pattern = Pattern.MATCHED
        elif geometry.psk and not (geometry.real or self.whitens) and noise.assumed.gap(host).any():
            self.pattern = Pattern.MARGINS
        #: The mean power of a symbol.
        self.energy = float(np.mean(np.abs(geometry.points) ** 2))
        #: The components in the plane and along one axis, and the points without overshoot.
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
