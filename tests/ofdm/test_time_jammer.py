"""The jammer in time on NumPy: its covariance, and the estimate from a silent grid."""

import numpy as np
import pytest
from scipy.signal import firwin

import slp_blocks as slp
from slp_blocks.interference.subcarriers import mirror
from slp_blocks.ofdm.jammer.estimation import estimate_grid_jammer
from slp_blocks.ofdm.jammer.time_domain import TimeJammer, Timing
from tests.cases import gaussian, pair_covariance, relative

TIMING = Timing(fft_size=72, cyclic_prefix=6, symbols=14)


def as_complex(jam):
    """The covariance of (Y[n], Y[−n]*)."""
    combine = np.array([[1, 1j, 0, 0], [0, 0, 1, -1j]])
    return combine @ jam @ combine.conj().T


def silent(jammer, h_jam, rng):
    y = jammer.grid(h_jam, rng.standard_normal)
    return y + gaussian(rng, *y.shape)


@pytest.mark.parametrize("size", [1, 2, 7, 8])
def test_a_mirror_has_the_opposite_frequency(size):
    frequencies = np.fft.fftshift(np.fft.fftfreq(size))
    np.testing.assert_allclose(np.exp(2j * np.pi * (frequencies + frequencies[mirror(size)])), 1)


@pytest.mark.parametrize(
    ("size", "taps", "offset", "l_min"),
    [
        (8, 1, 0, 0),
        (8, 3, 0.3, -2),
        (7, 4, -1.5, -6),
        (4, 7, 0.5, -1),
        (1, 2, 0.1, 0),
        (2, 1, 2, 0),
    ],
)
def test_the_covariance_is_exactly_that_of_the_waveform(size, taps, offset, l_min):
    """The grid is linear in the white samples, so unit vectors in their place give the moments."""
    jammer = TimeJammer(Timing(size, 2, 3, l_min), 3.0, 0.8, 0.4, offset)
    h_jam, count = gaussian(np.random.default_rng(0), 1, 2, taps), 2 * (3 * (size + 2) + taps - 1)
    y = jammer.grid(np.repeat(h_jam, count, 0), np.eye(count).reshape)
    jam = jammer.covariance(h_jam)[0]
    assert jam.shape == (2, 3 if offset else 1, size, 4, 4)
    assert abs(count * pair_covariance(y) - jam).max() < 1e-12


def test_taps_pair_with_a_triangular_weight():
    h, lags = gaussian(np.random.default_rng(0), 5), np.arange(5)
    jam = TimeJammer(TIMING, 3.0, 0.8, 0.4).covariance(h[None, None])[0, 0, 0]
    by_tap = h * np.exp(-2j * np.pi * np.outer(np.arange(72) - 36, lags) / 72)
    weight = 1 - abs(lags[:, None] - lags) / 72
    product = np.einsum("nl,lm,nm->n", by_tap, weight, by_tap[mirror(72)])
    np.testing.assert_allclose(as_complex(jam)[:, 0, 1], 3.0 * 0.8 * np.exp(0.8j) * product)


def test_the_angle_holds_at_the_middle_of_the_grid():
    jammer = TimeJammer(Timing(9, 0, 3), 1.0, 1.0, 0.4, frequency_offset=0.07)
    product = as_complex(jammer.covariance(np.ones((1, 1, 1))))[0, 0, :, 2, 0, 1]
    np.testing.assert_allclose(np.angle(product), 0.8 + 4 * np.pi * 0.07 * np.array([-1, 0, 1]))
    np.testing.assert_allclose(abs(product), np.sinc(0.14) / np.sinc(0.14 / 9))


