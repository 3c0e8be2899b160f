"""One long sweep on one Dask worker and on two, each with one thread, start-up included."""

import subprocess
import sys
import tempfile
import time


def run_seconds(workers: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = (
            f"-m slp_blocks run quickstart --engine numpy --set blocks=10000 "
            f"estimation.receiver=given precoder.demapper=circular --workers {workers}"
        )
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, *command.split(), "--out", out], check=True, capture_output=True
        )
        return time.perf_counter() - start


if __name__ == "__main__":
    one, two = run_seconds(1), run_seconds(2)
    print(f"One worker: {one:.0f} s. Two workers: {two:.0f} s, {one / two:.2f}× as fast.")
