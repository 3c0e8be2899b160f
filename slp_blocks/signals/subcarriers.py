"""The order of subcarriers, which is Sionna's: by rising frequency, with DC at fft_size // 2."""

import numpy as np


def mirror(fft_size: int) -> np.ndarray:
    """The index of subcarrier −n, for each n. DC is its own mirror, and so is Nyquist if any.

    >>> mirror(4).tolist(), mirror(5).tolist()
    ([0, 3, 2, 1], [4, 3, 2, 1, 0])
    """
    return (2 * (fft_size // 2) - np.arange(fft_size)) % fft_size
