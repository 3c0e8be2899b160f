"""The manual's NumPy code runs and shows what its text says. Other folders run the frameworks'."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks import cli
from slp_blocks.simulation.flowgraph import schema
from tests.cases import ROOT
from tests.docs import pages


def improper_jamming(page):
    naive, non_circular, whitened = page["powers_db"]
    assert whitened < min(naive, non_circular)
    ber = {(row["label"], row["precoder.power_db"]): row["ber"] for row in page["results"].rows}
    at_30_db = [ber[name, 30] for name in ("quiet-blp", "pw-slp", "naive-slp", "pw-blp", "rzf")]
    assert at_30_db == sorted(at_30_db)
    assert ber["pw-blp", 10] < ber["pw-slp", 10]


def own_precoder(page):
    np.testing.assert_allclose(page["ours"].x, page["built_in"].x)
    np.testing.assert_allclose(page["ours"].no_eff, page["built_in"].no_eff)
    slnr, rzf, naive, whitened = page["needed"].values()
    assert whitened < naive < min(slnr, rzf)
    assert Path("results/slnr/outage.pdf").read_bytes().startswith(b"%PDF")


def sweeps(page):
    needed = page["results"].needed(ber=1e-3)
    assert [5 < power_db < 40 for power_db in needed.values()] == [True, True]


def receivers(page):
    out, bits = page["out"], page["bits"]
    genie_aided = page["qpsk"].llr(slp.equalize(page["y"], out.rx), out.no_eff)
    assert np.mean((page["llr"] > 0) != bits) < 1.5 * np.mean((genie_aided > 0) != bits) < 0.15


CLAIMS = {
    "tutorials/1-improper-jamming": improper_jamming,
    "tutorials/4-own-precoder": own_precoder,
    "how-to/sweeps": sweeps,
    "how-to/receivers": receivers,
}


@pytest.mark.parametrize("page", pages.needing("numpy"), ids=pages.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = pages.run(page)
    if claim := CLAIMS.get(pages.name(page)):
        claim(names)


def test_each_claim_has_its_page():
    assert set(CLAIMS) <= set(map(pages.name, pages.needing("numpy")))


@pytest.mark.parametrize(
    ("language", "code", "error"),
    [
        ("python", "import slp_blocks\nslp_blocks.gone", AttributeError),
        ("toml", "gone = 1", AssertionError),
        ("sh", "slp-blocks plot gone", AssertionError),
        ("sh", "make gone", AssertionError),
        ("py", "1", AssertionError),
    ],
)
def test_a_broken_block_is_found(language, code, error, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("page.md").write_text(f"# Page\n\n```{language}\n{code}\n```\n")
    with pytest.raises(error):
        pages.run(Path("page.md"))


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/*/*.ipynb")), ids=pages.name)
def test_a_tutorial_is_stored_with_the_output_of_one_run(path):
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(output.get("name") == "stderr" or "ename" in output for output in outputs)


def missing(names, page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return [name for name in names if not re.search(f"`{name}[` ]", text)]


def test_the_reference_is_complete(capsys):
    assert missing([key.split(".")[-1] for key in schema.KEYS], "reference/flowgraphs.md") == []
    assert missing(slp.designs(), "background/designs.md") == []
    for command in ("run", "plot"):
        with pytest.raises(SystemExit):
            cli.main([command, "--help"])
    flags = set(re.findall(r"--\w+", capsys.readouterr().out)) - {"--help"}
    assert "--engine" in flags
    assert missing(flags, "reference/command-line.md") == []
