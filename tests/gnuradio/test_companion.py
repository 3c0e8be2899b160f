"""The block definitions and flowgraphs, through GNU Radio's own compiler."""

import os
import re
import shutil
import subprocess
import sys

import pytest

import slp_blocks as slp
from slp_blocks.gnuradio import companion
from slp_blocks.modulation.constellations import NAMES
from tests.cases import ROOT
from tests.flows import rows

pytest.importorskip("gnuradio.gr")
import yaml

GRAPHS = sorted([*ROOT.glob("flowgraphs/*.grc"), *ROOT.glob("tests/data/format-*/*.grc")])


@pytest.fixture
def shell(tmp_path):
    """Runs this Python under a clean home folder, with the blocks installed."""
    env = {k: v for k, v in os.environ.items() if not k.startswith(("GRC_", "XDG_"))}
    env |= {"HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}

    def run(*words, **more):
        command = [sys.executable, *map(str, words)]
        options = {"capture_output": True, "text": True, "timeout": 300}
        return subprocess.run(command, env=env | more, cwd=tmp_path, **options)

    assert run("-m", "slp_blocks", "gnuradio", "install").returncode == 0
    return run


@pytest.mark.parametrize("graph", GRAPHS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_every_flowgraph_compiles_and_runs(graph, shell):
    done = shell(shutil.which("grcc"), graph, "-o", ".")
    assert done.returncode == 0, done.stdout + done.stderr
    qt = "from PyQt5 import Qt; app = Qt.QApplication([])" if "qt" in graph.stem else ""
    sliders = "g.set_jammer_db(3); g.set_angle(1); g.set_power_db(20)" if qt else ""
    done = shell(
        "-c",
        f"import time, {graph.stem} as m\n{qt}\ng = m.{graph.stem}(); g.start()\n{sliders}\n"
        "while not g.counter.bits: time.sleep(0.1)\ng.stop(); g.wait(); print(g.counter.ber < 0.4)",
    )
    assert done.stdout.endswith("True\n"), done.stderr


def test_the_headless_ber_agrees_with_the_runner(shell, tmp_path):
    shell(shutil.which("grcc"), ROOT / "flowgraphs/ber_headless.grc", "-o", ".")
    ber, bits = re.search(r"BER (\S+) .* in (\d+) bits", shell("ber_headless.py").stdout).groups()
    (row,) = rows(tmp_path, (ROOT / "flowgraphs/ber_headless.toml").read_text(encoding="utf-8"))
    # The graph has draws of its own, so it needs many more for the runner's interval to apply.
    assert int(bits) == 10 * row["bits"]
    assert row["ber_low"] < float(ber) < row["ber_high"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("'nc-slp'", "'quiet-axis'"),
        ("'10 ** 2.4'", "'-1'"),
        ("impropriety: '1.0'", "impropriety: '2'"),
    ],
)
def test_companion_refuses_bad_parameters(old, new, shell, tmp_path):
    text = (ROOT / "flowgraphs/ber_headless.grc").read_text(encoding="utf-8")
    (tmp_path / "bad.grc").write_text(text.replace(old, new), encoding="utf-8")
    done = shell(shutil.which("grcc"), "bad.grc", "-o", ".")
    assert done.returncode != 0
    assert "Assertion" in done.stdout + done.stderr


def test_the_drop_downs_list_what_the_core_has():
    definitions = [yaml.safe_load(text) for text in companion.definitions().values()]
    assert len(definitions) == 9
    for definition in definitions:
        assert definition["documentation"]
        assert definition["asserts"]
        for parameter in definition["parameters"]:
            if parameter["id"] == "design":
                assert parameter["options"] == slp.designs()
            if parameter["id"] == "constellation":
                assert parameter["options"] == list(NAMES)
                bits = [slp.constellation(name).bits_per_symbol for name in NAMES]
                assert parameter["option_attributes"]["bits"] == bits


PLUG_IN = """
import numpy as np
import slp_blocks

@slp_blocks.design("my-zf")
def my_zf(s, h, no, jam, constellation, *, power, turn=0.0):
    print("called with", power, turn)
    return 1e3 * np.linalg.pinv(h) @ s
"""


def test_an_installed_package_adds_its_design_to_the_drop_down(shell, tmp_path):
    (tmp_path / "mine.py").write_text(PLUG_IN, encoding="utf-8")
    (package := tmp_path / "mine-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: mine\nVersion: 1\n", encoding="utf-8")
    (package / "entry_points.txt").write_text(
        "[slp_blocks.designs]\nmine = mine\n", encoding="utf-8"
    )
    assert shell("-m", "slp_blocks", "gnuradio", "install", "--dir", "blocks").returncode == 0
    for block in ("precoder", "receiver"):
        definition = yaml.safe_load(
            (tmp_path / f"blocks/slp_{block}.block.yml").read_text(encoding="utf-8")
        )
        assert definition["parameters"][0]["options"][-1] == "my-zf"


def test_a_typed_in_plug_in_runs_with_its_arguments_and_a_receiver(shell, tmp_path):
    graph = yaml.safe_load((ROOT / "flowgraphs/ber_headless.grc").read_text(encoding="utf-8"))
    named = {block["name"]: block for block in graph["blocks"]}
    named["draws"]["parameters"]["value"] = "20"
    named["precoder"]["parameters"] |= {
        "design": "my-zf",
        "power": "power",
        "arguments": "{'turn': antennas}",
        "csi_error": "1e-3",
    }
    named["equalizer"]["id"] = "slp_receiver"
    named["equalizer"]["parameters"] |= {"design": "my-zf", "leak": "7e-3"}
    module = {"name": "mine", "id": "epy_module", "parameters": {"source_code": PLUG_IN}}
    power = {"name": "power", "id": "variable", "parameters": {"value": "7"}}
    graph["blocks"] += [block | {"states": named["draws"]["states"]} for block in (module, power)]
    (tmp_path / "own.grc").write_text(yaml.safe_dump(graph), encoding="utf-8")
    done = shell(shutil.which("grcc"), "own.grc", "-o", ".")
    assert done.returncode == 0, done.stdout + done.stderr
    done = shell("-c", "import ber_headless as m; g = m.ber_headless(); g.set_antennas(5); g.run()")
    assert re.match(r"called with 7(\.0)? 5\n", done.stdout), done.stdout + done.stderr
    assert "(0 errors in 64000 bits)" in done.stdout


def test_doctor(shell, tmp_path):
    def doctor(**env):
        return shell("-m", "slp_blocks", "gnuradio", "doctor", **env)

    def with_companion(interpreter):
        script = tmp_path / "gnuradio-companion"
        script.write_text(f"#!{interpreter}\n", encoding="utf-8")
        script.chmod(0o755)
        return doctor(PATH=str(tmp_path))

    assert with_companion(sys.executable).returncode == 0
    blind = with_companion(f"{sys.executable} -S")  # Without its site packages.
    assert blind.returncode == 1
    assert "cannot import slp_blocks" in blind.stdout
    shell("-m", "slp_blocks", "gnuradio", "uninstall")
    assert "Run: slp-blocks gnuradio install" in doctor().stdout
