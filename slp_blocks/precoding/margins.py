"""The right-hand sides, margin + √ω σ_n, that the symbol-level criteria share.

They are arrays [N, B, K] over the N distinct directions of the constellation's boundaries.
"""

from ..backends import Array
from ..signals.matrix2 import Matrix2
from .settings import Settings
from .task import Task


def is_per_user(name: str, values: Array, users: int) -> bool:
    """Whether a setting has one entry for each of the ``users``, and not one for all."""
    if len(values.shape) > 0 and values.shape[0] not in (1, users):
        raise ValueError(
            f"{name} has shape {tuple(values.shape)}, but h has {users} users. "
            "Give a scalar, or one entry per user."
        )
    return len(values.shape) > 0 and values.shape[0] == users


def _per_user(task: Task, name: str, values: Array) -> Array:
    """A scalar, [K] or [K, 2], shaped to broadcast over [N, B, K]."""
    is_per_user(name, values, task.users)
    if len(values.shape) < 2:
        return values
    directions = len(task.geometry.quadratic)
    return task.xp.stack([values[None, :, 0]] * directions + [values[None, :, 1]] * directions, 0)


def variance(task: Task, covariance: Matrix2) -> Array:
    """nᵀ C n for the normal n of each direction."""
    entries, variances = (covariance.xx, covariance.xy, covariance.yy), []
    for weights in task.geometry.quadratic:
        # Along an axis, only one entry counts.
        terms = [e if w == 1 else w * e for w, e in zip(weights, entries, strict=True) if w != 0]
        variances.append(sum(terms[1:], terms[0]))
    return task.xp.stack(variances, axis=0)


def guard(task: Task, settings: Settings, variances: Array) -> Array:
    """√ω σ_n, for the unit noise that stands in on silent channels."""
    spread = _per_user(task, "confidence", settings.spread)
    return spread * task.xp.sqrt(variances)


def with_margin(task: Task, settings: Settings, guards: Array) -> Array:
    """margin + ``guards``. Two margins per user double N: the upper boundaries come first."""
    if len(settings.margin.shape) == 2:
        guards = task.xp.concat([guards] * 2, axis=0)
    return _per_user(task, "margin", settings.margin) + guards


def through_the_symbols(task: Task) -> Array:
    """The right-hand sides [1, B, K] of the regions that open outward from the symbols."""
    return task.geometry.distance * task.xp.ones_like(task.noise.no)[None]


def typical(task: Task, sides: Array) -> Array:
    """b [B, K]: for PSK the mean right-hand side, for a grid its half spacing."""
    return task.xp.mean(sides, axis=0) if task.geometry.psk else task.xp.max(sides, axis=0)
