"""What each criterion does to a user's symbols, as a prior for the receivers that learn."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...backends import Array
from ...catalog import designs, noise_models
from ...catalog.traits import PowerRule
from ...modulation.geometry import Geometry


class Shape(NamedTuple):
    """How symbols arrive without noise.

    With the probability ``share``, an outer level is passed by an exponential amount. Its mean is
    log-uniform from ``least`` to ``most``, in units of that level. The logarithm of the whole
    symbol's size has the standard deviation ``fading``. The interference is ``crowding`` times
    the usual one: an ill-conditioned channel brings both more of it and more overshoot. On a line
    of sight, another user may share the beam, and add or take the fraction ``twin``.
    """

    prior: float
    share: float = 0.0
    least: float = 1.0
    most: float = 1.0
    fading: float = 0.0
    crowding: float = 1.0
    twin: float = 0.0


class Prior(NamedTuple):
    shapes: tuple[Shape, ...]
    interference: float  #: its median power over the reported noise's, at a low SINR
    spread: float  #: the standard deviation of the logarithm of that
    surprise: float  #: the chance of each 1.5 dB step of other noise, such as a channel error's

    @property
    def overshoots(self) -> bool:
        return any(shape.share for shape in self.shapes)

    @property
    def share(self) -> float:
        """The mean chance that an outer level is passed."""
        return sum(s.prior * s.share for s in self.shapes) / sum(s.prior for s in self.shapes)

    def of_noise(self, excess_db: Array, step_db: float, sinr: Array, crowding: Array) -> Array:
        """The chance that all noise is ``excess_db`` over the reported one, to half a step."""
        # As the SINR grows, a regularised filter turns to zero forcing, at a rate set by its load.
        median = crowding * self.interference / (1 + (sinr / FADES_AT) ** 1.5)
        spread = self.spread + (WIDEST_SPREAD - self.spread) * sinr / (sinr + FADES_AT)

        def below(edge_db: Array) -> Array:
            added = np.maximum(10 ** (edge_db / 10) - 1, 1e-30)
            return ndtr(np.log(added / median) / spread)

        # A report may be too high as well, but hardly by much.
        other = self.surprise * 10 ** np.clip(excess_db, -10, 0)
        return below(excess_db + step_db / 2) - below(excess_db - step_db / 2) + other


#: The SINR at which the interference has halved, and the spread of its logarithm far above that.
FADES_AT, WIDEST_SPREAD = 10.0, 1.6

_EXACT = (Shape(1.0),)
#: From a user who sets the power, to one so strong that the others' symbols swamp its own.
_PASSED = (
    Shape(0.3, 0.05, 0.3, 1.5),
    Shape(0.3, 0.2, 0.5, 1.5),
    Shape(0.2, 0.35, 1.5, 4.0),
    Shape(0.1, 0.45, 5.0, 15.0),
    Shape(0.1, 0.45, 20.0, 300.0),
)
_FADED = (
    Shape(0.2, 0.05, 0.3, 1.5, 0.15),
    Shape(0.2, 0.1, 0.3, 1.0, 0.4),
    Shape(0.2, 0.25, 0.5, 1.5, 0.3),
    Shape(0.1, 0.2, 0.5, 1.5, 0.7),
    *[shape._replace(fading=0.4) for shape in _PASSED[2:]],
)
_SELDOM_PASSED = (
    Shape(0.4, 0.04, 0.2, 0.6, crowding=0.7),
    Shape(0.25, 0.2, 0.3, 1.0),
    Shape(0.3, 0.35, 0.6, 1.6, crowding=1.6),
    Shape(0.05, 0.4, 1.5, 4.0, crowding=2.5),
    *[shape._replace(prior=0.01) for shape in _PASSED[3:]],
)

#: Users on one line of sight. With inner levels to keep, no design lets it come to this.
_TWINS = (0.5, 0.7, 0.88)
_LINEAR_TWINS = tuple(Shape(0.04, fading=0.1, crowding=0.5, twin=twin) for twin in _TWINS)
_PASSING_TWINS = (
    Shape(0.1, 0.2, 2.0, 8.0, 0.8, 0.3),
    *[Shape(0.04, 0.25, 0.5, 4.0, 0.15, 0.5, twin) for twin in _TWINS],
    *[Shape(0.03, 0.4, 2.0, 8.0, 0.15, 0.5, twin) for twin in _TWINS],
)
#: A few strong interferers blur QAM's levels with lighter tails than Gaussian noise would.
_BOUNDED = (Shape(0.25, twin=1.0),)

# The figures for interference span Rayleigh channels with 4 to 8 users on 8 antennas.
_PRIORS = {
    (False, PowerRule.PER_BLOCK): Prior(_PASSED, 0.02, 0.7, 1e-4),
    (False, PowerRule.PER_VECTOR): Prior(_FADED, 0.02, 0.7, 1e-5),
    (True, PowerRule.PER_BLOCK): Prior(_SELDOM_PASSED, 0.85, 0.3, 1e-3),
    (True, PowerRule.PER_CHANNEL): Prior(_EXACT, 0.85, 0.3, 1e-3),
    (True, PowerRule.PER_USER): Prior(_EXACT, 0.6, 0.9, 1e-3),
    (False, PowerRule.PER_CHANNEL): Prior(_EXACT, 0.02, 0.7, 1e-3),
}
_UNKNOWN = Prior((Shape(1.0), *_PASSED[1:]), 0.2, 1.0, 0.05)


def prior(design: designs.Design, geometry: Geometry) -> Prior:
    traits = design.criterion
    found = _PRIORS.get((traits.interferes, traits.power_rule), _UNKNOWN)
    if geometry.order <= 2**geometry.axes and traits.interferes and found is not _UNKNOWN:
        twins = _PASSING_TWINS if found.overshoots else _LINEAR_TWINS
        found = found._replace(shapes=found.shapes + twins)
    elif traits.linear and traits.interferes and not geometry.real:
        found = found._replace(shapes=found.shapes + _BOUNDED)
    if geometry.levels.max() > 3:  # Few samples overshoot, and each shape costs a large table.
        found = found._replace(shapes=found.shapes[::2])
    if not (traits.interferes and traits.weighs_noise):
        return found
    if geometry.real:  # One axis per user halves the load.
        return found._replace(interference=0.1, spread=0.9)
    if (
        design.noise_model is noise_models.awgn_only
    ):  # A jammer, if there is one, drowns the interference.
        return found._replace(interference=0.15, spread=1.4)
    return found
