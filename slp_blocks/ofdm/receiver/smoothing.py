"""A Wiener filter over the grid that finds out for itself how smooth its input is."""

from collections.abc import Sequence

import numpy as np

from ...backends import Array, Namespace

#: The most cosines along frequency, and along time.
FREQUENCY_MODES, TIME_MODES = 384, 4
#: The candidates for a mode's power over the noise's, and for its fall with each mode in time.
STRENGTHS = 4.0 ** np.arange(0, 13)
TIME_DECAYS = (0.0, 0.03, 0.5)
#: A trend is used once its squared size is this many times its variance.
SIGNIFICANT = 4.0


def cosines(size: int, modes: int) -> np.ndarray:
    """The orthonormal DCT basis [size, at most ``modes``]. Its first column is constant."""
    basis = np.cos(np.pi * np.outer(np.arange(size) + 0.5, np.arange(min(size, modes))) / size)
    return basis / np.linalg.norm(basis, axis=0)


def polynomials(size: int, modes: int) -> np.ndarray:
    """The same for polynomials, which suit what changes little within a grid."""
    powers = np.vander(np.linspace(-1, 1, size), min(size, modes), increasing=True)
    return np.linalg.qr(powers)[0]


class Smoother:
    """Averages the Wiener filters of many spectra, each by the evidence for it.

    One of them has nothing but the mean, with the prior chance ``flat``.
    """

    def __init__(self, symbols: int, carriers: int, flat: float) -> None:
        time, frequency = polynomials(symbols, TIME_MODES), cosines(carriers, FREQUENCY_MODES)
        i, j = np.arange(time.shape[1])[:, None], np.arange(frequency.shape[1])
        widths = 0.7 * 2.5 ** np.arange(np.log(4 * len(j)) / np.log(2.5))
        spectra = [
            strength * decay**i / (1 + (j / width) ** 2) ** 3
            for strength in STRENGTHS
            for decay in TIME_DECAYS[: 1 if symbols == 1 else None]
            for width in widths
        ]
        if symbols > 1:  # A user who moves away from its channel sees a change in time alone.
            spectra += [strength * 0.3**i * (j == 0) for strength in STRENGTHS]
        power = np.array([0 * spectra[0], *spectra]).reshape(len(spectra) + 1, -1)
        power[:, 0] = 0
        prior = np.append(flat, np.full(len(spectra), (1 - flat) / len(spectra)))
        offset = np.log(prior) - np.log1p(power).sum(axis=1) / 2
        stopped = 1 / (1 + power)
        stopped[:, 0] = 0
        tables = time, frequency, stopped, offset
        self._tables = [np.ascontiguousarray(table, np.float32) for table in tables]

    def __call__(
        self, xp: Namespace, field: Array, noise: Array, trends: Sequence[Array] = ()
    ) -> tuple[Array, Array]:
        """The smooth part of ``field`` [U, 1, S, N], and the variance of that estimate.

        ``noise`` [U, 1, 1, 1] is the variance of each entry. The field may also follow ``trends``
        of its shape, which need not be smooth, with slopes of about 1 at most.
        """
        time, frequency, stopped, offset = [xp.asarray(table, field) for table in self._tables]
        (symbols, rows), (carriers, columns) = time.shape, frequency.shape
        noise = xp.clip(noise[:, 0, 0], 1e-14, None)

        def analyse(values: Array) -> Array:
            along_time = xp.reshape(xp.matrix_transpose(time) @ values[:, 0], (-1, carriers))
            return xp.reshape(along_time @ frequency, (-1, rows * columns))

        def rejected(modes: Array) -> Array:
            evidence = offset - (modes * modes / (2 * noise)) @ xp.matrix_transpose(stopped)
            evidence = evidence - xp.max(evidence, axis=1, keepdims=True)
            weights = xp.exp(xp.clip(evidence, -40.0, None))
            return weights @ stopped / xp.sum(weights, axis=1, keepdims=True)

        modes = analyse(field)
        stop, followed = rejected(modes), 0.0
        for trend in trends:
            # Generalised least squares: only what the filter rejects tells the slope.
            own = analyse(trend)
            size, match = [
                xp.sum(trend * values, axis=(2, 3))
                - xp.sum((1 - stop) * own * its_modes, axis=1, keepdims=True)
                for values, its_modes in ((trend, own), (field - followed, modes))
            ]
            size = xp.clip(size, 0.0, None) + noise
            slope = xp.where(match * match > SIGNIFICANT * noise * size, match / size, 0.0)
            modes, followed = modes - slope * own, followed + slope[..., None, None] * trend
            stop = rejected(modes)

        kept = xp.reshape((1 - stop) * modes, (-1, columns)) @ xp.matrix_transpose(frequency)
        smooth = (time @ xp.reshape(kept, (-1, rows, carriers)))[:, None]
        doubt = noise * xp.sum(1 - stop, axis=1, keepdims=True) / (symbols * carriers)
        return smooth + followed, doubt[..., None, None]
