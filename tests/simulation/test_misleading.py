"""Inputs that would give a plausible wrong result get the right one, or a warning."""

import errno
import fcntl
import math
import os
import random
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import slp_blocks as slp

NULLS = {
    "fft_size": 8,
    "symbols": 6,
    "guard_carriers": [2, 1],
    "dc_null": True,
    "pilot_symbols": [],
}
USED = [2, 3, 5, 6]
SHORT = {"blocks": 2, "channel": {"users": 2}, "precoder": {"design": "zf", "power": 1}}


def simulate(flowgraph, **options):
    return slp.simulate(flowgraph, engine="numpy", progress=False, **options)


def measured(filler):
    h = np.full((2, 1, 1, 8), filler, complex)
    h[..., USED] = 1e-3j
    return h


@pytest.mark.parametrize("filler", [0, 1e200, np.nan, np.inf])
@pytest.mark.parametrize("normalize", ["user", "draw"])
def test_null_subcarriers_do_not_count(normalize, filler, tmp_path):
    np.save(tmp_path / "h.npy", measured(filler))
    file = {"model": "file", "path": tmp_path / "h.npy"}
    file["axes"] = ["draw", "user", "antenna", "subcarrier"]
    for source in (file, {"model": "array", "h": measured(filler)}):
        link = {"blocks": 400, "ofdm": NULLS, "channel": source | {"normalize": normalize}}
        (row,) = simulate(link | {"precoder": {"design": "zf", "power": 1}}).rows
        assert row["ber"] == pytest.approx(stats.norm.sf(1), rel=0.05)


def test_nan_on_a_used_subcarrier_is_still_refused():
    h = measured(np.nan)
    h[1, ..., 3] = np.nan
    with pytest.raises(ValueError, match="1 of the 2 draws"):
        simulate(SHORT | {"ofdm": NULLS, "channel": {"model": "array", "h": h}})


def test_null_subcarriers_that_nobody_named_are_pointed_out(tmp_path):
    options = {"axes": ["draw", "user", "antenna", "subcarrier"], "normalize": "user"}
    np.save(tmp_path / "zero.npy", measured(0))
    np.save(tmp_path / "nan.npy", measured(np.nan))
    with pytest.warns(UserWarning, match=r"subcarriers 0, 1, 4, 7 .*guard_carriers"):
        slp.load_channels(tmp_path / "zero.npy", **options)
    with pytest.raises(ValueError, match=r"subcarriers 0, 1, 4, 7 .*guard_carriers"):
        slp.load_channels(tmp_path / "nan.npy", **options)


@pytest.mark.parametrize("key", ["channel.ebno_db", "channel.no_db", "channel.no"])
def test_a_sweep_of_the_noise_without_power_is_pointed_out(key):
    link = SHORT | {"precoder": {"design": "nc-slp"}, "sweep": {key: [1, 10]}}
    with pytest.warns(UserWarning, match=r"'nc-slp' follows the noise.*Give power"):
        first, second = simulate(link).rows
    assert first["bit_errors"] == second["bit_errors"]
    with warnings.catch_warnings(action="error"):
        simulate(link, overrides={"precoder.power": 2})
        simulate(link | {"plot": {"y": "power_db"}})


@pytest.mark.parametrize("key", ["precoder.power_db", "channel.ebno_db", "channel.antennas"])
@pytest.mark.parametrize(
    ("bers", "expected"),
    [
        ((1e-4, 1e-2), math.nan),
        ((1e-4, 1e-3), math.nan),
        ((1e-4, 1e-2, 1e-4), math.nan),
        ((1e-2, 1e-4, 1e-2), 5),
        ((1e-3, 1e-4), 0),
    ],
)
def test_what_is_needed_is_the_least_that_will_do(key, bers, expected):
    found = [{"label": "a", key: 10 * i, "power_db": 10 * i, "ber": b} for i, b in enumerate(bers)]
    results = slp.Results(found[::-1], {"sweep": {key: [row[key] for row in found]}}, "numpy")
    for x in (None, "power_db"):
        assert results.needed(ber=1e-3, x=x) == {"a": pytest.approx(expected, nan_ok=True)}


def test_letters_come_from_another_font_or_are_named_once(tmp_path):
    # Of the fonts that come with Matplotlib, only STIX has the first. No font has the second.
    drawable, lacking = "\N{SCRIPT SMALL G}", "x\U0001e800"
    results = simulate(SHORT, overrides={"precoder.label": drawable})
    with warnings.catch_warnings(action="error"):
        Figure.savefig(results.plot(), tmp_path / "ber.png")
    with pytest.warns(UserWarning, match="No installed font") as caught:
        simulate(SHORT, overrides={"precoder.label": lacking}, out=tmp_path / "out")
    assert [lacking in str(warning.message) for warning in caught] == [True]


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_not_another_run(number, tmp_path, monkeypatch):
    def flock(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)
    with pytest.warns(UserWarning, match="has no locks"):
        assert simulate(SHORT | {"plot": {}}, out=tmp_path).rows == simulate(SHORT).rows


def test_workers_that_are_threads_of_the_caller_leave_it_alone():
    import distributed
    from threadpoolctl import threadpool_info, threadpool_limits

    def state():
        threads = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
        return dict(os.environ), {file: threads[file] for file in loaded}, random.getstate()

    local = {"processes": False, "n_workers": 1, "protocol": "tcp://", "host": "127.0.0.1"}
    local |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(**local) as cluster, threadpool_limits(2, "blas"):
        loaded = [pool["filepath"] for pool in threadpool_info() if pool["user_api"] == "blas"]
        before = state()
        simulate(SHORT, scheduler=cluster.scheduler_address)
        assert state() == before
