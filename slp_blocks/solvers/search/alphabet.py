"""What each transmitter can send, for real x [B, 2 M, T] with a power of 2 per antenna."""

from ...backends import Array, Namespace

TRANSMITTERS = ("ideal", "per-antenna", "constant-envelope", "1-bit")


def _loads(xp: Namespace, x: Array, kind: str) -> tuple[Array, Array]:
    """x [B, 2, M, T], and the power of each antenna, or for ``"ideal"`` their mean, over 2."""
    blocks, width, length = xp.shape(x)
    parts = xp.reshape(x, (blocks, 2, width // 2, length))
    loads = (parts[:, :1] ** 2 + parts[:, 1:] ** 2) / 2
    return parts, xp.mean(loads, axis=2, keepdims=True) if kind == "ideal" else loads


def within_hull(xp: Namespace, x: Array, kind: str) -> Array:
    """The nearest point of the alphabet's convex hull: a square, a disc, or one ball."""
    if kind == "1-bit":
        return xp.clip(x, -1.0, 1.0)
    parts, loads = _loads(xp, x, kind)
    return xp.reshape(parts / xp.sqrt(xp.clip(loads, 1.0, None)), xp.shape(x))


def nearest(xp: Namespace, x: Array, kind: str) -> Array:
    """The nearest signal that can be sent. An ideal transmitter spends all its power, or none."""
    if kind == "per-antenna":
        return within_hull(xp, x, kind)
    if kind == "1-bit":
        return 1 - 2 * xp.astype(x < 0, x.dtype)
    parts, loads = _loads(xp, x, kind)
    scaled = parts / xp.sqrt(xp.where(loads > 0, loads, xp.ones_like(loads)))
    # A saturated amplifier has no 0, so it sends any one phase in its place.
    return xp.reshape(
        scaled if kind == "ideal" else scaled + xp.astype(loads == 0, x.dtype), xp.shape(x)
    )
