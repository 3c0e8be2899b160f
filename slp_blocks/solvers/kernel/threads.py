"""Spreads a kernel over threads.

Numba's own parallel loops are not used: its ``workqueue`` layer aborts the process when two
threads enter it, as two blocks of a flowgraph do. Its thread count is still honoured.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numba

#: With less than this many multiplications in a piece, waking a thread costs more than it gives.
MIN_WORK = 100_000
#: More pieces than threads, so that a slow thread holds nobody up.
PIECES_PER_THREAD = 8


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process, as threads do not survive a fork."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "slp-blocks")


def _threads() -> int:
    """Numba's thread count, found without starting its threading layer.

    ``get_num_threads`` starts that layer, and OpenMP then resets torch's thread count to all cores.
    """
    try:
        numba.threading_layer()
    except ValueError:  # Not started, so nobody has called set_num_threads.
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def spread(kernel: Callable[..., None], count: int, cost: int, *arguments: object) -> None:
    """Calls ``kernel(start, stop, *arguments)`` on pieces of ``count`` items of ``cost`` each."""
    if count == 0:
        return
    pieces = min(count, count * cost // MIN_WORK)
    threads = min(pieces, _threads()) if pieces > 1 else 1
    if threads == 1:
        kernel(0, count, *arguments)
        return
    pieces = min(pieces, threads * PIECES_PER_THREAD)
    remaining = iter(range(pieces))

    def drain() -> None:
        for piece in remaining:
            kernel(count * piece // pieces, count * (piece + 1) // pieces, *arguments)

    workers = [_pool(os.getpid()).submit(drain) for _ in range(threads - 1)]
    drain()
    for worker in workers:
        if not worker.cancel():
            worker.result()
