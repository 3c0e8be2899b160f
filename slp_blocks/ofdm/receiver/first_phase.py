"""Where the fit starts in phase: the delay, the frequency offset and the turns that pilots show."""

import math

import numpy as np

from ...backends import Array, Namespace
from ...backends.matrix2 import rotation
from ...receiving.blind.mixture import TINY, dot, scaled
from ...receiving.blind.model import Model
from ...receiving.blind.report import Observation, total

#: The log of the prior odds against a turn, 3,000 to 1: a false one loses the whole grid.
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


def first_phase(
    xp: Namespace, model: Model, seen: Observation, rows: np.ndarray
) -> tuple[Array, Array]:
    """[U, S, N] from the pilots of the OFDM symbols ``rows``, and 1.0 [U, 1, 1] if it is not 0."""
    assert seen.pilots is not None
    (symbols, carriers), axes = seen.y[0].shape[1:], 1 if model.design.real_only else 2

    def on_rows(values: Array) -> Array:
        return xp.take(values, xp.asarray(rows, values), axis=1) if values.shape[1] > 1 else values

    def phasor(angle: Array) -> Array:
        return xp.complex(xp.cos(angle), xp.sin(angle))

    def angle_of(values: Array) -> Array:
        return xp.atan2(xp.imag(values), xp.real(values))

    # Pilots arrive no louder than data do, which keeps a jammer on them from passing for them.
    # A design that controls one axis sends all their energy on it.
    data = scaled(seen.whitened(seen.y), math.sqrt(2 / axes))
    power = total(xp, dot(data, data) * seen.used) / (total(xp, seen.used) + TINY)
    loudest = xp.sqrt(power / model.energy)
    y, pilots = [(on_rows(re), on_rows(im)) for re, im in (seen.y, seen.pilots)]
    seen = seen._replace(whitener=seen.whitener and seen.whitener.map(on_rows))
    expected = seen.whitener.inverse().apply(*pilots) if seen.whitener else pilots
    turned = xp.complex(*y) * xp.conj(xp.complex(*expected))

    # Periodograms over frequency and over time give the delay and the frequency offset.
    bins = max(256, 4 << (carriers - 1).bit_length())
    padded = xp.concat([turned, *[xp.zeros_like(turned)] * (bins // carriers)], axis=2)[..., :bins]
    n, t = [xp.astype(xp.arange(size, y[0]), xp.float32) for size in (carriers, symbols)]
    delay = _peak(xp, xp.sum(xp.abs(xp.fft(padded)) ** 2, axis=1)) * n
    sums = xp.sum(turned * phasor(-delay), axis=2, keepdims=True)
    bins = max(256, 4 * symbols)
    transform = np.exp(-2j * np.pi * np.outer(rows, np.arange(bins)) / bins).astype(np.complex64)
    offset = _peak(xp, xp.abs(sums[..., 0] @ xp.asarray(transform, n)) ** 2) * t[:, None]
    left = sums * phasor(-on_rows(offset))

    # Beside the delay: a phase that grows evenly in time, or one for each OFDM symbol with pilots.
    nearest = xp.asarray(np.abs(np.arange(symbols)[:, None] - rows).argmin(axis=1), n)
    even, each = offset + angle_of(total(xp, left)), offset + xp.take(angle_of(left), nearest, 1)

    # They are judged after the whitener, which magnifies both a turned signal and turned jamming.
    turns = [delay + on_rows(in_time) for in_time in (even, each)]
    angles = xp.stack([0 * turns[0], *turns], axis=0)
    z, pilots = seen.whitened(rotation(xp, -angles).apply(*y))[:axes], pilots[:axes]
    energy = dot(pilots, pilots)
    is_pilot = xp.astype(energy > 0, xp.float32)
    along, energy = total(xp, dot(z, pilots)), total(xp, energy) + TINY
    level = loudest * xp.clip(along / (energy * loudest + TINY), 0.0, 1.0)
    match = level * (2 * along - level * energy)
    power, count = total(xp, dot(z, z) * is_pilot), total(xp, is_pilot)
    log_error = xp.log(xp.clip(power - match, 0.0, None) + 1e-6 * power + TINY)

    def evidence(index: int, parameters: int) -> Array:
        """Noise gains about 1/2 from each parameter, and from a search the log of its trials."""
        freedom = xp.clip(axes * count - parameters - 1, 0.0, None)
        gained = freedom / 2 * (log_error[0] - log_error[index])
        return gained - parameters / 2 - xp.log(count + 1) - AGAINST

    for_even, for_each = evidence(1, 3), evidence(2, max(len(rows), 2) + 1)
    is_shown = xp.astype((for_even > 0) | (for_each > 0), xp.float32)
    return is_shown * (delay + xp.where(for_even >= for_each, even, each)), is_shown
