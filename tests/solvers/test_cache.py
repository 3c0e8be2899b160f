"""Where the kernel's cache fails, and where Numba is not as we know it."""

import resource
import shutil
import types
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import caching

import slp_blocks as slp
from slp_blocks.solvers import availability, kernel
from slp_blocks.solvers.kernel import cache, linear, self_test
from slp_blocks.solvers.kernel.compile import entry
from tests.cases import link


def double(x):
    return 2 * x


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """Makes a small kernel anew, as another process would, with its cache in ``tmp_path``."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return lambda: entry(types.FunctionType(double.__code__, globals()))


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "overwritten inside": lambda data: data[:200] + bytes(len(data) - 400) + data[-200:],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_file_is_compiled_again(suffix, damage, new_kernel, tmp_path):
    new_kernel()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    for hits in (0, 1):
        small = new_kernel()
        assert (small(21), len(small.stats.cache_hits)) == (42, hits)


def test_a_cache_file_of_another_signature_is_not_run(new_kernel, tmp_path):
    """Two processes that compile at once can give their files the same number."""
    new_kernel()(1), new_kernel()(1.0)
    shutil.copy(*sorted(tmp_path.rglob("*.nbc")))
    assert new_kernel()(0.25) == 0.5


def test_a_full_disk_costs_only_the_cache(new_kernel, caplog):
    small, limits = new_kernel(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        result = small(21)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result == new_kernel()(21) == 42
    assert "cannot be kept" in caplog.text


def test_a_cache_folder_that_is_lost_during_a_run(new_kernel, caplog):
    small = new_kernel()
    shutil.rmtree(small.stats.cache_path)
    Path(small.stats.cache_path).touch()
    assert small(21) == 42
    assert "set NUMBA_CACHE_DIR" in caplog.text


def test_an_edited_helper_is_compiled_again(new_kernel, monkeypatch):
    new_kernel()(1)
    monkeypatch.setattr(cache, "_SOURCE_DIGEST", b"other sources")
    for hits in (0, 1):
        small = new_kernel()
        assert (small(21), len(small.stats.cache_hits)) == (42, hits)


def test_a_numba_without_its_cache_class_runs_uncached(new_kernel, monkeypatch, caplog):
    monkeypatch.delattr(caching, "FunctionCache")
    assert new_kernel()(21) == 42
    assert "cannot be checked" in caplog.text


def test_a_numba_that_ignores_our_cache_is_reported(new_kernel, monkeypatch, caplog):
    ignored = property(lambda self: caching.NullCache(), lambda self, value: None)
    monkeypatch.setattr(type(new_kernel()), "_cache", ignored, raising=False)
    assert new_kernel()(21) == 42
    assert "cannot be checked" in caplog.text


def test_code_that_bypasses_the_checksum_is_not_run(new_kernel, monkeypatch, caplog):
    other = numba.njit("int64(int64)")(lambda x: 3 * x)
    (wrong,) = other.overloads.values()
    monkeypatch.setattr(caching.FunctionCache, "load_overload", lambda *_: wrong)
    assert new_kernel()(21) == 42
    assert "cannot be checked" in caplog.text


def fails_to_compile(*_):
    raise numba.TypingError("no such method")


@pytest.mark.parametrize("fault", [fails_to_compile, lambda *_: 0], ids=["raises", "is wrong"])
def test_the_tensor_solver_takes_over_from_a_kernel_that(fault, monkeypatch, caplog, request):
    precoder = slp.precoder("pw-ci-mmse", "qpsk", power=10.0)  # It has both solver and filter.
    expected = precoder(*link()).x
    assert availability.kernels_work()
    availability.kernels_work.cache_clear()
    request.addfinalizer(availability.kernels_work.cache_clear)
    monkeypatch.setattr(self_test, "_exercise", fault)
    monkeypatch.delattr(kernel, "solve")
    monkeypatch.delattr(linear, "apply")
    np.testing.assert_allclose(precoder(*link()).x, expected, atol=1e-9)
    assert caplog.text.count(f"does not work with Numba {numba.__version__}") == 1
