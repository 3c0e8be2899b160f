"""Fewest errors: the least symbol error rate (SER) that a transmitter allows. For each vector:

    minimise Σ Q(m / σ_n)   over the x that the transmitter can send

The sum is over all users' decision boundaries. m is the distance of W (h_k x) from a boundary,
which for PSK is the safety margin of equation (20) of Liu et al. (arXiv:2409.07034), and σ_n² is
the variance of the noise along its normal, as in their (36). For QAM and PAM the boundaries'
spacing is chosen too, once for a coherence block. The search finds a good x, not always the best.
"""

from ...backends import Array
from ...backends.matrix2 import Matrix2
from ...catalog.noise_models import NoiseModel
from ...solvers.search import FEWEST_ERRORS
from ...solvers.search.fewest_errors import Margins
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps import converters, margins
from ..steps.algebra import energy, real_channel

#: A shorter block is joined by so many random vectors, so that its spacing cannot carry its data.
RANDOM_VECTORS = 32
#: How finely the search can place a signal, as a share of the variance by which one antenna moves
#: it. All but 1-bit converters can move by less than a whole antenna's signal.
COARSE, FINE = 0.5, 0.05


def _uncertainty(problem: PrecodingProblem, model: NoiseModel, power: Array, kind: str) -> Matrix2:
    """The noise, plus the search's own coarseness, which is the limit for a strong user."""
    xp = problem.xp
    flip = energy(xp, problem.h, axis=2) * power / problem.antennas**2
    coarseness = model.rx(xp.ones_like(flip)).transform(
        Matrix2.diagonal(flip * (COARSE if kind == "1-bit" else FINE))
    )
    return model.assumed.scaled(problem.noise.audible).plus(coarseness).shifted(1 - problem.present)


def _margins(problem: PrecodingProblem, s: Array, channel: Array, covariance: Matrix2) -> Margins:
    """For the ``covariance`` after the whitener, scaled so that its worst boundary has 1."""
    xp, axes = problem.xp, problem.geometry.axes
    regions, (index, _) = problem.geometry.regions_like(xp, channel), problem.geometry.locate(xp, s)

    def of_sides(table: Array) -> Array:
        return xp.stack([xp.take(table[:, side], index, axis=0) for side in range(axes)], axis=1)

    normals = [of_sides(regions.normals[..., axis]) for axis in range(axes)]
    per_side = covariance.map(lambda entry: entry[:, None, :, None])
    weights = 1 / xp.sqrt(per_side.along(normals[0], normals[-1] * (axes - 1)))  # 1 / σ_n
    levels = of_sides(regions.levels)
    exists = xp.astype(levels != 0, xp.float64)  # An idle user has no boundary.

    distance = (problem.distance + 0 * problem.present)[..., None]
    points = [xp.take(regions.points[:, axis], index, axis=0) / distance for axis in range(axes)]
    _, moments = problem.geometry.moments(xp, problem.present)
    energies = [v * problem.present / problem.distance**2 for v in (moments.xx, moments.yy)[:axes]]
    return Margins(
        channel=channel,
        points=xp.concat(points, axis=1),
        normals=xp.stack([normal * weights * exists for normal in normals], axis=1),
        lower=(levels - 1) * weights * exists,
        upper=(levels + 1) * weights * exists,
        has_lower=exists,
        has_upper=exists * (1 - of_sides(regions.movable)),
        energies=xp.concat(energies, axis=1),
    )


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    xp, pinned = problem.xp, not problem.geometry.psk
    s, known = problem.sendable_symbols()
    extra = RANDOM_VECTORS if pinned and (s.shape[2] or 0) < RANDOM_VECTORS else 0
    if extra:
        s = xp.concat([xp.astype(converters.random_symbols(problem, extra), s.dtype), s], axis=2)

    covariance = _uncertainty(problem, model, settings.power, settings.transmitter)
    deviation = margins.level(problem, xp.sqrt(margins.variance(problem, covariance)))  # σ_n
    whitener = problem.on_used_axes(model.rx(1 / deviation))
    channel = real_channel(xp, problem.h, whitener, problem.geometry.axes)
    channel = channel * converters.unit(problem, settings.power)
    posed = _margins(problem, s, channel, covariance.scaled(1 / deviation**2))
    found, level = FEWEST_ERRORS[settings.transmitter][pinned](xp, *posed)

    # The search ran in single precision, but x must be exact in that of the symbols.
    x = converters.signal(problem, found[..., extra:], settings.power)
    x = xp.astype(converters.projected(problem, x, settings.transmitter, settings.power), s.dtype)
    rx = model.rx(problem.distance / (xp.astype(level, xp.float64) * deviation))
    return PrecodingSolution(x, rx, known, best_effort=known)
