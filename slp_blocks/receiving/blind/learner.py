"""From each user's whitened samples to what a demapper needs."""

from collections.abc import Callable, Sequence

from ...backends import Array, Namespace
from ...backends import numpy as host
from ...backends.matrix2 import Matrix2
from ...catalog.designs import Design
from ...modulation.constellations import Constellation, geometry
from .components import of_plane
from .fit import BlockFit
from .folding import folding_of
from .likelihood import TINY, Mixture, powers, total
from .patterns import Gain, gain_of
from .prior import PRIOR
from .search import Estimate, search

#: The least noise over the samples' power that the likelihood's quadratic forms still resolve.
RESOLVED = 1e-11
#: How many numbers are worked on at once, so that they stay in the cache, and about how many
#: hypotheses the search weighs for each user.
AT_ONCE, HYPOTHESES = 2**19, 2**12


class Learner:
    """Searches, fits and demaps for U users who are each alone.

    The ``inputs`` are the whitened samples z [U, T], and the entries [U, 1] of the reported
    covariance after the whitener and before it.
    """

    def __init__(self, design: Design, constellation: Constellation) -> None:
        self._traits, self._constellation = design.criterion, constellation
        self._gain = gain_of(design, geometry(constellation))
        self.components = of_plane(geometry(constellation), design.criterion.overshoots)

    def circular(self, xp: Namespace, inputs: Sequence[Array]) -> list[Array]:
        """The gain and the complex noise variance [U, 1] for a demapper that takes A for a I."""
        estimate = Estimate(*_in_pieces(xp, self._search, inputs, HYPOTHESES))
        shape = geometry(self._constellation)
        if shape.named and self._gain is not Gain.BY_AXIS:
            return [estimate.amplitude / shape.distance, 2 * estimate.variance]
        found = _in_pieces(xp, self._fit, [*inputs, *estimate], self._pairs(inputs[0]))
        unit, _, _, xx, _, yy, _, _, x, y = found
        # The gain nearest to A, at the points themselves. The rest of A disturbs as noise would.
        c = self.components.like(xp, unit)
        at_point = xp.astype(c.passed == 0, xp.float64) / shape.order
        gain = total(xp, at_point * (x * c.x + y * c.y)) / xp.sum(at_point * (c.x**2 + c.y**2))
        rest = total(xp, at_point * ((x - gain * c.x) ** 2 + (y - gain * c.y) ** 2))
        return [unit * gain, unit**2 * (2 * xx if shape.real else xx + yy + rest)]

    def model(self, xp: Namespace, inputs: Sequence[Array]) -> Sequence[Array]:
        """The samples' unit, the ``Parameters`` in that unit, and the points A s [U, C]."""
        estimate = _in_pieces(xp, self._search, inputs, HYPOTHESES)
        return _in_pieces(xp, self._fit, [*inputs, *estimate], self._pairs(inputs[0]))

    def llr(self, xp: Namespace, z: Array, model: Sequence[Array]) -> Array:
        """[U, T, bits] under the ``model``, with gradients for ``z``."""

        def piece(xp: Namespace, inputs: Sequence[Array]) -> list[Array]:
            z, unit, _, _, xx, xy, yy, overshoot, weights, x, y = inputs
            re, im = [xp.astype(part, xp.float64) / unit for part in (xp.real(z), xp.imag(z))]
            noise, c = Matrix2(xx, xy, xy, yy), self.components.like(xp, unit)
            if fading := PRIOR.fading_of(self._traits):  # It spreads each point along its radius.
                noise = noise.plus(Matrix2(x * x, x * y, x * y, y * y).scaled(fading**2))
            gaussians = Mixture(xp, c, (x, y), noise, overshoot, weights)
            return [gaussians.llr(powers(xp, re, im), self._constellation.bits_per_symbol)]

        return _in_pieces(xp, piece, [z, *model], self._pairs(z))[0]

    def _search(self, xp: Namespace, inputs: Sequence[Array]) -> Estimate:
        shape, reported = geometry(self._constellation), Matrix2(*inputs[1:5])
        variance = reported.xx if shape.real else reported.trace() / 2
        ellipse = None
        if self._gain is Gain.BY_BOUNDARY:
            jammed = Matrix2(*inputs[5:9])
            ellipse = jammed.scaled(2 / jammed.trace()).map(lambda v: xp.astype(v, xp.float32))
        z = xp.astype(inputs[0], xp.complex64)
        folded = folding_of(shape).fold(xp, xp.real(z), xp.imag(z), ellipse)
        return search(xp, shape, self._traits, folded, variance)

    def _fit(self, xp: Namespace, inputs: Sequence[Array]) -> list[Array]:
        z, *columns = [values[:, None] for values in inputs]
        reported, jammed, estimate = (
            Matrix2(*columns[:4]),
            Matrix2(*columns[4:8]),
            Estimate(*columns[8:]),
        )
        x, y = [xp.astype(part, xp.float64) for part in (xp.real(z), xp.imag(z))]
        power = xp.mean(x * x + y * y, axis=-1, keepdims=True) + reported.trace() + TINY**2
        unit, reported = xp.sqrt(power), reported.scaled(1 / power).shifted(RESOLVED)
        estimate = estimate._replace(
            amplitude=estimate.amplitude / unit, variance=estimate.variance / power + RESOLVED
        )
        samples, shape = powers(xp, x / unit, y / unit), geometry(self._constellation)
        fit = BlockFit(xp, shape, self._traits, self._gain, samples, reported, jammed)
        found = fit(estimate)
        return [values[:, 0] for values in (unit, *found, *fit.points(found))]

    def _pairs(self, z: Array) -> int:
        """Of a sample and a component, for one user. A graph may not know the length yet."""
        return (z.shape[1] or 1) * len(self.components.x)


def _in_pieces(
    xp: Namespace, function: Callable[..., Sequence[Array]], inputs: Sequence[Array], size: int
) -> Sequence[Array]:
    """``function``, which takes ``size`` numbers per user, on a few users at a time.

    That bounds the memory where Python runs it. A compiler gets all users at once.
    """
    if not xp.is_eager():
        return function(xp, inputs)
    # A framework's operations cost more to call than NumPy's.
    step = max(1, (AT_ONCE if xp is host else 32 * AT_ONCE) // size)
    starts = range(0, max(inputs[0].shape[0], 1), step)
    pieces = [function(xp, [values[at : at + step] for values in inputs]) for at in starts]
    return [xp.concat(parts, axis=0) for parts in zip(*pieces, strict=True)]
