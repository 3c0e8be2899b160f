"""``pool = true``: each draw's users are picked from all the positions in a file."""

import tracemalloc

import h5py
import numpy as np
import pytest
from scipy import stats

import slp_blocks as slp
from slp_blocks.simulation.flowgraph.graph import load
from slp_blocks.simulation.sweep.rows import build_rows


def served(channel, blocks=200, **tables):
    """The channels [draws, users, antennas] that a precoder is given."""
    seen = []

    @slp.design("observer")
    def observer(s, h, no, jam, constellation):
        seen.append(h)
        return slp.precoder("rzf", "qpsk", power=1)(s, h, no)

    graph = {"blocks": blocks, "block_length": 1, "precoder": {"design": "observer"}} | tables
    channel = {"model": "array" if "h" in channel else "file", "pool": True} | channel
    slp.simulate(graph | {"channel": channel}, engine="numpy", progress=False)
    return np.concatenate(seen)


def numbered(*shape):
    """Each position holds its number on its first antenna."""
    return np.stack([np.arange(np.prod(shape)).reshape(shape), np.full(shape, 1j)], axis=-1)


def test_users_are_uniform_and_never_repeat():
    picked = served({"h": numbered(6), "users": 3}, blocks=2000)[..., 0].real.astype(int)
    assert (np.diff(np.sort(picked)) > 0).all()
    orders, counts = np.unique(picked, axis=0, return_counts=True)
    assert len(orders) == 6 * 5 * 4
    assert stats.chisquare(counts).pvalue > 0.001


def test_the_picks_depend_on_the_seed_alone():
    pool = {"h": numbered(500), "users": 2}
    first = served(pool)
    assert np.array_equal(served(pool, block_length=3000), first)  # In smaller chunks.
    assert not np.array_equal(served(pool, seed=2), first)


def test_a_map_with_several_stored_draws_and_holes():
    h = numbered(3, 4, 5)
    h[0, 1], h[1, 1:], h[1, 0, 1:], h[2, 3, 4] = np.nan, np.nan, np.nan, np.nan
    pool = {"h": h, "users": 2, "axes": ["draw", "user", "user", "antenna"]}
    with pytest.raises(ValueError, match=r"25 of the 60 positions.*skip_invalid"):
        served(pool)
    picked = served(pool | {"skip_invalid": True}, blocks=400)[..., 0].real
    assert set(picked[0::2].ravel()) == {*range(5), *range(10, 20)}
    assert set(picked[1::2].ravel()) == set(range(40, 59))


@pytest.mark.parametrize(("normalize", "over"), [("user", 2), ("draw", (1, 2))])
def test_normalize_follows_the_picking(normalize, over):
    pool = {"h": numbered(50), "users": 3}
    plain = served(pool)
    expected = plain / np.sqrt(np.mean(abs(plain) ** 2, axis=over, keepdims=True))
    assert served(pool | {"normalize": normalize}) == pytest.approx(expected)


def test_a_pool_with_antennas_and_subcarriers():
    """Each position has a gain of 2 on every used subcarrier, and NaN on the guard."""
    h = np.exp(2j * np.pi * np.random.default_rng(0).random((30, 2, 1, 8)))
    h[..., 0] = np.nan
    axes = ["user", "rx_antenna", "antenna", "subcarrier"]
    graph = {"precoder": {"design": "zf", "power": 1}, "blocks": 100}
    graph["channel"] = {"model": "array", "h": h, "axes": axes, "pool": True, "users": 1}
    graph["ofdm"] = {"fft_size": 8, "guard_carriers": [1, 0]}
    (row,) = slp.simulate(graph, engine="numpy", progress=False).rows
    assert row["ber"] == pytest.approx(stats.norm.sf(np.sqrt(2)), rel=0.08)


@pytest.mark.parametrize("name", ["h.npy", "h.h5"])
def test_a_large_pool_is_never_held_whole(name, tmp_path):
    h = np.repeat(numbered(100_000).astype(np.complex64), 16, axis=1)
    if name == "h.npy":
        np.save(tmp_path / name, h)
    else:
        with h5py.File(tmp_path / name, "w") as file:
            file["h"] = h
    expected = served({"h": h, "users": 4}, blocks=50)
    tracemalloc.start()
    try:
        channel = {"model": "file", "path": tmp_path / name, "pool": True, "users": 4}
        graph = load({"precoder": {"design": "zf", "power": 1}, "channel": channel}).graph
        found = build_rows(graph, tmp_path)[0].job("numpy", 0, 50).channels
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.array_equal(found, expected)
    assert peak < h.nbytes / 2


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ({"h": numbered(3), "users": 4}, "users = 4, but the pool in h has only 3 positions"),
        ({"h": numbered(9, 1), "users": 2}, "only 1 position to.*'user' in axes"),
        ({"h": numbered(3)}, "channel.users is missing"),
        ({"model": "rayleigh", "users": 2}, "channel.pool = True is for model = 'file'"),
    ],
)
def test_refusals(channel, message):
    with pytest.raises(ValueError, match=message):
        served(channel)
