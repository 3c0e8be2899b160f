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
    "ofdm_link": [*PAIRS, ("pw-ci-mmse", "RZF")],
    "train_jammer": [("step-0", "step-15"), ("step-15", "step-60")],
}
#: own_precoder.py uses no framework, and tests/simulation runs it.
EXAMPLES = sorted(path for path in ROOT.glob("examples/*.py") if path.stem != "own_precoder")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    last = {words[0]: float(words[-1]) for words in lines}
    for smaller, larger in CLAIMS[path.stem]:
        assert last[smaller] < last[larger], last
