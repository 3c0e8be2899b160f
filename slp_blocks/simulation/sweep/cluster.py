"""Workers on a Dask cluster: a local one, or the user's."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from ..._version import __version__
from ...backends import Array
from ..link.chain import Job, simulate

try:
    import dask
    import distributed
except ImportError as error:
    raise ImportError(
        "--workers and --scheduler need Dask. Install slp-blocks with its 'cluster' extra."
    ) from error

#: By default Dask workers return freed memory at once, which makes a job three times as slow.
_TRIM = "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_"
_LOST = "Check the scheduler and its workers, then run the same command to continue."


@cache
def _one_thread() -> None:
    """Dask already runs one job per core."""
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    os.environ.setdefault("TF_NUM_INTRAOP_THREADS", "1")


def _work(version: str, job: Job) -> Array:
    import numba

    if version != __version__:
        raise ValueError(
            f"A worker has slp-blocks {__version__}, but this run uses {version}. Install the "
            "same version everywhere."
        )
    _one_thread()
    numba.set_num_threads(1)
    return simulate(job)


class Cluster:
    #: About half a second of work, against Dask's milliseconds per task.
    chunks = 16

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._threads, self._asked = -1, 0.0

    def capacity(self) -> int:
        if self._client.status != "running":
            raise ConnectionError(f"The connection to the Dask scheduler was lost. {_LOST}")
        if time.monotonic() > self._asked + 2:  # Workers come and go.
            threads = sum(self._client.nthreads().values())
            if threads == 0 and self._threads != 0:
                print("slp-blocks: waiting for Dask workers.", file=sys.stderr)
            self._threads, self._asked = threads, time.monotonic()
        return 3 * max(self._threads, 1)

    def submit(self, job: Job) -> "Future[Array]":
        return self._executor.submit(_work, __version__, job)


@contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator[Cluster]:
    with ExitStack() as stack:
        address: Any = scheduler
        if scheduler is None:
            stack.enter_context(dask.config.set({_TRIM: None}))
            address = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=None,
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            client = stack.enter_context(
                distributed.Client(address, timeout=10, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise ValueError(
                f"--scheduler {scheduler!r} cannot be reached ({error}). Give the address that "
                "`dask scheduler` prints."
            ) from None
        try:
            yield Cluster(client)
        except (distributed.KilledWorker, CancelledError) as error:
            raise ConnectionError(f"Dask gave up on a job ({error!r:.200}). {_LOST}") from None
