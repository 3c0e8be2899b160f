"""The phase by which a user's channel has turned since the precoder saw it, from the pilots."""

import numpy as np

from ...backends import Array, Namespace
from .smoothing import FREQUENCY_MODES, cosines

#: The log-likelihood by which pilots must speak for any phase, and for one that varies.
FOR_ANY, FOR_VARYING = 4.0, 1.5
#: Apart from the whole band, the phase is averaged over about this many pilots to either side.
WINDOWS = (4.0, 1.2)


def _ramps(rows: np.ndarray, symbols: int) -> np.ndarray:
    """[S, P - 1]: how much of the turn between two of the pilot ``rows`` each symbol has seen."""
    gaps = np.diff(rows)
    ramps = (np.arange(symbols)[:, None] - rows[:-1]) / np.maximum(gaps, 1)
    last = np.count_nonzero(gaps) - 1
    index = np.arange(len(gaps))
    return np.clip(ramps, np.where(index > 0, 0, -np.inf), np.where(index < last, 1, np.inf))


class PhaseLearner:
    """Tries no phase, one phase, and finer ones, and takes what predicts left-out pilots best.

    ``has_pilot`` [users, S, N] must be true somewhere. The phase is linear between pilot symbols.
    """

    def __init__(self, has_pilot: np.ndarray) -> None:
        users, symbols, carriers = has_pilot.shape
        own = [np.flatnonzero(mask.any(axis=1)) for mask in has_pilot]
        most = max(map(len, own))
        # A user with fewer pilot symbols repeats its last, which then shows no turn.
        rows = [np.pad(r if len(r) else [0], (0, most - max(len(r), 1)), "edge") for r in own]
        self._rows = (np.array(rows) + symbols * np.arange(users)[:, None]).ravel()
        self._ramps = np.array([_ramps(r, symbols) for r in rows], np.float32)
        counts = has_pilot.reshape(-1, carriers)[self._rows].reshape(users, -1)
        self._counts = counts.sum(axis=1, keepdims=True).clip(1).astype(np.float32)

        basis = cosines(carriers, FREQUENCY_MODES)
        spacing = carriers / has_pilot.sum(axis=2).max()
        pulsation = np.pi * np.arange(basis.shape[1]) / carriers
        windows = [np.exp(-((pulsation * spacing * w) ** 2) / 2) for w in WINDOWS]
        gains = np.array([pulsation == 0, *windows])[:, None, :]
        self._tables = [np.asarray(t, np.float32) for t in (basis, gains, gains @ basis.T**2)]
        # After no phase: for each window, one phase for all pilot symbols, then one for each.
        varying = np.array([0, 0, 1, 1, 1, 1])
        self._handicaps = np.array([0, *(FOR_ANY + FOR_VARYING * varying)], np.float32)

    def __call__(self, xp: Namespace, inputs: list[Array]) -> list[Array]:
        """The phase of each element, from a grid [B, users, S, N] of y p*, for the pilots p."""
        (turned,) = inputs
        users, symbols, carriers = turned.shape[1:]
        basis, gains, diagonal = [xp.asarray(table, turned) for table in self._tables]
        rows = xp.take(
            xp.reshape(turned, (-1, users * symbols, carriers)),
            xp.asarray(self._rows, turned),
            axis=1,
        )
        rows = xp.reshape(rows, (-1, users, 1, len(self._rows) // users, carriers))
        size = xp.max(xp.abs(rows), axis=(3, 4), keepdims=True)
        size = xp.where(size > 0, size, 1.0)
        re, im = [xp.astype(part / size, xp.float32) for part in (xp.real(rows), xp.imag(rows))]

        def candidates(part: Array, nothing: float) -> tuple[Array, Array]:
            """[B, users, candidate, P, N], with each pilot's own share and without."""
            smooth = ((part @ basis) * gains) @ xp.matrix_transpose(basis)
            pooled = xp.sum(smooth, axis=3, keepdims=True) + xp.zeros_like(smooth)
            both = xp.reshape(xp.stack([pooled, smooth], 3), (-1, users, 6, *part.shape[3:]))
            own = xp.reshape(xp.stack([diagonal, diagonal], 1), (6, 1, carriers)) * part
            first = xp.zeros_like(part) + nothing
            return xp.concat([first, both], axis=2), xp.concat([first, both - own], axis=2)

        (all_re, cos), (all_im, sin) = candidates(re, 1.0), candidates(im, 0.0)
        norm = xp.sqrt(cos * cos + sin * sin + 1e-12)
        along = xp.sum((re * cos + im * sin) / norm, axis=(3, 4))
        counts = xp.asarray(self._counts, re)
        across = xp.sum(((im * cos - re * sin) / norm) ** 2, axis=(3, 4)) / counts
        # Von Mises: the concentration is the amplitude over the variance across it.
        best = xp.max(along, axis=2, keepdims=True)
        scatter = xp.max(xp.where(along >= best, across, 0.0), axis=2, keepdims=True)
        concentration = xp.clip(best, 0.0, None) / counts / xp.clip(scatter, 1e-5, None)
        evidence = (along - best) * concentration - xp.asarray(self._handicaps, re)
        chosen = xp.arange(len(self._handicaps), re) == xp.argmax(evidence, 2)[..., None]
        chosen = xp.astype(chosen, xp.float32)[..., None, None]
        re, im = xp.sum(chosen * all_re, axis=2), xp.sum(chosen * all_im, axis=2)

        phase = xp.atan2(im[:, :, :1], re[:, :, :1])
        if re.shape[2] == 1:
            return [
                xp.astype(phase, xp.float64) + xp.zeros_like(xp.astype(xp.real(turned), xp.float64))
            ]
        turns = xp.atan2(
            im[:, :, 1:] * re[:, :, :-1] - re[:, :, 1:] * im[:, :, :-1],
            re[:, :, 1:] * re[:, :, :-1] + im[:, :, 1:] * im[:, :, :-1],
        )
        return [xp.astype(phase + xp.asarray(self._ramps, re) @ turns, xp.float64)]
