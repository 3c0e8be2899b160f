"""The combiner on a resource grid, against a jammer in time that is written out as a matrix."""

import numpy as np
import pytest
from scipy.linalg import block_diag, eigh

import slp_blocks as slp
from slp_blocks.ofdm.combiner import GridCombiner, combine_grid
from slp_blocks.ofdm.resource_grid import ResourceGrid
from slp_blocks.ofdm.transmitter.precoder import GridPrecoder
from slp_blocks.precoding.configured import ConfiguredDesign
from slp_blocks.receiving import eigenmodes
from tests.antennas import gaussian, joint, opposite, stacked, time_sources, with_mirror

NO = np.ones((1, 1, 1, 1, 1))


def draw(antennas, size, jammers, taps, power=100, impropriety=1.0, users=1):
    """``h``, the jammers' sources [1, K, N, F, sources], and ``jam``."""
    rng = np.random.default_rng(size)
    gains = np.sqrt(power / taps) * gaussian(rng, jammers, 1, users, antennas, taps)
    mixing = np.concatenate(list(time_sources(gains, size, impropriety)), axis=-1)
    return (
        gaussian(rng, 1, users, antennas, 8, 1, size),
        mixing,
        joint(with_mirror(mixing))[:, :, None],
    )


def precode(design, name, occupied, s, seen, power, **choice):
    is_data = np.broadcast_to(occupied, s.shape[1:])
    grid = ResourceGrid(np.zeros(is_data.shape, complex), is_data & False, is_data)
    block = GridPrecoder(ConfiguredDesign(design, name, power=power), grid, **choice)
    return block(s, *[v.reshape(1, 1, -1, *v.shape[3:]) for v in seen[1:]])


@pytest.mark.parametrize(
    ("antennas", "streams", "jammers", "taps", "impropriety"),
    [(1, 2, 1, 1, 1), (2, 1, 2, 1, 1), (2, 4, 3, 3, 0.9), (3, 3, 1, 2, 0), (4, 5, 5, 1, 1)],
)
def test_pairs_reach_the_sinr_of_the_widely_linear_combiner_over_both_subcarriers(
    antennas, streams, jammers, taps, impropriety
):
    (h, mixing, jam), occupied = (
        draw(antennas, 8, jammers, taps, 100, impropriety),
        np.arange(8) != 1,
    )
    seen = GridCombiner("bpsk", streams, occupied)(h, NO, jam)
    out = precode(
        "quiet-blp", "bpsk", occupied, np.ones((1, 1, streams, 1, 8)) * occupied, seen, 1.0
    )

    def read(y):
        """The real numbers [S, F, sources] that the user takes from ``y`` [N, F, sources]."""
        streamed = combine_grid(y.swapaxes(1, 2)[None, None], seen.w)
        return slp.equalize(streamed, out.rx)[0, 0].real.swapaxes(1, 2)

    def impulses(channels):
        each = np.einsum("amf,fg->afmg", channels, np.eye(8)).reshape(antennas, 8, -1)
        return np.concatenate([each, 1j * each], axis=-1)

    sent = impulses(h[0, 0, :, :, 0] * occupied)
    noise = impulses(np.eye(antennas)[..., None] * np.full(8, np.sqrt(0.5)))
    noise = np.concatenate([noise, mixing[0, 0]], axis=-1)
    signal, disturbance = [np.sum(read(v) ** 2, axis=-1) for v in (sent, noise)]
    for n in np.flatnonzero(occupied):
        both = sorted({n, opposite(8)[n]})
        shared = len(both) == 2 and occupied[both].all()
        if shared:  # The two real symbols of a mode of (Y[n], Y[−n]*) share its noise.
            a, b = [np.vstack([v[:, both[0]], v[:, both[1]].conj()]) for v in (sent, noise)]
            found = 1 / (disturbance / signal.clip(1e-300))[:, both].mean(axis=1)
        else:
            a, b = [stacked(v[:, both].reshape(-1, v.shape[-1])) for v in (sent, noise)]
            found = signal[:, n] / disturbance[:, n]
        # Several taps leave the jamming slightly improper beside a guard, which is not used.
        if shared or len(both) == 1 or taps == 1:
            expected = eigh(a @ a.conj().T, b @ b.conj().T, eigvals_only=True)[::-1][:streams]
            np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("design", "name", "streams", "jammers", "pairs"),
    [
        ("quiet-blp", "4pam", 1, 3, None),
        ("quiet-blp", "bpsk", 3, 1, None),
        ("quiet-ci-mmse", "bpsk", 2, 0, True),
        ("pw-blp", "4pam", 2, 1, False),
        ("rzf", "16qam", 1, 1, None),
    ],
)
def test_a_link_nulls_its_jammers_and_reports_its_noise(
    design, name, streams, jammers, pairs, dtype
):
    (h, mixing, jam), rng = draw(2, 9, jammers or 1, 1, 1e4, users=2), np.random.default_rng(0)
    occupied, points = np.arange(9) != 0, slp.constellation(name)
    s = rng.choice(points.points, (1, 1, 2 * streams, 1000, 9)) * occupied
    h[..., 0] = np.nan
    given = h.astype(np.result_type(dtype, np.complex64)), NO, jam.astype(dtype).astype(float)
    seen = GridCombiner(name, streams, occupied, pairs)(*given[: 3 if jammers else 2])
    seen = seen._replace(no=seen.no.astype(float), jam=seen.jam.astype(float))
    out = precode(design, name, occupied, s, seen, 3e3, mirror_pairs=pairs)
    noise = gaussian(rng, 1, 2, 2, 1000, 9)
    noise += bool(jammers) * (mixing @ rng.normal(size=(mixing.shape[-1], 1000))).swapaxes(3, 4)

    def received(y):
        return slp.equalize(combine_grid(y, seen.w).reshape(s.shape), out.rx)[..., occupied]

    y = np.einsum("bkamtf,bmtf->bkatf", np.nan_to_num(h), out.x[:, 0])
    wrong = points.decide(received(y + noise)) != points.decide(s[..., occupied])
    assert wrong.mean() < 1e-3
    error = received(noise)
    variance = np.mean(abs(error) ** 2 if name == "16qam" else 2 * error.real**2, axis=3)
    np.testing.assert_allclose(variance, out.no_eff[..., 0, occupied], rtol=0.2)


