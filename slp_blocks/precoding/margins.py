"""The right-hand sides, margin + √ω σ_n, that the symbol-level criteria share."""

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
    """A scalar, [K] or [K, 2], shaped to broadcast over [B, K, N]."""
    is_per_user(name, values, task.users)
    if len(values.shape) == 0:
        return values
    if len(values.shape) == 1:
        return values[:, None]
    return task.xp.concat([values] * task.geometry.order, axis=1)


def variance(task: Task, covariance: Matrix2) -> Array:
    """nᵀ C n [B, K, N] for the constellation's N distinct normals."""
    xp = task.xp
    entries = xp.stack([covariance.xx, covariance.xy, covariance.yy], axis=2)
    return entries @ xp.asarray(task.geometry.quadratic, entries)


def guard(task: Task, settings: Settings, variances: Array) -> Array:
    """√ω σ_n [B, K, N], for the unit noise that stands in on silent channels."""
    spread = _per_user(task, "confidence", settings.spread)
    return spread * task.xp.sqrt(variances)


def margin(task: Task, settings: Settings) -> Array:
    return _per_user(task, "margin", settings.margin)


def through_the_symbols(task: Task) -> Array:
    """The right-hand sides [B, K, N] of the regions that open outward from the symbols."""
    xp, normals = task.xp, task.geometry.quadratic.shape[1]
    distance = task.geometry.distance * xp.ones_like(task.noise.no)
    return xp.broadcast_to(distance[..., None], (*xp.shape(distance), normals))


def typical(task: Task, sides: Array) -> Array:
    """b [B, K]: for PSK the mean right-hand side, for a grid its half spacing."""
    return task.xp.mean(sides, axis=2) if task.geometry.psk else task.xp.max(sides, axis=2)
