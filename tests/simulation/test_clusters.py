"""On real Dask: the counts are those of one process, and each failure ends in one plain line."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client

import slp_blocks as slp
from slp_blocks.cli import main
from tests.flows import (
    LONG,
    MINE,
    OWN,
    SMALL,
    command,
    progress,
    refusal,
    rows,
    said,
    saved,
    under_way,
)

WITHOUT_US = "import sys; sys.modules['slp_blocks'] = None; "


class Dask:
    """A scheduler that lacks slp-blocks, and its workers, each in a process of its own."""

    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.scheduler = self.process(WITHOUT_US, "scheduler", "--port", "0")
        self.client = stack.enter_context(Client(scheduler_file=folder / "at.json", timeout=60))
        self.flag = "--scheduler", self.client.scheduler.address

    def process(self, prelude, *words):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        code = f"{prelude}from dask.__main__ import main; main()"
        arguments = [sys.executable, "-c", code, *words, *local, "--scheduler-file", "at.json"]
        return self.owned(subprocess.Popen(arguments, cwd=self.folder))

    def owned(self, process):
        self.stack.callback(lambda: (process.kill(), process.wait()))
        return process

    def workers(self, count, prelude=""):
        options = "worker", "--nthreads", "1", "--no-nanny"
        started = [self.process(prelude, *options) for _ in range(count)]
        self.client.wait_for_workers(count, timeout=60)
        return started


@pytest.fixture
def dask(tmp_path):
    with ExitStack() as stack:
        yield Dask(tmp_path, stack)


def test_two_workers_of_which_one_dies(plain, tmp_path):
    run = under_way(tmp_path, plain[0], "--workers", "2")
    psutil.Process(run.pid).children()[0].kill()
    assert (said(run, 300), run.returncode) == ([], 0)
    assert saved(tmp_path / "out") == plain[1]


def test_ctrl_c_ends_all_workers_with_one_line(tmp_path):
    def like_a_terminal():
        os.setsid()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    run = under_way(tmp_path, LONG, "--workers", "2", preexec_fn=like_a_terminal)
    workers = psutil.Process(run.pid).children()
    os.killpg(run.pid, signal.SIGINT)
    (line,) = said(run, 60)
    assert (line.split(".")[0], run.returncode, len(workers)) == ("Interrupted", 130, 2)
    assert not any(worker.is_running() for worker in workers)
    assert progress(tmp_path) > 0


@pytest.mark.parametrize("plain", ["with stop"], indirect=True)
def test_a_separate_scheduler_loses_a_worker_and_is_lost_itself(plain, dask, tmp_path):
    victim, _ = dask.workers(2)
    run = dask.owned(under_way(tmp_path, plain[0], *dask.flag))
    victim.kill()
    assert (said(run, 300), run.returncode) == ([], 0)
    assert saved(tmp_path / "out") == plain[1]

    (tmp_path / "again").mkdir()
    run = dask.owned(under_way(tmp_path / "again", plain[0], *dask.flag))
    dask.client.close()
    dask.scheduler.kill()
    (line,) = said(run, 60)
    assert ("scheduler was lost" in line, run.returncode) == (True, 1)
    assert rows(tmp_path / "again", plain[0], out="out") == plain[1]


def test_a_worker_that_is_not_like_the_client(dask, plug_in, tmp_path, capsys):
    dask.workers(1, WITHOUT_US)
    arguments = command(tmp_path, OWN, *plug_in, *dask.flag)
    assert "A Dask worker cannot import what the run needs" in refusal(capsys, arguments)
    dask.client.run(exec, "import sys; del sys.modules['slp_blocks']")

    # A worker is sent the picks from a pool, and a constellation's points.
    h = np.random.default_rng(0).normal(size=(1000, 2, 4, 2)) @ [1, 1j]
    graph = {"blocks": 400, "jammer": {"power": 10}, "mapper": {"modulation": [-2, -1, 1, 3]}}
    graph["precoder"] = {"design": "rzf", "power": 10, "streams": 2}
    graph["channel"] = {"model": "array", "h": h, "pool": True, "users": 2}
    graph["channel"]["axes"] = ["user", "rx_antenna", "antenna"]
    here, there = [slp.simulate(graph, engine="numpy", scheduler=at) for at in (None, dask.flag[1])]
    assert there.rows == here.rows

    # The worker outlives the runs, and must use the function that each of them has.
    assert main(arguments) == 0
    assert saved(tmp_path / "out") == rows(tmp_path, OWN, *plug_in)
    Path(plug_in[1]).write_text(MINE.replace("return EXPONENT", "return 1 / 0"))
    line = refusal(capsys, command(tmp_path, OWN, *plug_in, *dask.flag, out="edited"))
    assert "'my-zf'" in line
    assert "ZeroDivisionError" in line

    dask.client.run(exec, "import slp_blocks.simulation.sweep.worker as w; w.__version__ = '0.0'")
    line = refusal(capsys, command(tmp_path, SMALL, *dask.flag, out="older"))
    assert "A worker has slp-blocks 0.0, but this run uses" in line

    dask.client.run(exec, "import slp_blocks.simulation.sweep.worker as w; w.work = None")
    assert main(command(tmp_path, SMALL, *dask.flag, out="broken")) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "A Dask worker failed with" in line


def test_a_job_that_kills_its_workers(tmp_path, capsys):
    slp.design("my-zf")(lambda s, h, no, jam, constellation, *, power: os._exit(9))
    text = SMALL.replace("pw-slp", "my-zf")
    assert main(command(tmp_path, text, "--workers", "1")) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "The workers keep dying, the last with status 9" in line
