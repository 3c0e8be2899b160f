"""The examples run, and show what they say they show."""

import runpy

import pytest

from tests.cases import ROOT

pytest.importorskip("sionna")
pytestmark = pytest.mark.sionna
PAIRS = [("pw-blp", "robust-blp"), ("pw-slp", "naive-slp"), ("pw-ci-mmse", "ci-mmse")]
#: Pairs of printed lines, of which the first must end in the smaller number.
CLAIMS = {
    "swap_precoders": [("pw-slp", "nc-slp"), ("nc-slp", "naive-slp"), ("pw-blp", "zf")],
    "sionna_link": [("pw-slp", "naive-slp"), ("naive-slp", "pw-blp")],
    "keras_model": [("pw-slp", "pw-blp")],
    "coded_link": PAIRS,
    "train_jammer": [("step-0", "step-15"), ("step-15", "step-60")],
}
#: own_precoder.py uses no framework, and tests/simulation runs it. ofdm_link.py has a test below.
APART = ("own_precoder", "ofdm_link")
EXAMPLES = sorted(path for path in ROOT.glob("examples/*.py") if path.stem not in APART)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    last = {words[0]: float(words[-1]) for words in lines}
    for smaller, larger in CLAIMS[path.stem]:
        assert last[smaller] < last[larger], last


def test_mirror_pairs_do_better_than_sionnas_link_with_10_db_more(tmp_path):
    compare = runpy.run_path(str(ROOT / "examples/ofdm_link.py"))["compare"]
    curves = compare(rzf_db=[14, 22], pairs_db=[4], plot=tmp_path / "link.png")
    # The baseline must work too, or any link would beat it.
    assert max(curves["quiet-blp"][0], curves["RZF"][1]) < 0.05 < curves["RZF"][0]
    assert (tmp_path / "link.png").stat().st_size
