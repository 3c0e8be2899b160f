"""The kernel's threads leave those of other libraries alone."""

import subprocess
import sys

SCRIPT = """
import numba
from slp_blocks.solvers.kernel.threads import spread
spread(lambda start, stop: None, 100, 10**6)
numba.threading_layer()
"""


def test_numbas_threading_layer_is_not_started():
    """With OpenMP, starting it overrides the thread count that a user has given torch."""
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert "Threading layer is not initialized" in done.stderr