def test_a_complex_stream_keeps_its_correlation_with_the_mirror():
    h, mixing, jam = draw(2, 8, 2, 3)
    no = np.random.default_rng(0).uniform(0.5, 2, (1, 1, 2, 1, 8))
    seen = GridCombiner("qpsk", 2, np.ones(8, bool))(h, no, jam)
    left = combine_grid(mixing.swapaxes(3, 4), seen.w).swapaxes(3, 4)
    np.testing.assert_allclose(
        seen.jam[:, :, :, 0], joint(with_mirror(left[:, :, :, None])), atol=1e-9
    )
    np.testing.assert_allclose(seen.no, np.sum(abs(seen.w) ** 2 * no[:, :, None], axis=3))
    for n in range(8):
        a, b = h[0, 0, :, :, 0, n], mixing[0, 0, :, n]
        noise = b @ b.conj().T + block_diag(*no[0, 0, :, 0, n])
        expected = eigh(a @ a.conj().T, noise, eigvals_only=True)[::-1]
        np.testing.assert_allclose(np.sum(abs(seen.h[0, 0, :, :, 0, n]) ** 2, axis=1), expected)


@pytest.mark.parametrize("noises", [1, 3])
@pytest.mark.parametrize(("name", "size"), [("qpsk", 4), ("qpsk", 8), ("4pam", 4), ("4pam", 8)])
def test_the_kernel_gives_each_symbol_what_the_formulas_give_it_alone(
    name, size, noises, monkeypatch
):
    (_, _, jam), rng = draw(2, 8, 2, 3, users=2), np.random.default_rng(0)
    h, no = gaussian(rng, 2, 2, 2, 5, 3, 8), rng.uniform(0.5, 2, (1, 2, 2, noises, 8))
    jam, combiner = jam[..., :size, :size], GridCombiner(name, 2, np.arange(8) != 1)
    # The null subcarrier's weights, which a complex stream's jam on its mirror includes.
    arbitrary = [1, 7] if name == "qpsk" else [1]
    together = combiner(h, no, jam)
    monkeypatch.setattr(eigenmodes, "kernels_work", lambda: False)
    for t in range(3):
        alone = combiner(h[..., [t], :], no[..., [t % noises], :], jam)
        for found, expected, axis in zip(together, alone, (4, 4, 3, 3), strict=True):
            served = [np.delete(v, arbitrary, axis + 1) for v in (found.take([t], axis), expected)]
            np.testing.assert_allclose(*served, atol=1e-7)


def test_a_covariance_of_another_grid_is_refused():
    h, _, jam = draw(2, 8, 1, 3)
    with pytest.raises(ValueError, match="jam is for another grid"):
        GridCombiner("bpsk", 1, np.ones(8, bool))(h, NO, np.roll(jam, 1, axis=3))
    with pytest.raises(ValueError, match="mirror_pairs = True does not suit qpsk"):
        GridCombiner("qpsk", 1, np.ones(8, bool), True)
