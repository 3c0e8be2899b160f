"""The functions behind the figures in the manual, and the manual's main claims."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import sqrtm

import slp_blocks as slp
from studies import capacity, maps, search
from tests.cases import link
from tests.precoding.oracle import real_channel


def test_the_mse_map_is_the_papers_closed_form():
    draw = maps.Draw(seed=3)
    h, g = real_channel(draw.h), draw.jam[7, 11] + maps.NO / 2 * np.eye(2)
    gram = (h.swapaxes(1, 2) @ np.linalg.inv(g) @ h).sum(0)
    expected = np.trace(np.linalg.inv(np.eye(6) + maps.POWER / 6 * gram)) / 2
    assert draw.mse()[7, 11] == pytest.approx(expected)


def test_the_sum_capacity_is_that_of_cvxpy():
    _, h, _, jam = link(users=3, antennas=2, blocks=1, impropriety=1.0)
    rows, noise = real_channel(h[0]), jam[0] + np.eye(2) / 2
    whitened = [np.linalg.inv(sqrtm(g)) @ row for g, row in zip(noise, rows, strict=True)]
    q = [cp.Variable((2, 2), PSD=True) for _ in rows]
    received = np.eye(4) + sum(w.T @ q_k @ w for w, q_k in zip(whitened, q, strict=True))
    nats = cp.Problem(cp.Maximize(cp.log_det(received) / 2), [sum(map(cp.trace, q)) <= 5]).solve()
    found = capacity.sum_capacity(capacity.whitened(h, 1.0, jam), 5.0)
    assert found[0] == pytest.approx(nats / np.log(2), rel=1e-3)


def test_the_search_finds_the_power_of_theory_or_none():
    graph = {"blocks": 1000, "precoder": {"design": "zf"}, "channel": {"model": "awgn", "users": 1}}
    found = search.need(graph, "ber")
    assert found.power_db == pytest.approx(9.80, abs=0.25)  # Q(√SNR) = 1e-3
    assert 0 < found.half_width_db < 0.3
    assert np.isnan(search.need(graph | {"estimation": {"csi_error_db": 0}}, "ber").power_db)


def outage(design, demapper, jammer_db, power_db):
    """At 1 bit per symbol, for 4 genie-aided users of 8 antennas under a real-valued jammer."""
    graph = {
        "blocks": 200,
        "precoder": {"design": design, "demapper": demapper, "power_db": power_db},
        "channel": {"users": 4, "antennas": 8},
        "jammer": {"power_db": jammer_db, "impropriety": 1.0},
        "rate": {"target": 1.0},
    }
    return slp.simulate(graph, engine="numpy", progress=False).rows[0]["outage"]


@pytest.mark.parametrize("jammer_db", [10, 30])
def test_pw_blp_with_the_improper_demapper_needs_at_most_7_db(jammer_db):
    assert outage("pw-blp", "improper", jammer_db, 7) <= 0.1
    assert outage("pw-blp", "circular", jammer_db, 7) > 0.1


@pytest.mark.parametrize(("jammer_db", "power_db"), [(10, 9), (30, 27)])
def test_rzf_gains_at_least_3_db_by_the_improper_demapper(jammer_db, power_db):
    assert outage("rzf", "improper", jammer_db, power_db) <= 0.1
    assert outage("rzf", "circular", jammer_db, power_db + 3) > 0.1
