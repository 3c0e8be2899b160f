"""Flowgraphs with [ofdm], on the NumPy engine."""

import importlib.util

import numpy as np
import pytest
from scipy import stats

import slp_blocks as slp
from slp_blocks.simulation.flowgraph import sizes
from tests.flows import command, refusal

GAPS = {"fft_size": 16, "symbols": 6, "guard_carriers": [2, 1], "dc_null": True}
GAPS |= {"pilot_symbols": [1]}
USED = [2, 3, 4, 5, 6, 7, 9, 10, 11, 12, 13, 14]
ONLY_DC = {"fft_size": 3, "cyclic_prefix": 0, "guard_carriers": [1, 1], "pilot_symbols": []}
QUIET = {"design": "quiet-blp", "modulation": "4pam"}


def simulate(precoders, **tables):
    graph = {"blocks": 20, "ofdm": GAPS, "precoder": precoders, **tables}
    return slp.simulate(graph, engine="numpy", progress=False)


def ber(precoder, **tables):
    return simulate(precoder, **tables).rows[0]["ber"]


@pytest.mark.parametrize(
    ("curve", "needs", "powers"), [(QUIET, 17, [15, 18]), ({"design": "pw-slp"}, 28, [26, 29])]
)
def test_the_power_that_eight_users_need(curve, needs, powers):
    link = {"ofdm": {"fft_size": 64}, "channel": {"users": 8, "taps": 6}, "blocks": 32}
    found = simulate(curve, jammer={"power_db": 10}, sweep={"precoder.power_db": powers}, **link)
    assert found.needed(ber=1e-3)[curve["design"]] == pytest.approx(needs, abs=1.2)


@pytest.mark.parametrize(("domain", "variances"), [("time", [2, 2]), ("frequency", [3.5, 0.5])])
def test_qpsk_meets_theory_in_either_domain(domain, variances):
    """Five users share twelve pilot subcarriers. Each axis of a symbol has a power of 2."""
    jammer = {"power": 3, "gains": "unit", "domain": domain}
    link = {"channel": {"model": "awgn", "users": 5}, "jammer": jammer, "blocks": 400}
    (row,) = simulate({"design": "zf", "power": 20}, **link).rows
    assert row["bits"] == 400 * 5 * 12 * 5 * 2
    assert row["ber"] == pytest.approx(stats.norm.sf(np.sqrt(2 / np.array(variances))).mean(), 0.03)
    assert row["power_db"] == pytest.approx(10 * np.log10(20))
    assert row["ee"] == pytest.approx((1 - row["bler"]) * 5 * 2 * 5 / 6 / 20)


def test_mirror_pairs_are_rid_of_the_jammer_unless_its_offset_is_unknown():
    jammer = {"power_db": 20, "gains": "unit", "frequency_offset": 0.003}
    link = {"channel": {"model": "awgn", "users": 2}, "jammer": jammer, "blocks": 100}
    link["ofdm"] = {"fft_size": 17, "dc_null": True}
    curve = {"design": "quiet-blp", "modulation": "bpsk", "power": 4}
    known, heard, unknown = [
        ber(curve, estimation=estimation, **link)
        for estimation in ({}, {"silent_samples": 200}, {"offset_known": False})
    ]
    # The clean dimension gathers the power of two elements, and carries two real symbols.
    assert [known, heard] == pytest.approx([stats.norm.sf(2)] * 2, rel=0.25)
    assert unknown > 3 * known


