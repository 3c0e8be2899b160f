"""SQUID: minimise ‖s − E b‖² + 2 M ``noise`` ‖b‖∞² by Douglas-Rachford splitting, and send sign b.

This is the squared-infinity-norm relaxation of S. Jacobsson, G. Durisi, M. Coldrey, T. Goldstein
and C. Studer, "Quantized Precoding for Massive MU-MIMO", IEEE Trans. Commun. 65(11), 2017.
"""

from ...backends import Array, Namespace
from ..sides import identity
from .alphabet import nearest

ITERATIONS = 50
#: The splitting's step, for rows of unit energy. It is the authors' step of 1 at 128 antennas.
STEP = 128.0
#: Newton's method on a convex broken line, which starts from the last iteration's result.
NEWTON_STEPS = 2


def _clipping_level(xp: Namespace, v: Array, weight: Array, level: Array) -> Array:
    """The α with Σ (|v| − α)₊ = 2 ``weight`` α. Clipping at α is the proximal map of ‖b‖∞²."""
    size = xp.abs(v)
    for _ in range(NEWTON_STEPS):
        above = xp.astype(size >= level, v.dtype)
        count = xp.sum(above, axis=1, keepdims=True)
        level = xp.sum(above * size, axis=1, keepdims=True) / (count + 2 * weight + 1e-30)
    return level


def search(xp: Namespace, channel: Array, symbols: Array, noise: Array) -> list[Array]:
    """For E [B, rows, 2 M], real ``symbols`` [B, rows, T], and ``noise`` [B] = K no / power."""
    transposed = xp.matrix_transpose(channel)
    gram = channel @ transposed + identity(xp, channel.shape[1], channel) / (2 * STEP)
    filter_ = xp.astype(xp.matrix_transpose(xp.solve(gram, channel)), xp.float32)
    channel, symbols = xp.astype(channel, xp.float32), xp.astype(symbols, xp.float32)
    weight = xp.astype(STEP * channel.shape[2] * noise[:, None, None], xp.float32)

    def step(count: int, b: Array, z: Array, level: Array) -> list[Array]:
        reflected = 2 * b - z
        fitted = reflected + filter_ @ (symbols - channel @ reflected)  # The misfit's proximal map.
        z = z + fitted - b
        level = _clipping_level(xp, z, weight, level)
        b = xp.where(xp.abs(z) > level, nearest(xp, z, "1-bit") * level, z)  # The norm's.
        return [count + 1, b, z, level]

    zero = xp.zeros_like(filter_ @ symbols)
    _, b, *_ = xp.while_loop(
        lambda count, *_: count < ITERATIONS, step, [0, zero, zero, zero[:, :1]]
    )
    return [nearest(xp, b, "1-bit")]