@pytest.mark.parametrize(
    ("response", "limit_db"),
    [([1], 0.05), ([0.5] * 4, 0.31), ([0.25] * 16, 0.4), (3 * firwin(31, 0.3), 0.31)],
    ids=["flat", "4 taps", "16 taps", "partial band"],
)
def test_fourteen_symbols_find_the_quiet_direction(response, limit_db):
    """Each pair's own sample covariance would cost at least 1 / 14, or 0.3 dB."""
    rng, jammer = np.random.default_rng(1), TimeJammer(TIMING, 10.0)
    h_jam = gaussian(rng, 40, 1, len(response) if len(response) < 31 else 1) * response
    jam = estimate_grid_jammer(silent(jammer, h_jam, rng), 1.0)
    truth = as_complex(jammer.covariance(h_jam)) + np.eye(2)
    believed, vectors = np.linalg.eigh(as_complex(jam) + np.eye(2))
    heard = np.einsum("...i,...ij,...j", vectors[..., 0].conj(), truth, vectors[..., 0]).real
    assert np.mean(10 * np.log10(heard / np.linalg.eigvalsh(truth)[..., 0])) < limit_db
    assert abs(np.median(10 * np.log10(heard / believed[..., 0]))) < 0.5


def test_a_jammer_on_some_subcarriers_keeps_its_edges_and_its_axes():
    rng, band = np.random.default_rng(2), np.arange(72) % 24 < 5
    h_jam, q = gaussian(rng, 72, 1) * band[:, None], slp.improper_covariance(0.9, 0.3)
    y = slp.jamming(h_jam, 100.0, q, 500, rng)[:, 0].T + gaussian(rng, 500, 72)
    jam = estimate_grid_jammer(y, 1.0)[0, :, :2, :2]
    assert relative(jam, slp.jammer_covariance(h_jam, 100.0, q)[:, 0]) < 0.15
    assert abs(jam[~band]).max() < 0.2


@pytest.mark.parametrize("no", [0.0, 1.0, 1e6])
@pytest.mark.parametrize(("symbols", "size"), [(1, 1), (1, 2), (1, 16), (2, 9), (14, 31)])
def test_an_estimate_is_a_covariance_and_has_no_unit(symbols, size, no):
    rng, jammer = np.random.default_rng(3), TimeJammer(Timing(size, 1, symbols), 10.0)
    h_jam = gaussian(rng, 6, 1, 1) * np.arange(6)[:, None, None]
    y = jammer.grid(h_jam, rng.standard_normal) if no == 0 else silent(jammer, h_jam, rng)
    jam, swap = estimate_grid_jammer(y, no), [2, 3, 0, 1]
    assert np.linalg.eigvalsh(jam).min() >= -1e-12 * jam.max()
    np.testing.assert_allclose(jam, jam.swapaxes(-1, -2), atol=1e-9)
    np.testing.assert_allclose(
        jam[..., mirror(size), :, :], jam[..., swap, :][..., swap], atol=1e-9
    )
    np.testing.assert_allclose(estimate_grid_jammer(1e-8 * y, 1e-16 * no) * 1e16, jam, atol=1e-4)


def test_a_known_offset_is_carried_from_the_silence_to_the_grid():
    rng, jammer = np.random.default_rng(4), TimeJammer(TIMING, 10.0, 1.0, 0.5, 0.02)
    h_jam, longer = gaussian(rng, 3, 2, 1), jammer._replace(timing=TIMING._replace(symbols=40))
    assert (
        relative(jammer.estimate(silent(longer, h_jam, rng), 1.0), jammer.covariance(h_jam)) < 0.1
    )


def test_a_subcarrier_and_its_mirror_each_lose_their_own_noise():
    rng, jammer = np.random.default_rng(5), TimeJammer(Timing(8, 0, 2000), 10.0)
    h_jam, no = np.ones((1, 1, 1)), np.arange(1.0, 9.0).reshape(1, 1, 1, 8)
    y = jammer.grid(h_jam, rng.standard_normal) + np.sqrt(no) * gaussian(rng, 1, 1, 2000, 8)
    assert relative(estimate_grid_jammer(y, no), jammer.covariance(h_jam)) < 0.05
