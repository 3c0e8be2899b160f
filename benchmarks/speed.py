"""Times the precoders against their peers, on NumPy and under Sionna 1. Keep the machine idle."""

import argparse
import importlib.util
import subprocess
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import search
from matplotlib import pyplot, rc_context
from numpy.linalg import inv
from peers import Batch, Row, batch, cvxpy_seconds, daqp_seconds, seconds, table
from threadpoolctl import threadpool_limits

import slp_blocks as slp
from slp_blocks.simulation.report.plots import COLOURS, MARKERS, STYLE

CASES = {
    "8×8": (8, 8),
    "32×32": (32, 32),
    "16×64": (16, 64),
    "8×8, 16-QAM": (8, 8, "16qam"),
    "8×8, one vector per channel": (8, 8, "qpsk", 1),
}
SIZES = (2, 4, 8, 16, 32, 64)
FIRST_RESULT = "import slp_blocks as s; s.precoder('nc-slp', 'bpsk')([[1]], [[1]], 1.0)"


def on_threads(count: int, function: Callable[[], Any]) -> Callable[[], Any]:
    return lambda: (numba.set_num_threads(count), function())


def microseconds(problems: Batch) -> list[float]:
    """Per vector: nc-slp, DAQP's two forms, and one matrix product per coherence block."""
    matrix = problems.h.conj().swapaxes(1, 2).copy()
    ours, product = seconds(on_threads(1, problems.call()), lambda: matrix @ problems.s)
    times = ours / problems.vectors, *daqp_seconds(problems), product / problems.vectors
    return [1e6 * time for time in times]


def solver_table() -> None:
    print("| Users × antennas | nc-slp | DAQP, slacks | DAQP, multipliers | One matrix product |")
    print("|---|---|---|---|---|")
    for name, case in CASES.items():
        ours, *peers, product = microseconds(batch(*case))
        ratios = " | ".join(f"{peer:.1f} µs ({peer / ours:.1f}×)" for peer in peers)
        print(f"| {name} | {ours:.2f} µs | {ratios} | {product:.3f} µs |")


def design_rows() -> list[Row]:
    problems = batch(8, 8)
    ours = on_threads(1, problems.call())
    msm, linear = [
        on_threads(1, problems.call(name, power=1000.0)) for name in ("nc-msm", "pw-blp")
    ]

    def pair(name: str, first: Callable[[], Any], peer: str, second: Callable[[], Any]) -> Row:
        # Two at a time: a third call's freed memory would cost its successor page faults.
        time, peer_time = seconds(first, second, rounds=60)
        return name, time / problems.vectors, peer, peer_time / problems.vectors

    rows = [
        pair("`nc-msm`", msm, "`nc-slp`", ours),
        pair("`nc-slp`", ours, "`pw-blp`", linear),
        pair("`pw-blp`", linear, "NumPy's `inv(h) @ s`", lambda: inv(problems.h) @ problems.s),
        pair("`nc-slp`, one thread", ours, "two threads", on_threads(2, problems.call())),
    ]
    return [("cvxpy (Clarabel)", cvxpy_seconds(problems), "`nc-slp`", rows[-1][1]), *rows]


def sionna_tables() -> None:
    if importlib.util.find_spec("tensorflow") is None:
        print("\nThe other tables need the 'tf' extra.")
        return
    import links
    import ofdm
    import runs

    table("Sionna 1, OFDM, per resource element", ofdm.rows())
    table("Sionna 1, links at 8×8, per vector", links.rows())
    table("Runs", runs.rows())


def size_plot(path: Path) -> None:
    columns = zip(*[microseconds(batch(size, size)) for size in SIZES], strict=True)
    names = ("nc-slp, whole call", "DAQP, slacks", "DAQP, multipliers", "One matrix product")
    with rc_context(STYLE):
        figure, axes = pyplot.subplots(figsize=(4.4, 3.3))
        for name, times, colour, marker in zip(names, columns, COLOURS, MARKERS, strict=False):
            axes.loglog(SIZES, times, color=colour, marker=marker, mfc="none", label=name)
        axes.set(xlabel="Users = antennas", ylabel="µs per QPSK vector, one thread")
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.set_xticks([], minor=True)
        axes.legend()
        figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="also draw cost against size into this file")
    args = parser.parse_args()
    warnings.simplefilter("ignore", slp.InfeasibleWarning)
    with threadpool_limits(1):
        solver_table()
        if args.plot:
            size_plot(args.plot)
        table("At 8×8, per vector", design_rows())
        table("Cheap transmitters, per vector", search.rows())
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)
    sionna_tables()
    (start,) = seconds(
        lambda: subprocess.run([sys.executable, "-c", FIRST_RESULT], check=True), rounds=3
    )
    print(f"\nA new process has its first result after {start:.2f} s.")


if __name__ == "__main__":
    main()
