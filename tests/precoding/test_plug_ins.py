"""``slp.design`` and ``slp.constraints``."""

import pickle

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.modulation.constellations import NAMES
from slp_blocks.precoding.plugins import loading as plug_ins
from tests.cases import link, my_rzf, my_zf, relative


def made(function, name="qpsk", **arguments):
    slp.design("mine")(function)
    return slp.precoder("mine", name, **arguments)


@pytest.mark.parametrize("name", ["qpsk", "4pam"])
def test_a_bare_zero_forcer_equals_ours(name):
    block, inputs = pickle.loads(pickle.dumps(made(my_zf, name, power=9.0))), link(name)
    expected = slp.precoder("zf", name, power=9.0)(*inputs, csi_error=0.1)
    for found, wanted in zip(block(*inputs, csi_error=0.1), expected, strict=True):
        assert relative(found, 1.0 * wanted) < 1e-10
    assert slp.designs()[-1] == "mine"


@pytest.mark.parametrize("form", ["variance", "covariance"])
@pytest.mark.parametrize("length", [1, 14, 200])
@pytest.mark.parametrize("name", ["bpsk", "8psk", "64qam"])
def test_a_copy_of_rzf_equals_ours_on_a_block_of_any_length(name, length, form):
    inputs, arguments = (*link(name, users=5, length=length), 0.02), {"power": 9.0, "no_eff": form}
    expected = slp.precoder("rzf", name, **arguments)(*inputs)
    for found, wanted in zip(made(my_rzf, name, **arguments)(*inputs), expected, strict=True):
        assert relative(found, 1.0 * wanted) < 1e-9


@pytest.mark.parametrize("length", [1, 2, 9])
def test_rx_of_a_short_block_does_not_depend_on_its_data(length):
    block = made(lambda s, *_: np.sign(s.real) + 1j * np.sign(s.imag), "16qam")
    out = block(link("16qam", blocks=50, length=length)[0], np.eye(3)[None], 1.0)
    assert (out.rx == out.rx[:1]).all()
    np.testing.assert_allclose(out.rx[0, :, 0, 0], np.sqrt(10) / 4, rtol=0.05)


@pytest.mark.filterwarnings("error")
def test_a_matrix_that_is_scaled_to_each_block():
    def scaled(s, h, *_):
        x = np.linalg.pinv(h) @ s
        return x / np.linalg.norm(x, axis=(1, 2), keepdims=True)

    s, h, no, _ = link("256qam", length=8)
    out = made(scaled, "256qam")(s, h, no)
    assert relative(slp.equalize(h @ out.x, out.rx), s) < 1e-9
    with pytest.warns(UserWarning, match="rx undoes that scale"):
        made(scaled, "256qam")(s[..., :2], h, no)


def test_a_function_may_insist_on_its_block_length():
    s, h, no, _ = link("16qam")
    out = made(lambda s, h, *_: np.linalg.pinv(h) @ s @ np.eye(5), "16qam")(s, h, no)
    assert relative(slp.equalize(h @ out.x, out.rx), s) < 1e-9


def test_a_plug_in_keeps_its_own_argument_called_no_eff():
    out = made(lambda s, *_, no_eff=1: no_eff * s, "bpsk", no_eff=3)([[1]], [[1]], 1.0)
    assert (out.x.tolist(), out.no_eff.shape) == ([[3]], (1, 1))


def test_it_gets_one_batch_axis_and_may_overwrite_its_inputs():
    def look(s, h, no, jam, constellation, *, gain=2):
        assert [a.shape for a in (s, h, no, jam)] == [(2, 3, 1), (2, 3, 4), (2, 3), (2, 3, 2, 2)]
        assert (constellation.name, gain, jam.any(), no.tolist()) == ("qpsk", 2, 0, [[0] * 3] * 2)
        x = np.linalg.pinv(h) @ s
        s[:], h[:] = 0, 0
        return x

    s, h, _, _ = link()
    out = made(look)(s[:, None, :, 0].astype(np.complex64), h[:, None], 0.0)
    assert (out.x.shape, out.x.dtype) == ((2, 1, 4), np.complex64)
    assert relative(h @ out.x[:, 0, :, None], s[..., :1]) < 1e-6
    assert out.no_eff.max() < 1e-10


def test_no_eff_holds_the_distortion():
    # One bit on each axis of 16-QAM: y = ±1 ± j, so the gain is √10 / 4 and the error 1 / 4.
    s = slp.constellation("16qam").points[None]
    out = made(lambda s, *_: np.sign(s.real) + 1j * np.sign(s.imag), "16qam")(s, [[1]], 0.4)
    np.testing.assert_allclose(out.rx[0], np.sqrt(10) / 4 * np.eye(2))
    assert out.no_eff.item() == pytest.approx(1 / 4 + 0.4 * 10 / 16)
    # The same on one axis, whose error counts twice in a complex variance.
    real = made(lambda s, *_: np.sign(s), "4pam")(np.sqrt(2) * s.real, [[1]], 0.4)
    assert real.no_eff.item() == pytest.approx(2 / 4 + 0.4 * 5 / 4)
    assert made(lambda s, *_: -s, "16qam")(s, [[1]], 0.4).no_eff >= 1


