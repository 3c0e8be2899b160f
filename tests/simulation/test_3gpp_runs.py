"""Sionna's channels in the runner: drawn once, and the same however the run goes."""

import json
import os
import time
from contextlib import suppress

import psutil
import pytest

from tests.flows import command, refusal, rows, said, under_way

UMI = """
blocks = 140
ofdm = {fft_size = 12, symbols = 4, pilot_symbols = [1]}
channel = {model = "umi", users = 2, antennas = 2}
jammer = {power_db = 10}
precoder = [{design = "rzf"}, {design = "pw-blp"}]
sweep.precoder.power_db = [10, 20]
"""


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The rows of a run that nothing disturbed, and the batches of channels that it drew."""
    from slp_blocks.simulation.link import tr38901

    batches, paths = [], tr38901.paths
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tr38901, "paths", lambda *key: (batches.append(key[-1]), paths(*key))[1])
        return rows(tmp_path_factory.mktemp("plain"), UMI, engine="sionna"), batches


def ends(process):
    """An orphan may stay a zombie in a container."""
    deadline = time.monotonic() + 30
    with suppress(psutil.NoSuchProcess):
        while process.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.05)
    return True


def test_all_curves_and_points_share_channels_that_are_drawn_once(plain):
    assert plain[1] == [0, 1, 2, 3, 4]
    assert len({row["bit_errors"] for row in plain[0]}) == 4


def test_killed_on_two_workers_and_resumed_with_no_word_from_sionna(tmp_path, capsys):
    as_installed = {key: value for key, value in os.environ.items() if not key.startswith("TF_")}
    endless = UMI.replace("140", "1000000")  # However quick the machine, it is killed midway.
    run = under_way(tmp_path, endless, "--workers", "2", engine="sionna", env=as_installed)
    workers = psutil.Process(run.pid).children()
    run.kill()
    assert said(run, 60) == []
    assert (len(workers), [worker for worker in workers if not ends(worker)]) == (2, [])
    checkpoint = tmp_path / "out/checkpoint.json"
    draws = max(tally["draws"] for tally in json.loads(checkpoint.read_text())["tallies"])
    assert draws > 0
    text = UMI.replace("140", str(draws + 40))
    assert rows(tmp_path, text, out="out", engine="sionna") == rows(tmp_path, text, engine="sionna")

    checkpoint.write_text(
        json.dumps(json.loads(checkpoint.read_text()) | {"channel_sionna": "9.9"})
    )
    line = refusal(capsys, command(tmp_path, text, engine="sionna"))
    assert "the Sionna that draws the channels has changed from '9.9'" in line
