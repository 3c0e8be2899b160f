"""Where the fit starts in phase: the delay, the frequency offset and the turns that pilots show."""

import math

import numpy as np

from ...backends import Array, Namespace
from ...receiving.blind.likelihood import TINY
from .model import Observation, rotation

#: The log of the prior odds against any turn, 3,000 to 1: one that noise suggests loses the grid.
AGAINST = 8.0


def _peak(xp: Namespace, power: Array) -> Array:
    """The pulsation [U, 1, 1] at which a periodogram [U, bins] is highest."""
    bins = power.shape[1]
    before, after = [xp.concat([power[:, n:], power[:, :n]], axis=1) for n in (-1, 1)]
    # A parabola through three bins. The constant keeps a level periodogram's peak on its bin.
    shift = (after - before) / (2 * xp.abs(2 * power - before - after) + 1e-4 * power + TINY)
    shift = xp.clip(shift, -0.5, 0.5)
    own = xp.asarray(np.fft.fftfreq(bins, 1 / (2 * np.pi)).astype(np.float32), power)
    pulsation = own + shift * (2 * math.pi / bins)
    # Pilots on a comb repeat each peak. A slight taper picks the one nearest to 0.
    height = (power + (after - before) * shift / 4) * (1 - xp.abs(pulsation) / 10)
    return xp.take_along_axis(pulsation, xp.argmax(height, 1)[:, None], axis=1)[..., None]


def first_phase(xp: Namespace, seen: Observation, rows: np.ndarray, axes: int) -> Array:
    """[U, S, N], from the pilots of the OFDM symbols ``rows``, which control so many ``axes``."""
    assert seen.pilots is not None
    symbols, carriers = seen.y[0].shape[1:]

    def on_rows(values: Array) -> Array:
        return xp.take(values, xp.asarray(rows, values), axis=1) if values.shape[1] > 1 else values

    def phasor(angle: Array) -> Array:
        return xp.complex(xp.cos(angle), xp.sin(angle))

    def angle_of(values: Array) -> Array:
        return xp.atan2(xp.imag(values), xp.real(values))

    def total(values: Array) -> Array:
        return xp.sum(values, axis=(-2, -1), keepdims=True)

    y, pilots = [(on_rows(re), on_rows(im)) for re, im in (seen.y, seen.pilots)]
    seen = seen._replace(whitener=seen.whitener and seen.whitener.map(on_rows))
    expected = seen.whitener.inverse().apply(*pilots) if seen.whitener else pilots
    turned = xp.complex(*y) * xp.conj(xp.complex(*expected))

    bins = max(256, 4 << (carriers - 1).bit_length())
    padded = xp.concat([turned, *[xp.zeros_like(turned)] * (bins // carriers)], axis=2)[..., :bins]
    n, t = [xp.astype(xp.arange(size, y[0]), xp.float32) for size in (carriers, symbols)]
    delay = _peak(xp, xp.sum(xp.abs(xp.fft(padded)) ** 2, axis=1)) * n
    bins = max(256, 4 * symbols)
    transform = np.exp(-2j * np.pi * np.outer(rows, np.arange(bins)) / bins).astype(np.complex64)
    nearest = xp.asarray(np.abs(np.arange(symbols)[:, None] - rows).argmin(axis=1), n)

    # Without and with a delay: one phase, one that grows evenly in time, and one for each symbol.
    candidates, sizes = [(0 * delay, 0 * delay[..., :1] * t[:, None])], [0]
    for over_frequency, size in ((0 * delay, 1), (delay, 2)):
        sums = xp.sum(turned * phasor(-over_frequency), axis=2, keepdims=True)
        offset = _peak(xp, xp.abs(sums[..., 0] @ xp.asarray(transform, n)) ** 2) * t[:, None]
        left = sums * phasor(-on_rows(offset))
        each = xp.take(angle_of(left), nearest, axis=1)
        in_time = 0 * offset + angle_of(total(sums)), offset + angle_of(total(left)), offset + each
        candidates += [(over_frequency, over_time) for over_time in in_time]
        sizes += [size, size + 1, size + max(len(rows) - 1, 1)]
    searches = [0, 0, 0, 0, 1, 1, 1]
    over_frequency, over_time = [xp.stack(part, axis=0) for part in zip(*candidates, strict=True)]

    # Each is judged after the whitener, which magnifies both a turned signal and turned jamming.
    angle = over_frequency + xp.stack([on_rows(part) for _, part in candidates], axis=0)
    z = seen.whitened(rotation(xp, -angle).apply(*y))[:axes]
    energy = pilots[0] ** 2 + pilots[1] ** 2
    match = xp.clip(total(sum([a * b for a, b in zip(z, pilots, strict=False)])), 0.0, None)
    is_pilot = xp.astype(energy > 0, xp.float32)
    power = total(sum([part * part for part in z]) * is_pilot)
    log_error = xp.log(
        xp.clip(power - match**2 / (total(energy) + TINY), 0.0, None) + 1e-6 * power + TINY
    )
    size = xp.reshape(xp.asarray(np.array(sizes, np.float32), n), (-1, 1, 1, 1))
    freedom = xp.clip(axes * total(is_pilot) - size - 1, 0.0, None)
    # Noise gains about 1/2 from each parameter, and from a search the log of its trials.
    trials = xp.reshape(xp.asarray(np.array(searches, np.float32), n), (-1, 1, 1, 1))
    price = AGAINST * xp.clip(size, None, 1.0) + size / 2 + trials * xp.log(total(is_pilot) + 1)
    evidence = freedom / 2 * (log_error[:1] - log_error) - price
    is_best = xp.reshape(xp.arange(len(sizes), n), (-1, 1, 1, 1)) == xp.argmax(evidence, 0)
    chosen = xp.astype(is_best, xp.float32)
    return xp.sum(chosen * over_frequency, axis=0) + xp.sum(chosen * over_time, axis=0)