@pytest.mark.parametrize(("design", "fields"), [("pw-slp", 2), ("pw-blp", 4)])
def test_rx_and_a_whole_answer_are_passed_on(design, fields):
    ours = slp.precoder(design, "qpsk", power=5.0)
    out = made(lambda s, h, no, jam, points: ours(s, h, no, jam)[:fields])(*link())
    assert all(relative(a, 1.0 * b) < 1e-12 for a, b in zip(out, ours(*link()), strict=True))


def test_a_user_without_a_path_is_left_out():
    block, (s, h, no, jam) = made(lambda s, h, *_: h.conj().swapaxes(1, 2) @ s / len(s[0])), link()
    clean, h[0, 0] = block(s, h, no, jam), 0
    with pytest.warns(slp.InfeasibleWarning):
        out = block(s, h, no, jam)
    assert relative(out.x[0], block(s[0, 1:], h[0, 1:], 1.0).x) < 1e-12
    assert relative(out.x[1], clean.x[1]) < 1e-12
    assert out.no_eff[0, 0] >= 1


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda x: x[0], r"x of shape \(4, 5\). It must be \[B, M, T\], here \(2, 4, 5\)"),
        (lambda x: x * np.nan, r"x\[0, 0, 0\] = nan"),
        (lambda x: None, r"x = None, which is no array"),
        (lambda x: (x, np.eye(2)), r"rx of shape \(2, 2\)"),
        (lambda x: (x, x, x), r"returned 3 values"),
        (lambda x: 1 / 0, r"failed with ZeroDivisionError"),
    ],
)
def test_a_wrong_answer_names_the_design(answer, message):
    with pytest.raises(ValueError, match=f"design = 'mine'.*{message}"):
        made(lambda s, h, *_: answer(np.linalg.pinv(h) @ s))(*link())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: slp.design("PW_SLP"), "belongs to a built-in design"),
        (lambda: slp.design(my_zf), r"Write @slp.design\("),
        (lambda: made(lambda s, h: s), "'mine' cannot be called"),
        (lambda: made(lambda *_, label: 0), "the argument label"),
        (lambda: made(my_zf), "power is missing: mine"),
        (lambda: made(my_zf, power=-3), "power = -3 .* not dB"),
        (lambda: made(my_zf, power=1, powr=1), "powr = 1 is not an argument of mine"),
    ],
)
def test_declarations(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_fingerprint_follows_what_is_computed(tmp_path):
    def fingerprint(gain=2, helper="x", comment=""):
        (tmp_path / "mine.py").write_text(
            f"import slp_blocks as slp\n{comment}\nGAIN = {gain}\n"
            f"def helper(x): return {helper}\n"
            "@slp.design('mine')\ndef f(s, h, no, jam, c): return GAIN * helper(s)\n"
        )
        plug_ins.load(str(tmp_path / "mine.py"))
        return plug_ins.fingerprint("mine")

    assert fingerprint() == fingerprint(comment="# Why.\n")
    assert len({fingerprint(), fingerprint(gain=3), fingerprint(helper="-x")}) == 3


@pytest.mark.parametrize("name", NAMES)
def test_constraints_describe_the_regions(name):
    (s, h, _, _), points = link(name, length=40), slp.constellation(name)
    a, b, pinned = slp.constraints(name, s, h)
    rows = 6 if points.points.imag.any() else 3
    assert (a.shape, b.shape, pinned.shape) == ((2, 40, rows, 8), (2, 40, rows), (2, 40, rows))
    gains = np.tile(np.linalg.norm(h, axis=2), rows // 3)[:, None]
    assert relative(np.linalg.norm(a, axis=3), gains + 0 * b) < 1e-12

    # With no slack the users get their symbols, and any slack keeps their decisions.
    for slack in (0, 5 * np.random.default_rng(0).random(b.shape) * ~pinned):
        v = (np.linalg.pinv(a) @ (b + slack)[..., None])[..., 0].swapaxes(1, 2)
        y = h @ (v[:, :4] + 1j * v[:, 4:])
        assert np.array_equal(points.decide(y), points.decide(s))
        assert (abs((y - s).real).max() < 1e-9) == (not np.any(slack))
    assert pinned.any() == name.endswith("am")
    assert slp.constraints(name, s[..., 0], h)[0].shape == (2, rows, 8)
