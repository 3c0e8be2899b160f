"""Users with several antennas: ``receive_antennas`` and ``streams``."""

import math

import numpy as np
import pytest
from scipy import stats

import slp_blocks as slp

GRID = {"fft_size": 8, "symbols": 6, "guard_carriers": [1, 0], "pilot_symbols": [1]}
BOTH_LINKS = pytest.mark.parametrize("link", [{}, {"ofdm": GRID}], ids=["flat", "grid"])
TWO = {"users": 2, "receive_antennas": 2, "antennas": 6}


def rows(precoder, channel, **tables):
    graph = {"blocks": 30, "channel": channel, "precoder": precoder} | tables
    return slp.simulate(graph, engine="numpy", progress=False).rows


def bers(precoder, channel, **tables):
    return [row["ber"] for row in rows(precoder, channel, **tables)]


def maximal_ratio(snr, branches):
    """BPSK's bit error rate in Rayleigh fading (Proakis, Digital Communications, 14.4-15)."""
    p = (1 - math.sqrt(snr / (1 + snr))) / 2
    return p**branches * sum(math.comb(branches - 1 + i, i) * (1 - p) ** i for i in range(branches))


@pytest.mark.parametrize("link", [{"block_length": 20}, {"ofdm": GRID}], ids=["flat", "grid"])
@pytest.mark.parametrize(("modulation", "power"), [("bpsk", 0.5), ("qpsk", 1.0)])
def test_maximal_ratio_combining(link, modulation, power):
    curve = {"design": "zf", "modulation": modulation, "power": power}
    sweep = {"channel.receive_antennas": [1, 2, 4]}
    found = bers(curve, {"users": 1}, sweep=sweep, blocks=2000, **link)
    assert found == pytest.approx([maximal_ratio(0.5, n) for n in (1, 2, 4)], rel=0.07)


@BOTH_LINKS
def test_a_strong_circular_jammer_costs_one_branch(link):
    curve = {"design": "zf", "power": 2}
    jammer = {"power_db": 50, "impropriety": 0}
    channel = {"users": 1, "receive_antennas": 3}
    found = bers(curve, channel, jammer=jammer, blocks=1500, **link)
    assert found == pytest.approx([maximal_ratio(1, 2)], rel=0.08)


@BOTH_LINKS
def test_streams_share_their_user_s_bits_and_rate(link):
    """On h = I, two QPSK streams and four BPSK streams are the same four real channels."""
    curves = [
        {"design": "pw-blp", "modulation": name, "streams": streams, "power": 2}
        for name, streams in (("qpsk", 2), ("bpsk", 4))
    ]
    channel = {"model": "awgn", "users": 1, "receive_antennas": 2, "ebno_db": -3}
    found = rows(curves, channel, rate={"target": 3}, blocks=200, **link)
    # Eb/N0 counts a user's 4 bits, so no is 1/2, and each real dimension has an SNR of 2.
    for row in found:
        assert row["bits"] == 200 * 4 * (35 if link else 200)
        assert row["ber"] == pytest.approx(stats.norm.sf(math.sqrt(2)), rel=0.05)
        assert row["rate"] == pytest.approx(4 * 0.721, abs=0.04)  # BPSK's capacity there.
    assert found[1]["ser"] == found[1]["ber"]


@pytest.mark.parametrize("demapper", ["circular", "improper"])
@pytest.mark.parametrize("receiver", ["given", "learned"])
@pytest.mark.parametrize("silence", [{}, {"silent_samples": 100}], ids=["told", "silence"])
def test_two_antennas_null_three_real_jammers(demapper, receiver, silence):
    curves = [
        {"design": "pw-blp", "modulation": name, "power_db": 15, "demapper": demapper}
        for name in ("4pam", "qpsk")
    ]
    estimation = {"receiver": receiver, **silence}
    real, usual = bers(curves, TWO, jammer=[{"power_db": 40}] * 3, estimation=estimation)
    assert real < 0.005 < 0.05 < usual


@pytest.mark.parametrize(
    ("domain", "estimation", "demapper"),
    [
        ("time", {}, "circular"),
        ("time", {"receiver": "learned", "silent_samples": 30}, "improper"),
        ("frequency", {"receiver": "learned"}, "circular"),
        ("frequency", {"silent_samples": 30}, "improper"),
    ],
)
def test_two_antennas_null_two_real_jammers_on_a_grid(domain, estimation, demapper):
    curves = [
        {"design": design, "modulation": name, "power_db": 15, "demapper": demapper}
        for design, name in (("quiet-blp", "4pam"), ("rzf", "qpsk"))
    ]
    link = {"ofdm": GRID | {"guard_carriers": [0, 0]}, "estimation": estimation, "blocks": 10}
    real, usual = bers(curves, TWO, jammer=[{"power_db": 40, "domain": domain}] * 2, **link)
    assert real < 0.005 < 0.05 < usual


