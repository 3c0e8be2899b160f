"""A criterion that is added as CONTRIBUTING.md says is treated exactly like its twin."""

import re
import shutil

import pytest

import slp_blocks as slp
from slp_blocks.catalog import designs, registry
from slp_blocks.catalog.traits import Criterion
from slp_blocks.precoding import criteria
from tests.cases import ROOT

LINK = {
    "blocks": 4,
    "channel": {"users": 3, "antennas": 4},
    "jammer": {"power_db": 10},
    "estimation": {"receiver": "learned"},
}


@pytest.mark.parametrize("on_grid", [False, True])
@pytest.mark.parametrize("original", ["zf", "rzf", "pw-ci-mmse", "nc-msm"])
def test_a_copy_has_the_counts_of_its_original(original, on_grid, tmp_path, monkeypatch):
    design = registry.find(original)
    module = f"copy_of_{design.criterion.module}"
    shutil.copy(f"{criteria.__path__[0]}/{design.criterion.module}.py", tmp_path / f"{module}.py")
    monkeypatch.setattr(criteria, "__path__", [*criteria.__path__, str(tmp_path)])
    criterion = design.criterion._replace(name="a copy", module=module)
    copy = f"copy-of-{original}"
    registry.DESIGNS[copy] = design._replace(name=copy, criterion=criterion)

    link = LINK | ({"ofdm": {"fft_size": 24}} if on_grid else {})
    curves = [{"design": name, "power_db": 12} for name in (original, copy)]
    first, second = slp.simulate(link | {"precoder": curves}, engine="numpy", progress=False).rows
    assert first["bit_errors"] == second["bit_errors"] > 0
    assert first | {"label": copy, "design": copy} == second


def test_no_code_asks_which_criterion_it_has():
    names = [name for name, value in vars(designs).items() if isinstance(value, Criterion)]
    asking = re.compile(
        rf"designs import .*\b({'|'.join(names)})\b|designs\.({'|'.join(names)})\b"
        r"|\.criterion(\.name|\.module)? (==|!=|is|in|not in) "
    )
    sources = [p for p in (ROOT / "slp_blocks").rglob("*.py") if p.parent.name != "catalog"]
    assert [path for path in sources if asking.search(path.read_text("utf-8"))] == []


def test_no_trait_has_a_default():
    assert Criterion._field_defaults == {}
