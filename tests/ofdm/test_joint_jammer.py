"""A jammer in time at several antennas, and with phase noise."""

import numpy as np
import pytest

from slp_blocks.ofdm.combiner import GridCombiner
from slp_blocks.ofdm.jammer.offset import estimate_offset
from slp_blocks.ofdm.jammer.time_domain import TimeJammer, Timing
from tests.antennas import covariance, gaussian, joint, time_sources, with_mirror


@pytest.mark.parametrize(("size", "taps"), [(8, 1), (7, 3), (4, 6)])
def test_the_joint_covariance_is_that_of_the_written_out_fft(size, taps):
    h_jam = gaussian(np.random.default_rng(0), 2, 2, 3, taps)
    found = TimeJammer(Timing(size, 2, 5), 1.0, 0.7).covariance(h_jam, joint=True)
    expected = joint(with_mirror(time_sources(h_jam, size, 0.7)))
    np.testing.assert_allclose(found, expected[:, :, None], atol=1e-12)


@pytest.mark.parametrize(("offset", "linewidth"), [(0.3, 0.0), (0.0, 0.02), (-1.2, 0.01)])
def test_the_joint_covariance_is_that_of_the_waveform(offset, linewidth):
    rng = np.random.default_rng(0)
    h_jam = gaussian(rng, 1, 1, 2, 2) / np.sqrt(2)
    jammer = TimeJammer(Timing(8, 1, 4, -1), 1.0, 1.0, 0.5, offset, linewidth)
    y = jammer.grid(np.repeat(h_jam, 10_000, axis=0), rng.standard_normal)[:, 0]
    measured = covariance(with_mirror(y.transpose(2, 1, 3, 0)))
    np.testing.assert_allclose(jammer.covariance(h_jam, joint=True)[0, 0], measured, atol=0.05)
    assert np.linalg.eigvalsh(jammer.covariance(h_jam, joint=True)).min() > -1e-12


def test_the_phase_noise_has_the_stated_variance_per_sample():
    jammer, rng = TimeJammer(Timing(64, 0, 8), 1.0, linewidth=0.05), np.random.default_rng(0)
    square = jammer.waveform(np.ones((50, 1, 1)), rng.standard_normal)[:, 0] ** 2
    steps = np.angle(square[:, 1:] / square[:, :-1]) / 2
    assert steps.var() == pytest.approx(2 * np.pi * 0.05 / 64, rel=0.03)
    with pytest.raises(ValueError, match=r"linewidth = -1\. must be finite and at least 0"):
        jammer._replace(linewidth=-1.0).check()


def test_with_one_antenna_the_joint_estimate_is_the_plain_one():
    jammer, rng = TimeJammer(Timing(12, 1, 4), 10.0, 0.9, 0.3, 0.2), np.random.default_rng(0)
    y = jammer.grid(gaussian(rng, 2, 3, 1, 2), rng.standard_normal) + gaussian(rng, 2, 3, 1, 4, 12)
    plain = jammer.estimate(y, [1.0, 0.8])[:, :, 0]
    np.testing.assert_allclose(jammer.estimate(y, [1.0, 0.8], joint=True), plain, atol=1e-8)


@pytest.mark.parametrize(("taps", "loss_db"), [(1, 0.1), (3, 1.5)])
def test_a_combiner_loses_little_by_a_followed_carrier_and_an_estimate(taps, loss_db):
    """With 14 samples of 4 dimensions, a subcarrier's own sample covariance costs 1 dB."""
    timing, rng = Timing(64, 4, 14), np.random.default_rng(0)
    h, h_jam = gaussian(rng, 2, 2, 2, 4, 1, 64), gaussian(rng, 2, 2, 2, taps) / np.sqrt(taps)
    jammer = TimeJammer(timing, 100.0, frequency_offset=7.4)
    y = jammer.waveform(h_jam, rng.standard_normal) + gaussian(rng, 2, 2, 2, timing.samples)
    offset = estimate_offset(y, 64)
    estimate = TimeJammer(timing, 0.0).estimate(
        timing.demodulate(timing.retuned(y, offset)), 1, True
    )
    # Retuning turns the taps, and the jammer's axis by its phase at the middle.
    turns = np.exp(-2j * np.pi * 7.4 / 64 * (np.arange(taps) + timing.middle))
    true = TimeJammer(timing, 100.0).covariance(h_jam * turns, joint=True)
    combiner, no = GridCombiner("qpsk", 1, np.ones(64, bool)), np.ones((1,) * 5)
    best, seen = combiner(h, no, true), combiner(h, no, estimate)
    w = np.stack([seen.w.real, -seen.w.imag], axis=4).reshape(2, 2, 4, 64)
    left = np.einsum("bkif,bkfij,bkjf->bkf", w, true[:, :, 0, :, :4, :4] + np.eye(4) / 2, w)
    gains = [np.sum(abs(v.h[:, :, 0, :, 0]) ** 2, axis=2) for v in (seen, best)]
    assert -10 * np.log10(np.mean(gains[0] / (2 * left) / gains[1])) < loss_db
    assert np.linalg.norm(estimate - true) < 0.1 * taps * np.linalg.norm(true)
