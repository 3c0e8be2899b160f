"""The kernel on other CPUs and on threads."""

import os
import platform
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

import slp_blocks as slp
from slp_blocks.solvers import kernel
from tests.cases import EXACT, ROOT, link
from tests.solvers import bits, exactness

FIRST = (
    "import slp_blocks as s; print(s.precoder('nc-slp', 'bpsk', margin=2)([1], [[1]], 0).x.real)"
)
ON_A_TARGET = f"""{FIRST}
import runpy, sys
sys.argv[1:] = ["10000"]
for name in ("exactness", "bits"):
    runpy.run_module(f"tests.solvers.{{name}}", run_name="__main__")
from slp_blocks.solvers.kernel.self_test import _exercise
print(*_exercise.inspect_asm().values())
"""


def python(*words, cwd=ROOT, **env):
    done = subprocess.run(
        [sys.executable, *words], env=os.environ | env, cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning")
@pytest.mark.parametrize(("total", "length"), [(50_000, 50), (4_000, 1)])
def test_the_fast_kernel_agrees_with_the_careful_one(total, length):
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


def check_target(**options):
    """Compiles every kernel anew, so each test of a target also tries one state of the cache."""
    done = python("-c", ON_A_TARGET, NUMBA_NUM_THREADS="3", **options)
    assert done.stdout.startswith("[2.]\n")
    assert "none unfinished" in done.stdout
    assert "same bits" in done.stdout
    assert "compiling a solver" in done.stderr
    assert "does not work" not in done.stderr
    assert "_exercise" in done.stdout
    assert not re.search(r"\b_?fma\b", done.stdout)  # The C library's, which is slow.
    return done


def test_an_avx2_cpu_and_a_cache_that_is_kept(tmp_path):
    """Instructions that the host lacks are left out, and a host that is no x86 takes its own."""
    env = {"NUMBA_CACHE_DIR": str(tmp_path)}
    if platform.machine().lower() in ("x86_64", "amd64"):
        lacking = [f"-{name}" for name, has in get_host_cpu_features().items() if not has]
        env |= {"NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": ",".join(lacking)}
    check_target(**env)
    again = python("-c", FIRST, **env)
    assert (again.stdout, again.stderr) == ("[2.]\n", "")


def test_a_generic_cpu_and_an_install_with_nowhere_to_write(tmp_path):
    """Files stand where the cache folders would go, since root ignores permissions."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "slp_blocks", tmp_path / "slp_blocks", ignore=ignore)
    (blocked := tmp_path / "slp_blocks/solvers/kernel/__pycache__").touch()
    env = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(blocked)) | {"NUMBA_CACHE_DIR": ""}
    env |= {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "PYTHONPATH": str(ROOT)}
    assert "Set NUMBA_CACHE_DIR" in check_target(cwd=tmp_path, **env).stderr


def test_without_the_jit_another_solver_gives_the_same_x(tmp_path):
    program = (
        "import sys, numpy, slp_blocks as s; from tests.cases import link; numpy.save(sys.argv[1], "
        "[s.precoder(d, 'qpsk', power=1e3)(*link('qpsk', 4, 6, 9, t)).x[..., 0] "
        "for d in ('pw-slp', 'nc-msm', 'pw-blp') for t in (1, 30)])"
    )
    for flag in "01":
        python("-W", "error", "-c", program, str(tmp_path / flag), NUMBA_DISABLE_JIT=flag)
    np.testing.assert_allclose(np.load(tmp_path / "1.npy"), np.load(tmp_path / "0.npy"), atol=1e-8)


@pytest.mark.parametrize(("blocks", "length"), bits.SHAPES)
@pytest.mark.parametrize("design", EXACT)
@pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning")
def test_threads_do_not_change_a_bit(design, blocks, length):
    bits.check_threads(design, blocks, length)


@pytest.mark.parametrize("design", EXACT)
@pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning")
def test_neighbours_do_not_change_a_bit(design):
    bits.check_places(design)
