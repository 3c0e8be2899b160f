"""The examples that need no framework run, and show what they say they show."""

import runpy

import cvxpy as cp
import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import ROOT, gaussian


@pytest.fixture
def example():
    return runpy.run_path(str(ROOT / "examples/own_precoder.py"))


def test_the_plug_in_loses_to_a_design_without_its_limit(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = example["main"]({"blocks": 4, "sweep": {"precoder.power_db": [6, 12]}})
    ber = {row["label"]: row["ber"] for row in results.rows}
    assert 0.1 > ber["peak-limited"] > ber["pw-msm"]
    assert (tmp_path / "results/own_precoder.png").read_bytes().startswith(b"\x89PNG")


def test_the_polygon_costs_no_more_margin_than_its_inner_circle(example):
    rng = np.random.default_rng(0)
    h, s = gaussian(rng, 3, 5), slp.constellation("qpsk").map(rng.integers(0, 2, (3, 2)))

    def margin(y, xp):
        in_phase = xp.multiply(np.sign(s.real), xp.real(y))
        quadrature = xp.multiply(np.sign(s.imag), xp.imag(y))
        return xp.min(xp.hstack([in_phase, quadrature]))

    best = cp.Variable((5, 1), complex=True)
    on_circle = cp.Problem(cp.Maximize(margin(h @ best, cp)), [cp.abs(best) <= 2]).solve()
    x = slp.precoder("peak-limited", "qpsk", power=20.0, sides=16)(s, h, 1.0).x
    assert np.abs(x).max() <= 2 + 1e-9
    assert np.cos(np.pi / 16) <= margin(h @ x, np) / on_circle <= 1 + 1e-6


def test_swapping_precoders(capsys):
    runpy.run_path(str(ROOT / "examples/swap_precoders.py"))
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    ber = {words[0]: float(words[-1]) for words in lines}
    assert ber["pw-slp"] < ber["nc-slp"] < ber["naive-slp"]
    assert ber["pw-blp"] < ber["rzf"]
