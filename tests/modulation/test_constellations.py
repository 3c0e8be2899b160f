"""Constellations, against their definitions."""

import re

import numpy as np
import pytest
from scipy.special import logsumexp

import slp_blocks as slp
from slp_blocks.modulation.constellations import NAMES
from tests.cases import gaussian


def labels(points):
    width = points.bits_per_symbol
    return np.array([list(f"{index:0{width}b}") for index in range(2**width)], int)


@pytest.mark.parametrize("name", NAMES)
def test_unit_power_and_gray_labels(name):
    points = slp.constellation(name)
    z, bits = points.points, labels(points)
    assert np.mean(abs(z) ** 2) == pytest.approx(1)
    assert np.array_equal(points.map(bits.ravel()), z)
    distance = abs(z[:, None] - z) + 9 * np.eye(len(z))
    first, second = np.nonzero(distance < distance.min() + 1e-9)
    assert ((bits[first] != bits[second]).sum(1) == 1).all()


@pytest.mark.parametrize("name", NAMES)
def test_decisions_and_llrs_by_brute_force(name):
    points, y = slp.constellation(name), 1.5 * gaussian(np.random.default_rng(0), 500)
    bits, logits = labels(points), -(abs(y[:, None] - points.points) ** 2) / 0.3
    assert np.array_equal(points.decide(y), bits[logits.argmax(1)].ravel())
    for method, combine in (("app", logsumexp), ("maxlog", np.max)):
        llr = [combine(logits[:, b == 1], 1) - combine(logits[:, b == 0], 1) for b in bits.T]
        np.testing.assert_allclose(points.llr(y, 0.3, method), np.ravel(llr, "F"), atol=1e-10)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("4qam", "Did you mean 'qpsk'?"),
        ("4-PSK", "Did you mean 'qpsk'?"),
        ("2pam", "Did you mean 'bpsk'?"),
        ("QAM16", "Did you mean '16qam'?"),
        ("qam", "The sizes of QAM are 'qpsk', '16qam', '64qam', '256qam'."),
        ("1024qam", "The sizes of QAM are 'qpsk', '16qam', '64qam', '256qam'."),
        ("pam", "The sizes of PAM are 'bpsk', '4pam', '8pam', '16pam'."),
        ("qpks", "Did you mean 'qpsk'?"),
    ],
)
def test_an_unknown_name_gets_a_hint_from_its_own_family(name, hint):
    with pytest.raises(ValueError, match=re.escape(f"{name!r} is unknown. {hint}")):
        slp.constellation(name)
