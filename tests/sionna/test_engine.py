"""The runner's Sionna engine."""

import numpy as np
import pytest

from slp_blocks.simulation.link import engines
from tests.flows import SMALL, command, refusal, rows

pytest.importorskip("sionna")
pytestmark = pytest.mark.sionna
CODED = """
blocks = 60
[[precoder]]
design = "zf"
power = 2
[channel]
model = "awgn"
users = 2
[code]
type = "ldpc5g"
k = 100
n = 301
[sweep]
channel.ebno_db = [-2, 6]
"""


def test_uncoded_counts_are_those_of_the_numpy_engine(tmp_path):
    text = SMALL + "".join(
        f'[[precoder]]\ndesign = "{design}"\nmodulation = "{name}"\n'
        for design, name in [("pw-blp", "16qam"), ("nc-msm", "8psk"), ("quiet-axis", "4pam")]
    )
    text += '[[precoder]]\ndesign = "rzf"\nmodulation = "16qam"\ndemapper = "improper"\n'
    text += "[estimation]\nsilent_samples = 9\ncsi_error_db = -20"
    ours, theirs = [rows(tmp_path, text, engine=name) for name in ("numpy", "sionna")]
    assert all(row["bit_errors"] for row in ours)
    assert theirs == ours


@pytest.mark.parametrize("modulation", ["qpsk", "8psk"])
def test_a_padded_code_counts_information_bits(modulation, tmp_path):
    below, above = rows(
        tmp_path, CODED, "--set", f"mapper.modulation={modulation}", engine="sionna"
    )
    assert below["bits"] == 60 * 2 * 100
    # -2 dB is under Shannon's limit. At 6 dB the decoder mends every symbol error.
    assert below["bler"] > 0.9
    assert above["ser"] > 0.05
    assert above["bit_errors"] == 0


def test_the_codec_decides_as_sionnas_eager_decoder():
    from slp_blocks.sionna.framework import phy, xp

    rng, codec = np.random.default_rng(0), engines.codec("sionna", 100, 301)
    bits = rng.integers(0, 2, (3, 100, 100), np.int8)
    encoder = phy.fec.ldpc.LDPC5GEncoder(100, 301)
    words = xp.to_numpy(encoder(xp.asarray(bits.astype(np.float32))))
    assert (codec.encode(bits) == words).all()
    variance = rng.uniform(0.7, 1.8, (3, 100, 1))
    llr = 2 * rng.normal(2 * words - 1, np.sqrt(variance)) / variance
    theirs = xp.to_numpy(phy.fec.ldpc.LDPC5GDecoder(encoder)(xp.asarray(llr.astype(np.float32))))
    ours, lost = codec.decode(llr), (theirs != bits).any(axis=2)
    assert 0.1 < lost.mean() < 0.5
    assert ((ours != bits).any(axis=2) == lost).all()
    # XLA rounds exp and log in its own way, which a word that never settles can amplify.
    assert (ours != theirs).sum() <= 0.01 * (theirs != bits).sum()


def test_a_code_that_does_not_exist(tmp_path, capsys):
    line = refusal(capsys, command(tmp_path, CODED, "--set", "code.k=5", engine="sionna"))
    assert "code.k = 5 with code.n = 301 is no 5G LDPC code" in line
