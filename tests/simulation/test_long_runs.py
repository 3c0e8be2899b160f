"""Stopping and resuming: the counts depend on none of the accidents."""

import os
import random
import resource
import signal
import subprocess
import time

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.simulation.link.measures import RECORD
from slp_blocks.simulation.report.statistics import Tally
from studies.coverage import coverage
from tests.flows import LONG, SMALL, command, refusal, rows, start, wait_for_progress


def test_killed_at_random_moments(plain, tmp_path, capsys):
    (text, expected), rng, endings = plain, random.Random(1), []
    arguments = command(tmp_path, text)
    for kind in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM):
        process = start(arguments, preexec_fn=lambda: signal.signal(2, signal.default_int_handler))
        wait_for_progress(tmp_path, process)
        if not endings:
            assert "Another run is using" in refusal(capsys, arguments)
        time.sleep(rng.uniform(0, 0.2))
        process.send_signal(kind)
        endings.append(process.wait())
    assert endings[:2] == [-signal.SIGKILL, 130]
    assert rows(tmp_path, text, out="out") == expected


def test_native_messages_show_only_if_the_command_fails(tmp_path, capfd, monkeypatch):
    @slp.design("chatty")
    def chatty(s, h, no, jam, constellation, *, power):
        os.write(2, b"E0000 cuInit\n")
        return np.linalg.pinv(h) @ s

    text = SMALL.replace("pw-slp", "chatty")
    rows(tmp_path, text)
    assert capfd.readouterr().err == ""
    monkeypatch.setattr(Tally, "add", None)
    with pytest.raises(TypeError):
        rows(tmp_path, text)
    assert "E0000 cuInit" in capfd.readouterr().err


def test_a_disk_that_takes_no_more(tmp_path):
    expected = rows(tmp_path, SMALL, "--set", "blocks=50")
    rows(tmp_path, SMALL, out="out")
    before = {path: path.read_bytes() for path in tmp_path.glob("out/*")}
    process = start(
        command(tmp_path, SMALL, "--set", "blocks=50"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300)),
        stderr=subprocess.PIPE,
    )
    assert b"the same command continues" in process.communicate()[1]
    assert process.returncode == 1
    assert {path: path.read_bytes() for path in tmp_path.glob("out/*")} == before
    assert rows(tmp_path, SMALL, "--set", "blocks=50", out="out") == expected


@pytest.mark.parametrize("text", [SMALL, LONG, LONG + "stop.bit_errors = 500"])
def test_more_blocks_extend_a_finished_run(text, tmp_path):
    rows(tmp_path, text, "--set", "blocks=17", out="out")
    longer = [rows(tmp_path, text, "--set", "blocks=333", out=out) for out in ("out", None)]
    assert longer[0] == longer[1]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("seed=2", "seed has changed from 1 to 2"),
        ("jammer.power_db=3", "jammer[1].power_db has changed"),
        ("blocks=5", "already holds 20 draws"),
        ("channel.path=other.npy", "the channel file's SHA-256 has changed"),
    ],
)
def test_another_run_is_refused_and_the_folder_stays_whole(change, reason, tmp_path, capsys):
    np.save(tmp_path / "h.npy", np.eye(3, 4))
    np.save(tmp_path / "other.npy", 2 * np.eye(3, 4))
    text = SMALL.replace("[channel]", '[channel]\nmodel = "file"\npath = "h.npy"')
    rows(tmp_path, text, out="out")
    before = {path: path.read_bytes() for path in tmp_path.glob("out/*")}
    assert reason in refusal(capsys, command(tmp_path, text, "--set", change))
    (tmp_path / "out/checkpoint.json").rename(tmp_path / "aside")
    assert "already holds results.csv" in refusal(capsys, command(tmp_path, text))
    (tmp_path / "aside").rename(tmp_path / "out/checkpoint.json")
    assert {path: path.read_bytes() for path in tmp_path.glob("out/*")} == before


def stops_at(errors, **rules):
    records, tally = np.zeros(len(errors), RECORD), Tally()
    records["bit_errors"], records["block_errors"] = errors, np.sign(errors)
    tally.add(records, rules, bits=10_000)
    return tally.draws if tally.stopped else None


def test_a_point_stops_once_all_rules_are_met():
    steady = [10] * 500
    assert stops_at(steady, bit_errors=1000) == 100
    assert stops_at(steady, bit_errors=1000, block_errors=150) == 150
    # Steady counts are trusted only as far as independent bits: 1.96 / √errors.
    assert stops_at(steady, relative_error=0.05) == pytest.approx((1.96 / 0.05) ** 2 / 10, rel=0.05)


def test_a_point_never_stops_on_a_few_bad_draws():
    assert stops_at([5000, 4000, 3000] + [0, 1] * 200, bit_errors=100) is None


@pytest.mark.parametrize("rules", [{}, {"bit_errors": 100}])
def test_the_interval_covers_a_known_ber(rules):
    assert 0.92 < coverage(power=10.0, blocks=300, rules=rules, seeds=400) < 0.98
