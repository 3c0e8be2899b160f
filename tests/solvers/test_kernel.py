"""The kernel on other CPUs, on threads, and where its cache fails."""

import os
import platform
import resource
import shutil
import subprocess
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.solvers import kernel
from slp_blocks.solvers.kernel.compile import entry
from tests.cases import ROOT, link
from tests.solvers import exactness

FIRST = (
    "import slp_blocks as s; print(s.precoder('nc-slp', 'bpsk', margin=2)([1], [[1]], 0).x.real)"
)
CPUS = ["generic"] + (["haswell"] if platform.machine() == "x86_64" else [])


def python(*words, cwd=ROOT, **env):
    done = subprocess.run(
        [sys.executable, *words], env=os.environ | env, cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning")
@pytest.mark.parametrize(("total", "length"), [(50_000, 50), (4_000, 1)])
def test_the_fast_kernel_agrees_with_the_plain_solver(total, length):
    count, ill_conditioned, _ = exactness.check(total, length)
    assert count == total
    assert ill_conditioned > 0.1


@pytest.mark.parametrize("length", [1, 14])
@pytest.mark.parametrize(("design", "name"), [("pw-slp", "qpsk"), ("quiet-axis", "4pam")])
def test_absent_users_stay_in_the_fast_kernel(design, name, length, monkeypatch):
    s, h, no, jam = link(name, 5, 9, 11, length)
    s[:, 1::2], h[:, 1::2] = 0, 0
    monkeypatch.delattr(kernel, "solve_carefully")
    block = slp.precoder(design, name)
    without = block(s[:, ::2], h[:, ::2], no[:, ::2], jam[:, ::2])
    np.testing.assert_allclose(block(s, h, no, jam).x, without.x, rtol=0, atol=1e-11)


@pytest.mark.parametrize("cpu", CPUS)
def test_other_instruction_sets(cpu, tmp_path):
    env = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = python("-m", "tests.solvers.exactness", "10000", **env)
    assert "none unfinished" in done.stdout
    assert "compiling a solver" in done.stderr
    again = python("-c", FIRST, **env)
    assert (again.stdout, again.stderr) == ("[2.]\n", "")


def test_an_install_with_nowhere_to_write(tmp_path):
    """Files stand where the cache folders would go, since root ignores permissions."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "slp_blocks", tmp_path / "slp_blocks", ignore=ignore)
    (blocked := tmp_path / "slp_blocks/solvers/kernel/__pycache__").touch()
    env = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(blocked)) | {"NUMBA_CACHE_DIR": ""}
    done = python("-c", FIRST, cwd=tmp_path, **env)
    assert done.stdout == "[2.]\n"
    assert "Set NUMBA_CACHE_DIR" in done.stderr


def test_without_the_jit_another_solver_gives_the_same_x(tmp_path):
    program = (
        "import sys, numpy, slp_blocks as s; from tests.cases import link; numpy.save(sys.argv[1], "
        "[s.precoder(d, 'qpsk', power=1e3)(*link('qpsk', 4, 6, 9, t)).x[..., 0] "
        "for d in ('pw-slp', 'nc-msm', 'pw-blp') for t in (1, 30)])"
    )
    for flag in "01":
        python("-W", "error", "-c", program, str(tmp_path / flag), NUMBA_DISABLE_JIT=flag)
    np.testing.assert_allclose(np.load(tmp_path / "1.npy"), np.load(tmp_path / "0.npy"), atol=1e-8)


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


@pytest.mark.parametrize(("blocks", "length"), [(41, 203), (3001, 1)])
@pytest.mark.parametrize("design", ["pw-msm", "pw-blp"])
@pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning")
def test_threads_do_not_change_a_bit(design, blocks, length):
    block, inputs = slp.precoder(design, "qpsk", power=1e3), link("qpsk", 8, 8, blocks, length)

    def on(threads):
        numba.set_num_threads(threads)
        return block(*inputs).x

    most = numba.config.NUMBA_NUM_THREADS
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(on, [1, most, most, most])
    assert all(np.array_equal(first, x) for x in others)