def test_a_files_subcarriers_keep_their_places():
    slp.design("inverse")(lambda s, h, no, jam, constellation: s / h)
    gains, axes = np.zeros((1, 1, 16), complex), ["user", "antenna", "subcarrier"]
    gains[..., USED] = np.exp(1j * np.arange(12)) * np.linspace(0.5, 2, 12)
    curves = [{"design": "inverse"}, {"design": "pw-blp", "power": 1}]
    whole, used = [
        simulate(curves, channel={"model": "array", "h": h, "axes": axes}, blocks=400).rows
        for h in (gains, gains[..., USED])
    ]
    assert whole == used
    assert [row["infeasible"] for row in whole] == [0, 0]
    assert whole[0]["ber"] == pytest.approx(stats.norm.sf(1), rel=0.04)
    with pytest.raises(ValueError, match=r"15 subcarriers, but ofdm\.fft_size = 16, of which 12"):
        simulate(curves, channel={"model": "array", "h": gains[..., 1:], "axes": axes})
    flat = {"precoder": curves, "channel": {"model": "array", "h": gains, "axes": axes}}
    with pytest.raises(ValueError, match=r"the link is flat. Add an \[ofdm\] table"):
        slp.simulate(flat)


def test_guards_are_never_infeasible():
    channel = {"model": "array", "h": np.array([[1, 1j], [0, 0]])}
    link = {"channel": channel, "jammer": {"power": 1}, "ofdm": GAPS | {"pilot_symbols": []}}
    (row,) = simulate({**QUIET, "power": 1}, **link).rows
    assert row["infeasible"] == 20 * 6 * len(USED)


def test_peak_power_is_that_of_a_gaussian_time_signal():
    link = {"channel": {"model": "awgn", "users": 1}, "ofdm": {"fft_size": 512}, "papr": True}
    (row,) = simulate({"design": "zf", "power": 1}, **link).rows
    assert row["papr_db"] == pytest.approx(10 * np.log10(np.log(1000)), abs=0.2)


def test_counts_do_not_depend_on_how_draws_are_cut(monkeypatch):
    link = {
        "channel": {"users": 2, "antennas": 3, "taps": 3},
        "jammer": [{"power": 5, "taps": 2}, {"power": 2, "domain": "frequency", "taps": 3}],
        "estimation": {"silent_samples": 9, "csi_error_db": -20, "receiver": "learned"},
        "rate": {"target": 1},
        "sweep": {"precoder.power_db": [10]},
        "blocks": 7,
    }
    curves = [{**QUIET, "csi_aware": True}, {"design": "pw-ci-mmse"}]
    whole = simulate(curves, **link).rows
    monkeypatch.setattr(sizes, "grids_per_chunk", lambda entries: 3)
    assert all(0 < row["ber"] < 0.2 for row in whole)
    # A receiver learns in single precision, whose rounding shows in the rate's ninth digit.
    expected = [row | {"rate": pytest.approx(row["rate"])} for row in whole]
    assert simulate(curves, **link).rows == expected


GRID = """
[[precoder]]
design = "pw-slp"
[ofdm]
[channel]
users = 2
[[jammer]]
power_db = 10
"""


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("block_length=10", "block_length = 10 is for flat fading"),
        ("ofdm.fft_size=1e6", "limit of 32,768"),
        ("ofdm.fft_size=30000 channel.users=64", "over the limit of 33,554,432"),
        ("ofdm.cyclic_prefix=73", "longer than fft_size = 72"),
        ("ofdm.guard_carriers=[36,36]", "leaves none"),
        ("ofdm.guard_carriers=3", "two counts"),
        ("ofdm.symbols=7", "[2, 11] does not fit symbols = 7"),
        ("ofdm.pilot_symbols=[2,2]", "Name each once"),
        ("ofdm.symbols=1 ofdm.pilot_symbols=[0]", "no symbol for data"),
        ("channel.users=73", "cannot each get a pilot"),
        ("channel.taps=73", "channel.taps = 73 is over ofdm.fft_size"),
        ("channel.speed=3", "channel.speed = 3.0 is for model = 'tdl-a' to"),
        ("channel.model=tdl-a channel.path_loss=true", "is for model = 'umi' or 'uma'"),
        ("channel.model=umi channel.delay_spread_ns=30", "delay_spread_ns = 30.0 is for model"),
        ("channel.model=umi channel.carrier_ghz=3.5e9", "a number of GHz"),
        ("channel.model=umi", "with its 'tf' or 'torch' extra"),
        ("jammer.taps=2 jammer.gains=unit", "gains = 'unit' is one tap"),
        ("jammer.domain=frequency jammer.frequency_offset=0.1", "is for domain = 'time'"),
        ("code.k=100 code.n=2000", "864 data elements hold 1728 bits"),
        ("code.k=1728", "864 is a rate of 1/2"),
        ("estimation.silent_samples=1e6", "silent_samples = 1,000,000 with 2 users"),
    ],
)
def test_refusals(changes, message, tmp_path, capsys, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n: None if n == "sionna" else find(n))
    words = [word for change in changes.split() for word in ("--set", change)]
    assert message in refusal(capsys, command(tmp_path, GRID, *words))


