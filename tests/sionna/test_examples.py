"""The examples and the manual's Sionna and Keras code run, and show what they say they show."""

import runpy

import numpy as np
import pytest

from tests.cases import ROOT
from tests.docs import pages

pytest.importorskip("sionna")
pytestmark = pytest.mark.sionna
#: Pairs of printed lines, of which the first must end in the smaller number.
ORDERS = {
    "sionna_link": [("pw-slp", "naive-slp"), ("pw-slp", "pw-blp")],
    "keras_model": [("pw-slp", "pw-blp")],
    "coded_link": [("pw-blp", "naive-blp"), ("pw-blp", "pw-slp"), ("pw-ci-mmse", "pw-slp")],
    "train_constellation": [("trained", "random-start"), ("quiet-4pam", "4pam"), ("4pam", "qpsk")],
    "train_jammer": [("step-0", "step-15"), ("step-15", "step-60")],
}
#: tests/docs runs the first two, which use no framework. The last has a test below.
APART = ("own_precoder", "swap_precoders", "ofdm_link")
EXAMPLES = sorted(path for path in ROOT.glob("examples/*.py") if path.stem not in APART)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    last = {words[0]: float(words[-1]) for words in lines}
    for smaller, larger in ORDERS[path.stem]:
        assert last[smaller] < last[larger], last


def test_mirror_pairs_do_better_than_the_baseline_with_2_db_more(tmp_path):
    compare = runpy.run_path(str(ROOT / "examples/ofdm_link.py"))["compare"]
    curves = compare(baseline_db=[6, 16], pairs_db=[4], plot=tmp_path / "link.png")
    # The baseline must work too, or any link would beat it.
    assert max(curves["quiet-blp"][0], curves["naive-blp"][1]) < 0.05 < curves["naive-blp"][0]
    assert (tmp_path / "link.png").stat().st_size


def readme(page):
    low, high = page["ber"].numpy()
    assert high < low / 4 < 0.03


def from_sionna(page):
    lost = {label: bler.sum() for label, bler in page["blers"].items()}
    assert lost["quiet-blp"] < lost["pw-blp"] < lost["rzf"] < lost["Sionna's RZF link"]
    assert max(bler[-1] for bler in page["blers"].values()) < 0.1
    assert max(lost["pw-blp"], lost["naive-blp"]) < lost["pw-slp"]


def ofdm_tutorial(page):
    in_time, on_subcarrier, combined = page["clouds"].values()
    impropriety = [abs(np.mean(z**2)) / np.mean(abs(z) ** 2) for z in (in_time, on_subcarrier)]
    assert impropriety == pytest.approx([10 / 11, 0], abs=0.15)
    assert np.mean(abs(combined) ** 2) == pytest.approx(1, abs=0.15)
    alone, with_mirror, pairs = page["curves"].values()
    assert pairs[4] < with_mirror[8] < alone[8]
    assert page["by_offset"][0.003] < 0.2 < page["by_offset"][0.03]


def decodes(page):
    assert np.mean((page["llr"].numpy() > 0) != page["bits"].numpy()) < 0.1


CLAIMS = {
    "README": readme,
    "tutorials/2-from-sionna": from_sionna,
    "tutorials/3-ofdm": ofdm_tutorial,
    "how-to/sionna": decodes,
    "how-to/ofdm": decodes,
}


@pytest.mark.parametrize("page", pages.needing("sionna"), ids=pages.name)
def test_the_manuals_code_runs(page, tmp_path, monkeypatch):
    from sionna import phy

    phy.config.seed = 1
    monkeypatch.chdir(tmp_path)
    names = pages.run(page)
    if claim := CLAIMS.get(pages.name(page)):
        claim(names)


def test_each_claim_has_its_page():
    assert set(CLAIMS) <= set(map(pages.name, pages.needing("sionna")))