@BOTH_LINKS
@pytest.mark.parametrize("aware", [False, True])
def test_channel_error_is_that_of_each_antenna(link, aware):
    """Without noise, w h = 1 + w e. Its phase is that of two-branch combining with errors."""
    rng = np.random.default_rng(0)
    h, e = rng.normal(size=(2, 100_000, 2, 2)) @ [1, 1j]
    expected = np.mean(np.sum((h + e).conj() * h, axis=1).real < 0)
    curve = {"design": "zf", "modulation": "bpsk", "power": 1, "csi_aware": aware}
    channel = {"users": 1, "receive_antennas": 2, "no": 1e-9}
    link = {"ofdm": GRID} if link else {"block_length": 1}
    blocks = 400 if "ofdm" in link else 8000
    found = bers(curve, channel, estimation={"csi_error_db": 0}, blocks=blocks, **link)
    assert found == pytest.approx([expected], rel=0.2)


@BOTH_LINKS
def test_a_least_power_design_allows_for_the_error_behind_the_combiner(link):
    curves = [
        {"design": "pw-slp", "target_ser": 0.01, "csi_aware": aware, "streams": 2}
        for aware in (False, True)
    ]
    channel = TWO | {"antennas": 8, "no": 100}
    blind, aware = rows(curves, channel, estimation={"csi_error_db": -14}, blocks=100, **link)
    assert aware["ser"] < 0.013 < 0.02 < blind["ser"]


def test_a_user_s_streams_share_its_margin():
    curve = {"design": "pw-slp", "margin": [0, 5], "streams": 2}
    (row,) = rows(curve, {"model": "awgn", "users": 2, "receive_antennas": 2})
    assert row["worst_user_ber"] == pytest.approx(2 * row["ber"])
    assert row["ber"] > 0


@pytest.mark.parametrize("on_grid", [False, True])
def test_files_and_arrays_name_the_axis(on_grid, tmp_path):
    rng = np.random.default_rng(0)
    h = rng.normal(size=(5, 2, 3, 4, 8, 2)) @ [1, 1j]
    h = h if on_grid else h[..., 0]
    axes = ["draw", "user", "rx_antenna", "antenna", "subcarrier"][: h.ndim]
    np.save(tmp_path / "h.npy", h.T)
    file = {"path": tmp_path / "h.npy", "axes": axes[::-1], "receive_antennas": 2}
    assert np.array_equal(slp.load_channels(**file), h[:, :, :2])
    gains = abs(slp.load_channels(**file, normalize="user")) ** 2
    assert gains.reshape(5, 2, -1).mean(axis=2) == pytest.approx(1)

    curve, link = {"design": "zf", "power": 1, "streams": 2}, {"ofdm": GRID} if on_grid else {}
    array = {"model": "array", "h": h[:, :, :2]} | ({} if on_grid else {"axes": axes})
    assert rows(curve, {"model": "file", **file}, **link) == rows(curve, array, **link)


def test_a_stored_channel_has_the_gain_of_its_antennas():
    h = np.array([[[[3], [4j]]]])
    channel = {"model": "array", "h": h, "axes": ["draw", "user", "rx_antenna", "antenna"]}
    found = bers({"design": "zf", "power": 0.1}, channel, blocks=200)
    assert found == pytest.approx([stats.norm.sf(math.sqrt(2.5))], rel=0.05)


@pytest.mark.parametrize(
    ("curve", "channel", "message"),
    [
        ({"streams": 3}, TWO, "streams = 3 is more than the 2 complex dimensions"),
        ({"streams": 3, "modulation": "bpsk"}, {"users": 1}, "the 2 real dimensions"),
        ({"streams": 0}, TWO, "precoder.streams = 0"),
        ({"streams": 2, "design": "pw-slp", "margin": [1] * 4}, TWO, "4 values, but there are 2"),
        ({}, TWO | {"model": "awgn"}, "users = 2 times receive_antennas = 2"),
        ({}, {"model": "array", "h": np.ones((3, 2, 2, 6), complex), **TWO}, "with 'rx_antenna'"),
        ({}, {"users": 1024, "receive_antennas": 4096}, "receive_antennas = 4,096.*limit"),
    ],
)
def test_refusals(curve, channel, message):
    with pytest.raises(ValueError, match=message):
        rows({"design": "zf", "power": 1} | curve, channel)


def test_a_plug_in_serves_streams_or_keeps_its_own_argument():
    shapes = set()

    @slp.design("own-streams")
    def own(s, h, no, jam, constellation, *, streams):
        shapes.add((streams, h.shape[1:]))
        return np.linalg.pinv(h) @ s

    @slp.design("any-streams")
    def other(s, h, no, jam, constellation):
        shapes.add((None, h.shape[1:]))
        return np.linalg.pinv(h) @ s

    rows([{"design": "own-streams", "streams": 7}, {"design": "any-streams", "streams": 2}], TWO)
    assert shapes == {(7, (2, 6)), (None, (4, 6))}
