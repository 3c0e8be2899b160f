"""SQUID: minimise ‖s − E b‖² + 2 M ``noise`` ‖b‖∞² by Douglas-Rachford splitting, and send sign b.

This is the squared-infinity-norm relaxation of S. Jacobsson, G. Durisi, M. Coldrey, T. Goldstein
and C. Studer, "Quantized Precoding for Massive MU-MIMO", IEEE Trans. Commun. 65(11), 2017. The
users' gain is inversely proportional to ‖b‖∞. So where they need one gain for all vectors, all
vectors share one norm, as in the same authors' block form (arXiv:1612.02685).

The splitting's step is 1 / (2 ``noise``), since a fixed one stalls on small arrays and at high
powers. The misfit's proximal map is then the MMSE filter, and the norm's has no parameter.
"""

from ...backends import Array, Namespace
from ..sides import identity
from .alphabet import nearest

ITERATIONS = 50
#: For rows of unit energy. It keeps the filter finite on a link without noise.
LEAST_NOISE = 1e-6
#: Newton's method on a convex broken line, which starts from the last iteration's result.
NEWTON_STEPS = 2
#: Under a shared norm, a weak vector has many exact fits, and rounding spoils all but those in a
#: corner of the box. Each iteration stretches b by this share, which leads it to such a corner.
STRETCH = 0.1


def _clipping_level(xp: Namespace, v: Array, level: Array, axes: tuple[int, ...]) -> Array:
    """The α with mean (|v| − α)₊ = α. Clipping at α is the proximal map of ‖b‖∞²."""
    size = xp.abs(v)
    for _ in range(NEWTON_STEPS):
        above = xp.astype(size >= level, v.dtype)
        share = xp.mean(above, axis=axes, keepdims=True)
        level = xp.mean(above * size, axis=axes, keepdims=True) / (share + 1)
    return level


def search(xp: Namespace, channel: Array, symbols: Array, noise: Array, shared: int) -> list[Array]:
    """For E [B, rows, 2 M], real ``symbols`` [B, rows, T], and ``noise`` [B] = K no / power.

    The first ``shared`` vectors choose one norm for all. If that is 0, each vector has its own.
    """
    loading = xp.clip(noise, LEAST_NOISE, None)[:, None, None]
    gram = channel @ xp.matrix_transpose(channel) + loading * identity(xp, channel.shape[1], noise)
    filter_ = xp.astype(xp.matrix_transpose(xp.solve(gram, channel)), xp.float32)
    channel, symbols = xp.astype(channel, xp.float32), xp.astype(symbols, xp.float32)

    def step(count: int, b: Array, z: Array, level: Array) -> list[Array]:
        reflected = 2 * b - z
        z = b + filter_ @ (symbols - channel @ reflected)  # By the misfit's proximal map.
        if shared:
            level, target = _clipping_level(xp, z[..., :shared], level, (1, 2)), (1 + STRETCH) * z
        else:
            level, target = _clipping_level(xp, z, level, (1,)), z
        b = (xp.abs(target + level) - xp.abs(target - level)) / 2  # Clipped at ± level.
        return [count + 1, b, z, level]

    zero = xp.zeros_like(filter_ @ symbols)
    state = [0, zero, zero, zero[:, :1, :1] if shared else zero[:, :1]]
    _, b, *_ = xp.while_loop(lambda count, *_: count < ITERATIONS, step, state)
    return [nearest(xp, b, "1-bit")]
