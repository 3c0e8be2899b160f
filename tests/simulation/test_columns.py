"""From the records of single draws to the columns, however the draws arrive."""

import csv
import json
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.simulation.flowgraph.graph import load
from slp_blocks.simulation.link import chain, measures
from slp_blocks.simulation.report.statistics import Tally
from slp_blocks.simulation.sweep import runner
from slp_blocks.simulation.sweep.rows import build_rows
from tests.flows import SMALL, rows

ALL = "papr = true\nrate.target = 1.2\nstop.bit_errors = 300\n" + SMALL


def test_new_columns_come_last_and_change_no_old_one(tmp_path, capsys):
    found = rows(tmp_path, ALL, out="out")
    assert "Needed for outage = 0.1" in capsys.readouterr().out
    old = rows(tmp_path, "stop.bit_errors = 300\n" + SMALL, out="old")
    with (tmp_path / "out/results.csv").open() as file:
        assert next(csv.reader(file)) == [*old[0], "rate", "outage", "papr_db"]
    assert [{key: row[key] for key in old[0]} for row in found] == old
    drawn = {path.stem for path in tmp_path.glob("out/*.png")}
    assert drawn == {"ber", "bler", "rate", "outage", "papr_db"}
    assert "rate" not in json.loads((tmp_path / "old/checkpoint.json").read_text())["tallies"][0]
    assert slp.load_results(tmp_path / "out").plot(y="outage").axes[0].get_yscale() == "log"
    with pytest.raises(ValueError, match="y = 'papr_db' needs papr = true"):
        slp.load_results(tmp_path / "old").plot(y="papr_db")
    longer = [rows(tmp_path, ALL, "--set", "blocks=700", out=out) for out in ("out", None)]
    assert longer[0] == longer[1]


def test_the_percentile_is_numpys_over_all_draws():
    x = np.random.default_rng(0).standard_normal((50, 4, 2000)).view(complex)
    fields = [*measures.RECORD.descr, ("papr_bins", np.int32, measures.PAPR_BINS)]
    records, tally = np.zeros(len(x), fields), Tally()
    records["papr_bins"] = measures.papr_bins(x)
    for part in np.split(records, [1, 20]):
        tally.add(part, {}, bits=1)
    ratio = abs(x) ** 2 / np.mean(abs(x) ** 2, axis=(1, 2), keepdims=True)
    assert tally.papr_db() == pytest.approx(10 * np.log10(np.percentile(ratio, 99.9)), abs=0.015)


class Threads(runner.ThisProcess):
    """Finishes tasks in any order, and cuts the draws in its own way."""

    chunks, jobs = 3, 5

    def __init__(self, pool):
        self.pool = pool

    def capacity(self):
        return 4

    def submit(self, jobs):
        return self.pool.submit(lambda: [chain.simulate(job) for job in jobs])


def test_no_column_depends_on_how_the_draws_are_cut():
    link = {**tomllib.loads(ALL), "blocks": 2000, "stop": {"bit_errors": 3000}}
    started = build_rows(*load(link)[:3])
    with ThreadPoolExecutor(3) as pool:
        runner.run(started, "numpy", Threads(pool), lambda: None)
    found = [row.summary() for row in started]
    assert found == slp.simulate(link, engine="numpy").rows
    assert {row["stopped_by"] for row in found} == {"blocks", "bit_errors"}


def test_a_lower_end_far_below_one_error_is_0():
    sweep = {"precoder.power_db": range(14, 30, 2), "seed": range(4)}
    found = slp.simulate({**tomllib.loads(SMALL), "sweep": sweep}, engine="numpy").rows
    lowest = [row["ber_low"] * row["bits"] for row in found if row["bit_errors"]]
    assert min(lowest) == 0
    assert 0.1 <= min(filter(None, lowest)) < 5
