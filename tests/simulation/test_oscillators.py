"""A jammer with an oscillator of its own: ``linewidth`` and ``follow_offset``."""

import numpy as np
import pytest

import slp_blocks as slp

GRID = {"fft_size": 32, "symbols": 6, "cyclic_prefix": 2, "pilot_symbols": [1]}
QUIET = {"design": "quiet-blp", "modulation": "bpsk", "power": 3}
SILENCE = {"silent_samples": 14}


def rows(jammer, estimation, **tables):
    graph = {"blocks": 30, "ofdm": GRID, "channel": {"model": "awgn", "users": 1}}
    graph |= {"precoder": QUIET, "jammer": jammer, "estimation": estimation} | tables
    graph = {name: table for name, table in graph.items() if table is not None}
    return slp.simulate(graph, engine="numpy", progress=False).rows


def ber(jammer, estimation, **tables):
    return rows(jammer, estimation, **tables)[0]["ber"]


@pytest.mark.parametrize("offset", [0.23, -7.4])
@pytest.mark.parametrize("receiver", ["given", "learned"])
def test_a_followed_jammer_is_one_on_the_carrier(offset, receiver):
    jammer, told = {"power_db": 15, "gains": "unit"}, SILENCE | {"receiver": receiver}
    locked, away = ber(jammer, told), jammer | {"frequency_offset": offset}
    assert ber(away, told | {"follow_offset": True}) < 1.6 * locked < 0.03
    assert ber(away, told | {"offset_known": False}) > 0.15


def test_the_strongest_jammer_is_followed():
    strong = {"power_db": 20, "gains": "unit", "frequency_offset": 3.3}
    weak = {"power_db": -5, "gains": "unit", "frequency_offset": -1.2}
    for jammers in ([strong, weak], [weak, strong]):
        assert ber(jammers, SILENCE | {"follow_offset": True}) < 0.04


@pytest.mark.parametrize(
    "jammers",
    [[], [{"power": 3, "impropriety": 0, "taps": 3}], [{"power": 3, "domain": "frequency"}]],
)
@pytest.mark.parametrize("antennas", [1, 2])
def test_without_a_line_following_changes_nothing(jammers, antennas):
    channel = {"users": 2, "receive_antennas": antennas, "taps": 2}
    sweep = {"estimation.follow_offset": [False, True]}
    still, following = rows(jammers, SILENCE, channel=channel, sweep=sweep, blocks=5)
    assert following["bit_errors"] == still["bit_errors"] > 0


@pytest.mark.parametrize("silent", [0, 14])
def test_phase_noise_runs_on_from_the_silence(silent):
    """The jamming that reaches the quiet axis, against a Wiener process typed in here.

    The users know the axis at the grid's middle, or its mean over the silence before the grid.
    """
    linewidth, power, rng = 0.002, 1000.0, np.random.default_rng(0)
    steps = rng.normal(0, np.sqrt(2 * np.pi * linewidth / 32), (3000, (silent + 6) * 34))
    phase = np.cumsum(steps, axis=1)
    before, during = np.split(phase, [silent * 34], axis=1)
    axis = np.angle(np.exp(2j * before).sum(axis=1)) / 2 if silent else during[:, 102]
    leak = power * np.sin(during - axis[:, None]).reshape(-1, 6, 34)[:, :, 2:] ** 2
    variance = 1 + 2 * leak.mean(axis=2)
    expected = np.mean(rng.normal(size=(50, *variance.shape)) * np.sqrt(variance) > np.sqrt(40))

    jammer = {"power": power, "gains": "unit", "linewidth": linewidth}
    link = {"precoder": QUIET | {"power": 20}, "ofdm": GRID | {"pilot_symbols": []}, "blocks": 300}
    found = ber(jammer, {"silent_samples": silent} if silent else {}, **link)
    assert found == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(
    ("jammer", "estimation", "tables", "message"),
    [
        ({}, {"follow_offset": True}, {}, "follow_offset = true.*Add silent_samples"),
        ({}, SILENCE | {"follow_offset": True, "offset_known": True}, {}, "offset_known = true"),
        ({}, SILENCE | {"follow_offset": True}, {"ofdm": None}, "follow_offset = true is for OFDM"),
        ({"linewidth": 0.1}, {}, {"ofdm": None}, "linewidth = 0.1 is for OFDM"),
        ({"linewidth": 0.1, "domain": "frequency"}, {}, {}, "linewidth = 0.1 is for domain"),
        ({"linewidth": -1}, {}, {}, "jammer.linewidth = -1"),
    ],
)
def test_refusals(jammer, estimation, tables, message):
    with pytest.raises(ValueError, match=message):
        rows({"power": 1} | jammer, estimation, **tables)
