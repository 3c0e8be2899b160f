"""Users without a path, and what ``no_eff`` says of best efforts."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import EXACT, gaussian, link, relative, usable

pytestmark = pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning")
OTHERS = [0, 2, 3]


def without_user_1(block, s, h, no, jam, **more):
    alone = block(s[:, OTHERS], h[:, OTHERS], no[:, OTHERS], jam[:, OTHERS], **more)
    h[:, 1] = 0
    with pytest.warns(slp.InfeasibleWarning):
        out = block(s, h, no, jam, **more)
    assert not out.feasible.any()
    assert relative(out.x, alone.x) < 1e-7
    assert relative(out.rx[:, OTHERS], alone.rx) < 1e-7
    assert relative(out.no_eff[:, OTHERS], alone.no_eff) < 1e-7
    assert (out.no_eff[:, 1] >= 1).all()
    return out


@pytest.mark.parametrize("antennas", [3, 6])
@pytest.mark.parametrize("others_are_noisy", [True, False])
@pytest.mark.parametrize("design", EXACT)
def test_the_others_are_served_as_if_it_were_absent(design, others_are_noisy, antennas):
    name, arguments = usable(design)
    s, h, no, jam = link(name, 4, antennas)
    no[:, OTHERS] *= others_are_noisy
    jam[:, OTHERS] *= others_are_noisy
    out = without_user_1(slp.precoder(design, name, **arguments), s, h, no, jam)
    heard = slp.equalize(gaussian(np.random.default_rng(0), *s.shape), out.rx)
    assert abs(slp.constellation(name).llr(heard, out.no_eff)[:, 1]).max() < 0.01


@pytest.mark.parametrize(
    ("name", "arguments", "more"),
    [
        ("16qam", {"solver": "tensor"}, {}),
        ("8psk", {"n_div": 3}, {}),
        ("qpsk", {"target_ser": 0.01}, {"csi_error": 1e-3}),
    ],
)
def test_other_paths(name, arguments, more):
    without_user_1(slp.precoder("robust-slp", name, **arguments), *link(name, 4, 4), **more)


def test_an_idle_user_needs_no_path_and_a_bad_symbol_is_still_refused():
    s, h, no, jam = link()
    h[:, 1], s[:, 1, :2] = 0, 0
    block = slp.precoder("pw-slp", "qpsk")
    assert block(s, h, no, jam).feasible.tolist() == [[True, True, False, False, False]] * 2
    s[0, 1, 3] = 0.3
    with pytest.raises(ValueError, match=r"s\[0, 1, 3\] = 0.3"):
        block(s, h, no, jam)


@pytest.mark.parametrize(
    ("design", "name", "users"),
    [
        ("zf", "qpsk", 6),
        ("zf", "4pam", 6),
        ("pw-slp", "qpsk", 10),
        ("pw-slp", "16qam", 6),
        ("quiet-axis", "4pam", 12),
        ("pw-msm", "qpsk", 10),
    ],
)
def test_best_efforts_give_llrs_that_predict_their_errors(design, name, users):
    s, h, _, _ = link(name, users, 4, blocks=100, length=50)
    points, out = slp.constellation(name), slp.precoder(design, name, power=1e5)(s, h, 1.0)
    y = slp.equalize(h @ out.x + gaussian(np.random.default_rng(1), *s.shape), out.rx)
    llr = points.llr(y, out.no_eff)
    observed = np.mean((llr > 0) != points.decide(s))
    predicted = np.mean(1 / (1 + np.exp(np.minimum(abs(llr), 50))))
    assert observed > 0.01
    assert 0.5 < predicted / observed < 2