@pytest.mark.parametrize(
    "change",
    [
        "channel.taps=2",
        "channel.model=umi",
        "jammer.taps=2",
        "jammer.domain=time",
        "jammer.frequency_offset=0.1",
        "estimation.offset_known=false",
    ],
)
def test_a_flat_link_refuses_the_keys_of_ofdm(change, tmp_path, capsys):
    line = refusal(capsys, command(tmp_path, GRID.replace("[ofdm]", ""), "--set", change))
    assert change.partition("=")[0] in line
    assert "[ofdm]" in line


@pytest.mark.parametrize("estimation", [{}, {"silent_samples": 200}])
@pytest.mark.parametrize("domain", ["time", "frequency"])
def test_the_quiet_axis_lies_across_the_jammers_angle(estimation, domain):
    """What the link is told of the angle must be what the jammer sends."""
    jammer = {"power_db": 20, "gains": "unit", "angle_deg": 30, "domain": domain}
    link = {"channel": {"model": "awgn", "users": 1}, "jammer": jammer, "blocks": 100}
    link |= {"ofdm": {"fft_size": 17, "pilot_symbols": []}, "estimation": estimation}
    found = ber({"design": "quiet-blp", "modulation": "bpsk", "power": 1}, **link)
    assert found == pytest.approx(stats.norm.sf(np.sqrt(2)), rel=0.1)


@pytest.mark.parametrize("domain", ["time", "frequency"])
def test_the_jammers_angle_turns_anticlockwise(domain):
    """A plug-in sees ``jam`` on DC, which is its own mirror. Its long axis lies at 30°."""
    seen = []
    slp.design("looking")(lambda s, h, no, jam, constellation: seen.append(jam) or s)
    jammer = {"power": 4, "gains": "unit", "angle_deg": 30, "domain": domain}
    link = {"channel": {"model": "awgn", "users": 1}, "jammer": jammer, "blocks": 1}
    simulate({"design": "looking"}, ofdm=ONLY_DC, **link)
    np.testing.assert_allclose(seen[0][0, 0], [[3, 3**0.5], [3**0.5, 1]], atol=1e-9)


def test_an_estimate_has_aged_by_the_offset_that_is_not_followed():
    """Between the middles of the silent symbols and the grid, the jammer turns onwards."""
    offset, silent, symbols, seen = 0.002, 20, 14, []
    slp.design("looking")(lambda s, h, no, jam, constellation: seen.append(jam) or s)
    jammer = {"power": 1e6, "gains": "unit", "frequency_offset": offset}
    link = {"channel": {"model": "awgn", "users": 1}, "jammer": jammer, "blocks": 50}
    link["estimation"] = {"silent_samples": silent, "offset_known": False}
    simulate({"design": "looking"}, ofdm=ONLY_DC, **link)
    (xx, xy), (_, yy) = seen[0].mean(axis=(0, 1))
    expected = -2 * np.pi * offset * (silent + symbols) / 2
    assert np.arctan2(2 * xy, xx - yy) / 2 == pytest.approx(expected, rel=0.15)
