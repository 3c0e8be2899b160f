"""SQUID, the usual baseline for 1-bit converters. For each symbol vector it relaxes

    minimise ‖s − β h x‖² + β² K no   over β and over x with entries √(power / 2 M) (±1 ± j)

to a convex problem, and sends the signs of its solution (Jacobsson, Durisi, Coldrey, Goldstein and
Studer, IEEE Trans. Commun. 65(11), 2017). Here no is the mean of equation (15) of Liu et al.
(arXiv:2409.07034) over the users, so the jamming counts as circular noise.

PSK is decided without the gain β. Other points need one β for a coherence block. The authors' block
form chooses it on the fixed random vectors here, so that it cannot depend on the data.
"""

from ...catalog.noise_models import NoiseModel
from ...solvers.search import RANDOM_VECTORS, SQUID
from ..problem import PrecodingProblem, PrecodingSolution
from ..settings import Settings
from ..steps import converters
from ..steps.algebra import real_channel, real_form


def precode(problem: PrecodingProblem, model: NoiseModel, settings: Settings) -> PrecodingSolution:
    xp, axes = problem.xp, problem.geometry.axes
    identity = model.rx(xp.ones_like(problem.present))
    channel = real_channel(xp, problem.h, problem.on_used_axes(identity), axes)
    rows = xp.clip(xp.sum(problem.axes * problem.present, axis=1), 1.0, None)
    row_energy = xp.sum(channel * channel, axis=(1, 2)) / rows + 1e-300
    noise = xp.sum(
        problem.axes * model.assumed.xx * problem.present * problem.noise.audible / settings.power,
        axis=1,
    )

    s, known = problem.sendable_symbols()
    random = converters.random_symbols(problem)
    symbols = xp.concat([real_form(xp, random, axes), real_form(xp, s, axes)], axis=2)
    search = SQUID[not problem.geometry.psk]
    (signs,) = search(xp, channel / xp.sqrt(row_energy)[:, None, None], symbols, noise / row_energy)
    x = converters.signal(problem, signs, settings.power)
    sent, x = x[..., :RANDOM_VECTORS], x[..., RANDOM_VECTORS:]
    return converters.solution(problem, x, known, identity, random, sent)
