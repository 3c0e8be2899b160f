"""Subcarriers whose amplitude is far from their neighbours': notches, and mirrors of guards."""

import math

from ...backends import Array, Namespace

#: The amplitude is looked for within this factor, and its logarithm has this prior spread.
REACH, SPREAD = 3.0, 0.5
#: The log-likelihood that a jump must gain, beyond the price of fitting its size.
PRICE = 3.0
#: The noise is known as well as from this many samples, and a subcarrier needs this many.
TRUST, FEWEST = 4.0, 4
#: Below this a / σ, decisions say nothing about a jump.
DECIDED = 2.0


def jumps(xp: Namespace, u: Array, is_data: Array, variance: Array, levels: int) -> Array:
    """The factor [U, 1, 1, N] on each subcarrier's amplitude, which is exactly 1 for no jump.

    ``u`` [U, axes, S, N] and its ``variance`` are in units of the smooth amplitude.
    """

    def total(values: Array) -> Array:
        return xp.sum(values, axis=(1, 2), keepdims=True)

    count = total(is_data) * u.shape[1]
    variance = xp.clip(xp.mean(variance, axis=(1, 2), keepdims=True), 1e-6, None)
    u, outer = u * is_data, 2 * levels - 1

    def fit(factor: Array | float) -> tuple[Array, Array, Array]:
        """Σ error², Σ error · level and Σ level² at the nearest levels."""
        level = xp.clip(2 * xp.floor(u * (0.5 / factor)) + 1, None, outer) * is_data
        error = u - factor * level
        return total(error * error), total(error * level), xp.clip(total(level * level), 1.0, None)

    def pooled(values: Array) -> Array:
        """[U, 2, 1, N]: each subcarrier alone, and with its two neighbours."""
        edge = xp.zeros_like(values[..., :1])
        padded = xp.concat([edge, values, edge], axis=3)
        return xp.concat([values, values + padded[..., :-2] + padded[..., 2:]], axis=1)

    counts = pooled(count)

    def cost(squares: Array) -> Array:
        """Student's t, as the noise may be locally stronger."""
        return (counts + TRUST) / 2 * xp.log(TRUST + xp.clip(squares, 0.0, None) / variance)

    def search() -> Array:
        unmoved = fit(1.0)[0]
        to_beat = cost(pooled(unmoved))
        possible = (count >= FEWEST) & (DECIDED**2 * variance < 1)

        def attempt(logarithm: Array, best: Array, most: Array) -> tuple[Array, Array, Array]:
            factor = xp.exp(logarithm)
            own = fit(factor)
            squares, slope, energy = [pooled(values) for values in own]
            shift = slope / energy
            fitted = xp.clip(factor + shift, 1 / REACH**2, None)
            price = PRICE + xp.log(1 + energy / variance) / 2 + (xp.log(fitted) / SPREAD) ** 2 / 2
            gained = to_beat - cost(squares - shift * slope) - price
            # No subcarrier is moved for its neighbours' sake alone.
            helps = own[0] - 2 * shift * own[1] + shift * shift * own[2] < unmoved
            better = (gained > most) & helps & possible
            best, most = xp.where(better, fitted, best), xp.where(better, gained, most)
            return logarithm + 0.6 / outer, best, most

        start = xp.astype(xp.asarray(-math.log(REACH), u), xp.float32)
        state = start, xp.ones_like(counts), xp.zeros_like(counts)
        _, best, most = xp.while_loop(lambda at, *_: at < math.log(REACH), attempt, state)
        return xp.where(most[:, 1:] > most[:, :1], best[:, 1:], best[:, :1])

    return xp.when(xp.any(DECIDED**2 * variance < 1), search, xp.ones_like(variance))
