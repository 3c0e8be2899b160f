"""The manual's first example runs, and its links lead somewhere."""

import re

import pytest

from tests.cases import ROOT


def test_the_readme_example(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    exec(code, {})
    assert 0 < float(capsys.readouterr().out.split()[1]) < 1e-2


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda p: p.stem
)
def test_links(page):
    targets = re.findall(r'(?:\]\(|src=")([^)"#]+)', page.read_text())
    assert targets
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_examples_of_sweeps_from_python(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/python.md").read_text()
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.S)), {})
    built_in, own = map(eval, capsys.readouterr().out.splitlines())
    assert 5 < built_in["pw-slp"] < built_in["zf"] < 30
    assert 10 < own["clipped-zf"] < 30
