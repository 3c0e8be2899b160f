"""The blind receiver, against the genie-aided one and against theory."""

import copy
import pickle

import numpy as np
import pytest
from scipy.special import erfc

import slp_blocks as slp
from slp_blocks.catalog.designs import RESERVED
from tests.cases import gaussian


def downlink(design, name, power_db, users=8, antennas=8, draws=20, length=200, spread_db=0.0):
    """The bits, the samples, ``jam`` and the precoder's answer."""
    rng, points = np.random.default_rng(0), slp.constellation(name)
    gains = 10 ** (np.linspace(0, spread_db, users)[:, None] / 20)
    h, h_jam = gains * gaussian(rng, draws, users, antennas), gaussian(rng, draws, users)
    bits = rng.integers(0, 2, (draws, users, length * points.bits_per_symbol))
    q = slp.improper_covariance(0.9, 0.3)
    jam = slp.jammer_covariance(h_jam, 10.0, q)
    out = slp.precoder(design, name, power=10 ** (power_db / 10))(points.map(bits), h, 1.0, jam)
    y = h @ out.x + gaussian(rng, draws, users, length) + slp.jamming(h_jam, 10.0, q, length, rng)
    return bits, y, jam, out


def lost(name, bits, s_hat, no_eff):
    """The share of the bits that the LLRs do not carry."""
    llr = slp.constellation(name).llr(s_hat, no_eff)
    return np.logaddexp(0, (1 - 2 * bits) * llr).mean() / np.log(2)


@pytest.mark.parametrize("design", [design.name for design in RESERVED])
def test_it_finds_the_precoders_gain(design):
    name = "bpsk" if "msm" in design else "4pam"
    bits, y, jam, out = downlink(design, name, 42, users=2, antennas=4, draws=3, length=400)
    s_hat, _ = slp.receiver(design, name)(y, 1.0, jam)
    assert np.array_equal(slp.constellation(name).decide(s_hat), bits)
    np.testing.assert_allclose(
        s_hat, slp.equalize(y, out.rx), rtol=0.3 if "msm" in design else 0.02
    )


@pytest.mark.parametrize(
    ("design", "name", "power_db", "spread_db"),
    [
        ("quiet-blp", "4pam", 6, 0),
        ("quiet-axis", "4pam", 3, 30),
        ("pw-blp", "16qam", 20, 0),
        ("pw-slp", "16qam", 18, 30),
        ("pw-ci-mmse", "qpsk", 14, 0),
        ("pw-msm", "8psk", 24, 0),
    ],
)
def test_its_llrs_carry_more_than_genie_aided_ones_with_half_a_db_less(
    design, name, power_db, spread_db
):
    bits, y, jam, _ = downlink(design, name, power_db, spread_db=spread_db)
    _, weaker, _, out = downlink(design, name, power_db - 0.5, spread_db=spread_db)
    learned = lost(name, bits, *slp.receiver(design, name)(y, 1.0, jam))
    assert learned < lost(name, bits, slp.equalize(weaker, out.rx), out.no_eff)


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_noise_that_was_not_reported_is_learned(scale):
    rng, points = np.random.default_rng(0), slp.constellation("16qam")
    bits = rng.integers(0, 2, (50, 4 * 200))
    y = scale * (points.map(bits) + np.sqrt(0.04) * gaussian(rng, 50, 200))
    s_hat, no_eff = slp.receiver("zf", "16qam")(y, 1e-4 * scale**2)
    assert no_eff.mean() == pytest.approx(0.04, rel=0.1)
    theory = 3 / 8 * erfc(np.sqrt(0.1 / 0.04))
    assert np.mean(points.decide(s_hat) != bits) == pytest.approx(theory, rel=0.15)


def test_each_user_is_on_its_own():
    _, y, jam, _ = downlink("pw-slp", "16qam", 25, draws=2)
    receive = slp.receiver("pw-slp", "16qam")
    together = receive(y, 1.0, jam)
    for twin in (receive, pickle.loads(pickle.dumps(receive)), copy.deepcopy(receive)):
        for alone, all_users in zip(twin(y[1, 3:4], 1.0, jam[1, 3:4]), together, strict=True):
            np.testing.assert_allclose(alone, all_users[1, 3:4], rtol=1e-3)


@pytest.mark.parametrize("no", [0.0, 1.0])
def test_silence_gives_no_information_and_no_nan(no):
    s_hat, no_eff = slp.receiver("zf", "16qam")(np.zeros((2, 200)), no)
    assert not s_hat.any()
    assert (no_eff > 1).all()


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"y has shape \(4, 7\).*T ≥ 8.*longer"):
        slp.receiver("zf", "qpsk")(np.ones((4, 7)), 1.0)
    with pytest.raises(ValueError, match=r"y\[0, 0\] = .*nan.* not finite"):
        slp.receiver("zf", "qpsk")(np.full((4, 8), np.nan), 1.0)
    with pytest.raises(ValueError, match="jam has shape"):
        slp.receiver("zf", "qpsk")(np.ones((4, 8)), 1.0, np.zeros((3, 2, 2)))
    with pytest.raises(ValueError, match="'qpsk' does not suit quiet-blp"):
        slp.receiver("quiet-blp", "qpsk")
    with pytest.raises(ValueError, match=r"output = 'bits' is unknown.*bit"):
        slp.receiver("zf", "qpsk", output="bits")
