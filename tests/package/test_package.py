"""Which module may import which, what is public, and what a plain install does."""

import ast
import subprocess
import sys
from importlib.util import resolve_name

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
    {"ofdm"},
    {"precoding", "receiving"},
    {"catalog"},
    {"interference", "modulation"},
    {"channel_files", "solvers"},
    {"checks"},
    {"backends", "_version"},
]
SIMULATION_LAYERS = [{"__init__"}, {"sweep"}, {"report"}, {"link"}, {"flowgraph"}]
FRAMEWORKS = ("tensorflow", "torch", "keras", "sionna", "gnuradio", "cvxpy", "distributed")
BLOCKED = f"import sys; sys.modules.update(dict.fromkeys({FRAMEWORKS}))\n"


def python(code, cwd=ROOT):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=cwd)


def imports(path):
    """What a module imports from the package, each as the parts of its dotted name."""
    package = path.relative_to(ROOT).parent.parts
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), ".".join(package))
            names = [f"{base}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (tuple(name.split(".")[1:]) for name in names if name.startswith("slp_blocks."))


@pytest.mark.parametrize(("room", "layers"), [((), LAYERS), (("simulation",), SIMULATION_LAYERS)])
def test_imports_point_downward(room, layers):
    level = {name: index for index, names in enumerate(layers) for name in names}
    folder, crossings = ROOT.joinpath("slp_blocks", *room), []
    for path in folder.rglob("*.py"):
        here = path.relative_to(folder).with_suffix("").parts[0]
        inside = [parts[len(room)] for parts in imports(path) if parts[: len(room)] == room]
        crossings += [(path, here, there) for there in inside if there != here]
    assert crossings
    # Strictly, so that neighbours on one line, like the two ends of the link, stay apart.
    assert [(path, there) for path, here, there in crossings if level[there] <= level[here]] == []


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
    added = "constraints design Results receiver load_results simulate"
    added += " Combined combine combiner"
    assert sorted(slp.__all__) == sorted(f"{released} {added}".split())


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
