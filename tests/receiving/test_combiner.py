"""The combiner against the closed forms of MMSE and widely linear MMSE combining."""

import numpy as np
import pytest
from scipy.linalg import eigh

import slp_blocks as slp
from slp_blocks.receiving import eigenmodes
from tests.antennas import covariance, gaussian, joint, sources, stacked

#: Receive antennas, transmit antennas, jammers, their power and their impropriety.
LINKS = [
    (1, 4, 1, 10, 1.0),
    (2, 1, 2, 100, 1.0),
    (2, 8, 3, 100, 0.9),
    (3, 5, 0, 0, 0.0),
    (4, 4, 2, 1e6, 0.0),
    (5, 2, 9, 1e3, 1.0),
    (8, 16, 4, 1e8, 1.0),
]


@pytest.fixture(autouse=True, params=["kernel", "arrays"])
def form(request, monkeypatch):
    """The second form is that of gradients, XLA and GPUs."""
    if request.param == "arrays":
        monkeypatch.setattr(eigenmodes, "kernels_work", lambda: False)


def draw(antennas, inputs, jammers, power, impropriety):
    rng = np.random.default_rng(antennas)
    mixing = sources(gaussian(rng, 2, 3, antennas, jammers), power, impropriety)
    return gaussian(rng, 2, 3, antennas, inputs), rng.uniform(0.5, 2, (2, 3)), mixing


def sinr(seen):
    return np.sum(abs(seen.h) ** 2, axis=-1) / (seen.no + np.trace(seen.jam, axis1=-2, axis2=-1))


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("name", ["qpsk", "4pam"])
def test_each_stream_has_the_sinr_of_its_mmse_eigenmode(link, name):
    h, no, mixing = draw(*link)
    streams = min(link[:2]) * (2 if name == "4pam" else 1)
    seen = slp.combiner(name, streams)(h, no, joint(mixing) if link[2] else None)
    for index in np.ndindex(2, 3):
        a, b, white = h[index], mixing[index], no[index]
        if name == "4pam":  # A real symbol on the beam v gives the SINR 2 vᵀ Aᵀ (2 G)⁻¹ A v.
            a, b = stacked(np.hstack([a, 1j * a])), np.sqrt(2) * stacked(b)
        noise = b @ b.conj().T + white * np.eye(len(a))
        expected = eigh(a @ a.conj().T, noise, eigvals_only=True)[::-1][:streams]
        found = sinr(seen).reshape(2, 3, streams)[index]
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9 * expected[0])
    np.testing.assert_allclose(seen.h, (seen.w @ h).reshape(seen.h.shape), atol=1e-12)
    np.testing.assert_allclose(seen.no + np.trace(seen.jam, axis1=-2, axis2=-1), 1, rtol=1e-6)
    largest = np.take_along_axis(seen.h, abs(seen.h).argmax(axis=-1)[..., None], axis=-1)
    assert (largest.real > 0).all()
    assert name == "4pam" or np.allclose(largest.imag, 0)


@pytest.mark.parametrize("link", LINKS[:5])
@pytest.mark.parametrize("name", ["16qam", "bpsk"])
def test_no_and_jam_are_the_sample_covariance_after_combine(link, name):
    (h, no, mixing), rng = draw(*link), np.random.default_rng(0)
    noise = np.sqrt(no)[..., None, None] * gaussian(rng, *h.shape[:-1], 8000)
    y = noise + mixing @ rng.normal(size=(mixing.shape[-1], 8000))
    seen = slp.combiner(name, min(link[0], 2))(h, no, joint(mixing))
    measured = covariance(slp.combine(y, seen.w)[..., None, :])
    claimed, axes = seen.jam + seen.no[..., None, None] / 2 * np.eye(2), 1 + (name == "16qam")
    np.testing.assert_allclose(measured[..., :axes, :axes], claimed[..., :axes, :axes], atol=0.05)
    assert name == "16qam" or not seen.jam.any()


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize(
    ("name", "design", "jammers", "streams"),
    [("4pam", "pw-blp", 3, 1), ("bpsk", "quiet-blp", 1, 3), ("16qam", "zf", 1, 1)],
)
def test_without_noise_the_jammers_are_nulled(name, design, jammers, streams, dtype):
    h, _, mixing = draw(2, 8, jammers, 100, 1.0)
    points, rng = slp.constellation(name), np.random.default_rng(0)
    bits = rng.integers(0, 2, (2, 3 * streams, 200))
    seen = slp.combiner(name, streams)(
        h.astype(dtype), 0, joint(mixing).astype(dtype(0).real.dtype)
    )
    out = slp.precoder(design, name, power=1.0)(points.map(bits), seen.h, seen.no, seen.jam)
    y = h @ out.x[:, None] + mixing @ rng.normal(size=(2 * jammers, out.x.shape[-1]))
    assert seen.w.dtype == seen.h.dtype == dtype
    assert (points.decide(slp.equalize(slp.combine(y, seen.w), out.rx)) == bits).all()


