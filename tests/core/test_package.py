"""Which module may import which, what is public, and what a plain install does."""

import ast
import doctest
import importlib
import subprocess
import sys

import pytest

import slp_blocks as slp
from slp_blocks.cli import main
from slp_blocks.gnuradio import companion
from tests.cases import ROOT

#: A module imports only from its own part of the package and from later lines.
LAYERS = [
    {"__main__"},
    {"__init__", "cli"},
    {"simulation"},
    {"sionna", "keras", "gnuradio"},
    {"precoding", "receiving"},
    {"signals"},
    {"channel_files", "solvers"},
    {"checks"},
    {"backends", "_version"},
]
FRAMEWORKS = ("tensorflow", "torch", "keras", "sionna", "gnuradio", "cvxpy", "distributed")
BLOCKED = f"import sys; sys.modules.update(dict.fromkeys({FRAMEWORKS}))\n"


def python(code, cwd=ROOT):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=cwd)


def test_imports_point_downward():
    level = {name: index for index, names in enumerate(LAYERS) for name in names}
    for path in (ROOT / "slp_blocks").rglob("*.py"):
        parts = path.relative_to(ROOT / "slp_blocks").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module.split(".")[0]] if node.module else [a.name for a in node.names]
                assert all(level[name] > level[parts[0]] for name in names), (path, names)


def test_importing_loads_no_framework():
    done = python("import sys, slp_blocks; print(*sys.modules)")
    assert "slp_blocks" in done.stdout.split()
    assert not {*FRAMEWORKS, "numba", "matplotlib"} & set(done.stdout.split())


def test_the_quickstart_runs_with_every_framework_blocked(tmp_path):
    run = "from slp_blocks.cli import main; main(['run', 'quickstart', '--set', 'blocks=5'])"
    assert "Engine: numpy" in python(BLOCKED + run, tmp_path).stdout
    assert (tmp_path / "results/quickstart/ber.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("code", "remedy"),
    [
        ("import slp_blocks.sionna", "'torch' extra for Sionna 2, or its 'tf' extra"),
        ("import slp_blocks.keras", "'tf' extra"),
        ("from slp_blocks.gnuradio import Precoder", "gnuradio doctor"),
        ("import slp_blocks.simulation.sweep.cluster", "'cluster' extra"),
        (
            "import slp_blocks as s; s.precoder('nc-slp', 'bpsk', solver='cvxpy')([1], [[1]], 1)",
            "'cvxpy' extra",
        ),
    ],
)
def test_a_missing_framework_names_the_remedy(code, remedy):
    assert remedy in python(BLOCKED + code).stderr.splitlines()[-1]


def test_a_sionna_that_is_too_old(tmp_path):
    (tmp_path / "sionna.py").write_text("__version__ = '0.19.2'")
    last = python("import slp_blocks.sionna", tmp_path).stderr.splitlines()[-1]
    assert "Sionna 0.19.2 is not version 1 or 2. Install" in last


def test_the_public_names_stay():
    released = """InfeasibleWarning Precoded __version__ constellation designs equalize
        estimate_jammer improper_covariance jammer_covariance jamming load_channels plot_cloud
        precoder"""
    assert slp.__all__ == released.split()


@pytest.mark.parametrize(
    "name",
    ["signals.constellations", "signals.jammer", "receiving.equalizer", "precoding.precoder"],
)
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(f"slp_blocks.{name}"))
    assert attempted > 0 == failed


def test_designs_command(capsys):
    assert main(["designs"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]] == slp.designs()


def test_companion_install_touches_only_our_files(tmp_path, capsys):
    def command(action):
        return main(["gnuradio", action, "--dir", str(tmp_path)])

    (tmp_path / "mine.block.yml").write_text("id: mine")
    assert command("install") == command("install") == 0
    assert companion.is_installed(tmp_path)
    (tmp_path / "slp_mapper.block.yml").write_text("id: theirs")
    assert command("uninstall") == 0
    assert command("install") == 2
    assert "slp_mapper.block.yml is not from slp-blocks" in capsys.readouterr().err
    assert sorted(path.read_text() for path in tmp_path.iterdir()) == ["id: mine", "id: theirs"]


def test_doctor_without_gnu_radio(capsys):
    assert main(["gnuradio", "doctor"]) == 1
    assert "apt install gnuradio" in capsys.readouterr().out
