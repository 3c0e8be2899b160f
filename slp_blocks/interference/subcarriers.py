"""The order of subcarriers, which is Sionna's: by rising frequency, with DC at fft_size // 2."""

from typing import Any, NamedTuple

import numpy as np

from ..backends import Array, Namespace


def mirror(fft_size: int) -> np.ndarray:
    """The index of subcarrier −n, for each n. DC is its own mirror, and so is Nyquist if any.

    >>> mirror(4).tolist(), mirror(5).tolist()
    ([0, 3, 2, 1], [4, 3, 2, 1, 0])
    """
    return (2 * (fft_size // 2) - np.arange(fft_size)) % fft_size


def mirrored(xp: Namespace, values: Array) -> Array:
    """``values`` [..., N] at −n."""
    return xp.take(values, xp.asarray(mirror(values.shape[-1]), values), axis=len(values.shape) - 1)


class PairMoments(NamedTuple):
    """The second moments of each subcarrier Y[n] with its mirror, each [..., fft_size]."""

    power: Array  #: E |Y[n]|², which is real
    square: Array  #: E Y[n]²
    product: Array  #: E Y[n] Y[−n]
    cross: Array  #: E Y[n] Y[−n]*

    def pack(self, xp: Namespace, dtype: Any) -> Array:
        """The covariance [..., fft_size, 4, 4] of (Re Y[n], Im Y[n], Re Y[−n], Im Y[−n])."""

        def block(with_conjugate: Array, without: Array) -> list[Array]:
            """E (Re a, Im a)ᵀ (Re b, Im b), from E a b* and E a b."""
            plus, minus = (without + with_conjugate) / 2, (without - with_conjugate) / 2
            entries = xp.real(plus), xp.imag(minus), xp.imag(plus), -xp.real(minus)
            return [xp.astype(entry, dtype) for entry in entries]

        here = block(xp.astype(self.power, self.square.dtype), self.square)
        there = [mirrored(xp, entry) for entry in here]
        between = block(self.cross, self.product)
        rows = [
            *(*here[:2], *between[:2]),
            *(*here[2:], *between[2:]),
            *(*between[::2], *there[:2]),
            *(*between[1::2], *there[2:]),
        ]
        return xp.reshape(xp.stack(rows, axis=-1), (*xp.shape(here[0]), 4, 4))
