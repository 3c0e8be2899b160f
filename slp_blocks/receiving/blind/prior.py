"""What a user expects of overshoot and of noise before it sees a sample."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...backends import Array
from ...catalog.traits import Criterion, PowerRule
from .mixture import TINY

#: The pairs of p and μ, with μ in units of the outer level. A user whose symbols cost nothing has
#: p = 1/2, as its sample lies on the right side by chance. μ covers 40 dB of path loss.
OVERSHOOTS = [(1 / 16, 0.5), *product((1 / 4, 1 / 2), (0.5, 1.5, 5.0, 20.0, 100.0))]
#: A design that counts errors holds no outer level exactly, but trades it against the other users'
#: margins. These are its values of μ at p = 1, and the spread of the logarithm about that.
TRADED, SCATTER = (0.08, 0.25), 0.15
#: The chance of each 1.5 dB of noise that nobody reported. A block has about a thousand hypotheses
#: with such noise, and with this value they mislead it about once in a thousand.
SURPRISE = 1e-6


class Shape(NamedTuple):
    """One way for symbols to arrive without noise."""

    chance: float
    share: float  #: p
    mean: float  #: μ
    tail: float
    fading: float
    scatter: float = 0.0

    def factor(self, uniform: Array, normal: Array, outer: Array) -> Array:
        """On each level, from random numbers. The overshoot has a generalised Pareto law."""
        rank = np.minimum(uniform / (self.share + TINY), 1)
        overshoot = self.mean * (rank**-self.tail - 1) * (1 - self.tail) / self.tail
        return (1 + outer * overshoot) * np.exp((self.fading + outer * self.scatter) * normal)


class Prior(NamedTuple):
    """``python -m studies.receiver_prior`` fits these values on links drawn at random."""

    interference: float = 0.59  #: a regularised design's mean interference over the noise
    unweighed: float = 0.83  #: the same for one that does not weigh each user's own noise
    real: float = 0.05  #: the same where real symbols halve the load
    decay: float = 1.0  #: the chance of an overshoot falls as this power of its mean
    free: float = 0.25  #: the odds of p = 1/2 against p = 1/4
    tail: float = 0.2  #: of the overshoot: 0 would be exponential, and a whitener makes it heavier
    fading: float = 0.3  #: the spread of a log gain that changes from vector to vector
    counted: float = 0.25  #: how much of the overshoot a circular demapper should take for gain

    def fading_of(self, traits: Criterion) -> float:
        return self.fading * (traits.power_rule is PowerRule.PER_VECTOR)

    def shapes(self, traits: Criterion) -> list[Shape]:
        fading = self.fading_of(traits)
        shapes = [
            Shape(
                (2 * mean) ** -self.decay * self.free ** (share == 0.5),
                share,
                mean,
                self.tail,
                fading,
            )
            for share, mean in (OVERSHOOTS if traits.overshoots else [])
        ]
        if traits.counts_errors:
            return [*[Shape(2.0, 1.0, mean, self.tail, 0.0, SCATTER) for mean in TRADED], *shapes]
        # A plug-in is as likely to be linear as not.
        none = sum(s.chance for s in shapes) if traits.power_rule is PowerRule.UNKNOWN else 1.0
        return [Shape(none, 0.0, 1.0, self.tail, 0.0), *shapes]

    def of_noise(
        self, traits: Criterion, real: bool, low: Array, high: Array, amplitude: Array
    ) -> Array:
        """The chance that all noise is from ``low`` to ``high`` times the reported one.

        Interference comes with a signal, and fades where its ``amplitude`` is below the noise.
        """
        mean = self.interference if traits.weighs_noise else self.unweighed
        mean = (self.real if real and traits.widely_linear else mean) * traits.interferes
        mean = mean * amplitude**2 / (1 + amplitude**2) + TINY
        # An exponential law whose own mean is uncertain: the Lomax law with that mean.
        above = [(1 + np.maximum(edge - 1, 0) / (2 * mean)) ** -3 for edge in (low, high)]
        # Much overshoot looks Gaussian, and is far likelier than noise that hides the points.
        hides = traits.overshoots and traits.power_rule is not PowerRule.UNKNOWN
        return above[0] - above[1] + (low > 1) * SURPRISE ** (1 + 2 * hides * (amplitude < 2))

    def gain_for_demapper(self, shape: Shape, ratio: Array) -> Array:
        """The factor on a. It fades as a / σ = ``ratio`` grows and the levels stand out."""
        mean = shape.share * shape.mean
        return 1 + self.counted * mean / (1 + mean) / (1 + ratio**2)


PRIOR = Prior()
