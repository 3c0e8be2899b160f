"""The right-hand sides, margin + √ω σ_n, that the symbol-level criteria share.

They are arrays [N, B, K] over the N distinct directions of the constellation's boundaries.
"""

from ...backends import Array
from ...backends.matrix2 import Matrix2
from ..problem import PrecodingProblem
from ..settings import Settings

#: Up to this many directions, a loop that skips the zeros is quicker than one product.
FEW_DIRECTIONS = 4


def is_per_user(name: str, values: Array, users: int) -> bool:
    """Whether a setting has one entry for each of the ``users``, and not one for all."""
    if len(values.shape) > 0 and values.shape[0] not in (1, users):
        raise ValueError(
            f"{name} has shape {tuple(values.shape)}, but h has {users} users. "
            "Give a scalar, or one entry per user."
        )
    return len(values.shape) > 0 and values.shape[0] == users


def _per_user(problem: PrecodingProblem, name: str, values: Array) -> Array:
    """A scalar, [K] or [K, 2], shaped to broadcast over [N, B, K]."""
    is_per_user(name, values, problem.users)
    if len(values.shape) < 2:
        return values
    directions = len(problem.geometry.quadratic)
    return problem.xp.stack(
        [values[None, :, 0]] * directions + [values[None, :, 1]] * directions, 0
    )


def variance(problem: PrecodingProblem, covariance: Matrix2) -> Array:
    """nᵀ C n for the normal n of each direction."""
    entries, variances = (covariance.xx, covariance.xy, covariance.yy), []
    if len(problem.geometry.quadratic) > FEW_DIRECTIONS:
        forms = problem.xp.asarray(problem.geometry.quadratic, problem.present)[..., None, None]
        return sum([forms[:, index] * entry for index, entry in enumerate(entries)])
    for weights in problem.geometry.quadratic:
        # Along an axis, only one entry counts.
        terms = [e if w == 1 else w * e for w, e in zip(weights, entries, strict=True) if w != 0]
        variances.append(sum(terms[1:], terms[0]))
    return problem.xp.stack(variances, axis=0)


def guard(problem: PrecodingProblem, settings: Settings, variances: Array) -> Array:
    """√ω σ_n, for the unit noise that stands in where there is none."""
    spread = _per_user(problem, "confidence", settings.spread)
    return spread * problem.xp.sqrt(variances)


def with_margin(problem: PrecodingProblem, settings: Settings, guards: Array) -> Array:
    """margin + ``guards``. Two margins per user double N: the upper boundaries come first."""
    if len(settings.margin.shape) == 2:
        guards = problem.xp.concat([guards] * 2, axis=0)
    return _per_user(problem, "margin", settings.margin) + guards


def through_the_symbols(problem: PrecodingProblem) -> Array:
    """The right-hand sides [1, B, K] of the regions that open outward from the symbols."""
    return problem.distance * problem.xp.ones_like(problem.noise.no)[None]


def level(problem: PrecodingProblem, sides: Array) -> Array:
    """b [B, K]: for PSK the mean right-hand side, and else the least scale that meets them all."""
    return problem.geometry.level(problem.xp, sides)
