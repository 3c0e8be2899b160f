"""``no_eff="covariance"``, against the errors that a link makes and the exact likelihood."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import EXACT, LINEAR, gaussian, link, relative, usable

COMPLEX_LINEAR = [design for design in LINEAR if not design.startswith("quiet")]


def pairs(z):
    return np.stack([z.real, z.imag], axis=-2)


@pytest.mark.parametrize("design", EXACT)
def test_x_is_unchanged_and_only_a_matrix_gives_an_ellipse(design):
    name, arguments = usable(design)
    plain = slp.precoder(design, name, **arguments)(*link(name))
    out = slp.precoder(design, name, no_eff="covariance", **arguments)(*link(name))
    assert np.array_equal(out.x, plain.x)
    assert out.no_eff.shape == (2, 3, 1, 2, 2)
    is_circle = np.allclose(out.no_eff, plain.no_eff[..., None, None] / 2 * np.eye(2))
    assert is_circle == (design not in COMPLEX_LINEAR)
    assert not is_circle or np.array_equal(out.rx, plain.rx)


@pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning")
@pytest.mark.parametrize("design", COMPLEX_LINEAR)
@pytest.mark.parametrize(("users", "jammer_power"), [(3, 1e3), (6, 10.0)])
def test_it_is_the_covariance_of_an_error_that_is_free_of_the_symbol(design, users, jammer_power):
    rng, length = np.random.default_rng(1), 40_000
    s, h, no, _ = link("16qam", users, length=length)
    jammer = gaussian(rng, 2, users), jammer_power, slp.improper_covariance(1.0, 0.3)
    block = slp.precoder(design, "16qam", power=20.0, no_eff="covariance")
    out = block(s, h, no, slp.jammer_covariance(*jammer))
    noise = slp.jamming(*jammer, length, rng) + np.sqrt(no)[..., None] * gaussian(rng, *s.shape)
    error = pairs(slp.equalize(h @ out.x + noise, out.rx) - s)
    white = np.linalg.solve(np.linalg.cholesky(out.no_eff[:, :, 0]), error)
    assert abs(white @ white.swapaxes(2, 3) / length - np.eye(2)).max() < 0.03
    assert abs(white @ pairs(s).swapaxes(2, 3) / length).max() < 0.015


@pytest.mark.parametrize("jammer_db", [30, 50, 65])
def test_single_precision_keeps_the_narrow_axis(jammer_db):
    s, h, no, jam = link(users=4, antennas=8, blocks=20, impropriety=1.0)
    block = slp.precoder("pw-blp", "qpsk", power=10.0, no_eff="covariance")
    jam = jam * 10 ** (jammer_db / 10 - 1)
    double, single = [block(v, h, no, jam) for v in (s, s.astype(np.complex64))]
    assert single.no_eff.dtype == np.float32
    narrow = [np.linalg.eigvalsh(out.no_eff.astype(float))[..., 0] for out in (single, double)]
    np.testing.assert_allclose(*narrow, rtol=0.05)


def test_one_vector_for_each_channel_and_a_user_without_a_path():
    s, h, no, jam = link()
    h[:, 1], s[:, 1] = 0, 0
    block = slp.precoder("pw-blp", "qpsk", power=10.0, no_eff="covariance")
    out, others = block(s[..., 0], h, no, jam), block(*[v[:, ::2] for v in (s, h, no, jam)])
    assert relative(out.no_eff[:, ::2], others.no_eff[:, :, 0]) < 1e-9
    assert np.array_equal(out.no_eff[0, 1], 5e5 * np.eye(2))


def test_without_noise_zero_forcing_delivers_the_symbols():
    s, h, _, _ = link("64qam")
    out = slp.precoder("zf", "64qam", power=1.0, no_eff="covariance")(s, h, 0.0)
    assert relative(slp.equalize(h @ out.x, out.rx), s) < 1e-9
    assert (np.linalg.eigvalsh(out.no_eff) > 0).all()


def test_another_form_is_refused():
    with pytest.raises(ValueError, match=r"no_eff = 'ellipse'.*covariance"):
        slp.precoder("zf", "qpsk", power=1.0, no_eff="ellipse")
