"""``[code] type = "tb5g"``."""

import numpy as np
import pytest

import slp_blocks as slp

pytest.importorskip("sionna")
pytestmark = pytest.mark.sionna


def simulate(code, engine="sionna", **tables):
    graph = {"blocks": 8, "precoder": {"design": "zf", "power_db": 14, "modulation": "8psk"}}
    graph |= {"channel": {"model": "awgn", "users": 1}, "code": {"type": "tb5g", **code}}
    return slp.simulate(graph | tables, engine=engine, progress=False).rows


def test_it_encodes_and_decodes_as_sionna():
    """Two code blocks of unequal lengths, and a k that is filled up."""
    from slp_blocks.simulation.link.transport_block import TransportBlock, phy, xp

    k, n, rng = 8700, 8 * 1301, np.random.default_rng(0)
    ours, encoder = TransportBlock(k, n, 8, 1), phy.nr.TBEncoder(k, n, k / n, 8)
    assert (encoder.k_padding > 0, len(set(encoder.cw_lengths))) == (True, 2)
    bits = rng.integers(0, 2, (4, k), np.int8)
    words = xp.to_numpy(encoder(xp.asarray(bits.astype(np.float32))))
    assert (ours.encode(bits) == words).all()
    variance = np.array([[0.2], [0.25], [0.45], [0.6]])
    llr = (2 * rng.normal(2 * words - 1, np.sqrt(variance)) / variance).astype(np.float32)
    theirs = xp.to_numpy(phy.nr.TBDecoder(encoder)(xp.asarray(llr))[0])
    assert (theirs != bits).any(axis=1).tolist() == [False, False, True, True]
    assert (ours.decode(llr) != theirs).sum() <= 0.01 * (theirs != bits).sum()


def test_streams_share_a_block_that_is_cut_to_whole_symbols(capsys):
    curve = {"design": "zf", "power_db": 14, "modulation": "8psk", "streams": 2}
    channel = {"model": "awgn", "users": 1, "receive_antennas": 2}
    (row,) = simulate({"k": 104, "n": 305}, precoder=curve, channel=channel, block_length=50)
    assert (row["bits"], row["bit_errors"]) == (832, 0)
    assert row["ser"] > 0.02
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("code", "engine", "message"),
    [
        ({"k": 5000, "n": 9000}, "sionna", "code.k = 5000.*nearest sizes are 4992 and 5120"),
        ({"k": 984, "n": 999}, "sionna", "code.k = 984 with code.n = 999 is no 5G transport"),
        ({"k": 24, "n": 900}, "sionna", "is no 5G transport"),
        ({"k": 24, "n": 2}, "sionna", "code.n = 2 leaves 0 bits"),
        ({"k": 24, "n": 90}, "numpy", "'tb5g' uses Sionna's codec"),
    ],
)
def test_refusals(code, engine, message):
    with pytest.raises(ValueError, match=message):
        simulate(code, engine)