@pytest.mark.parametrize("name", ["qpsk", "bpsk"])
def test_users_without_a_path_or_noise_and_users_on_their_own(name):
    h, no, mixing = draw(2, 4, 1, 10, 1.0)
    h[0, 0], h[0, 1, 1], no[1, 0], mixing[1, 0] = 0, 2j * h[0, 1, 0], 0, 0
    streams, jam = (2, 4)[name == "bpsk"], joint(mixing)
    seen = slp.combiner(name, streams)(h, no, jam)
    assert all(np.isfinite(part).all() for part in seen)
    has_path = seen.h[0].any(axis=-1).reshape(3, streams)
    assert has_path.sum(axis=1).tolist() == [0, streams // 2, streams]
    assert not seen.no[1, :streams].any()
    alone = slp.combiner(name, streams)(1e-8 * h[1, 2:], 1e-16 * no[1, 2], 1e-16 * jam[1, 2:])
    np.testing.assert_allclose(alone.h, seen.h[1, -streams:], atol=1e-9)


def test_in_circular_noise_rounding_does_not_choose_a_real_streams_phase():
    h, no, mixing = draw(3, 4, 1, 10, 0.0)
    turn = np.linalg.qr(gaussian(np.random.default_rng(0), 3, 3))[0]
    first, second = [
        slp.combiner("bpsk", 3)(u @ h, no, joint(u @ mixing)) for u in (np.eye(3), turn)
    ]
    np.testing.assert_allclose(first.h, second.h, atol=1e-6)


def test_one_antenna_leaves_the_link_as_it_is():
    h, no, mixing = draw(1, 4, 1, 10, 1.0)
    seen, s = slp.combiner("qpsk")(h, no, joint(mixing)), slp.constellation("qpsk").points[:3]
    np.testing.assert_allclose(seen.no / no, abs(seen.w[..., 0, 0]) ** 2)
    np.testing.assert_allclose(sinr(seen), sinr(slp.Combined(0, h[:, :, 0], no, joint(mixing))))
    y = (h @ np.ones(4)) * s[:, None]
    np.testing.assert_allclose(slp.combine(y, seen.w), seen.h.sum(axis=-1) * s)


H, INDEFINITE = np.ones((3, 2, 4)), np.eye(4) + 2 * np.eye(4)[::-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: slp.combiner("qpsk", 3)(H, 1), "streams = 3 is more than the 2 complex dim"),
        (lambda: slp.combiner("4pam", 5)(H, 1), "streams = 5 is more than the 4 real dim"),
        (lambda: slp.combiner("qpsk", 0), "streams = 0 must be a whole number"),
        (
            lambda: slp.combiner("qpsk")(H, 1, np.zeros((3, 2, 2, 2))),
            r"\(3, 4, 4\). Pass joint=True",
        ),
        (lambda: slp.combiner("qpsk")(H, 1, np.zeros((3, 2, 2))), "joint=True"),
        (lambda: slp.combiner("qpsk")(H, 100, [INDEFINITE]), r"jam\[0\] = .* is no covariance"),
        (lambda: slp.combiner("qpsk")(H, 1, [np.tri(4)]), "is no covariance"),
        (lambda: slp.combiner("qpsk")(H, [1, -1, 1]), r"no\[1\] = -1"),
        (lambda: slp.combiner("qpsk")(H, np.ones((3, 2))), "no has shape"),
        (lambda: slp.combiner("qpsk")(H * np.nan, 1), r"h\[0, 0, 0\] = nan"),
        (lambda: slp.combiner("qpsk")(H[0], 1), "users, receive antennas, transmit antennas"),
        (lambda: slp.combine(np.ones((3, 4, 9)), np.ones((3, 1, 2))), "y has shape"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
