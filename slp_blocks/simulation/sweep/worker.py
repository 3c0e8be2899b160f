"""What runs on a Dask worker."""

import asyncio
import os
import pickle
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from socket import gethostname

from ..._version import __version__
from ...backends import Array
from ..link.chain import Job, simulate
from ..link.environment import environment_default, sionna_release
from . import pickling

#: Seconds between a local worker's looks at its parent.
WATCH = 0.2


class _OneThread:
    """Dask already runs one task per core. The limits end with the last of our tasks."""

    def __init__(self) -> None:
        self._lock, self._tasks, self._limits = threading.Lock(), 0, ExitStack()

    @contextmanager
    def meanwhile(self, is_client: bool) -> Iterator[None]:
        import numba
        from threadpoolctl import threadpool_limits

        own_threads = numba.get_num_threads()
        numba.set_num_threads(1)  # First, since it resets OpenMP's thread count.
        with self._lock:
            if self._tasks == 0:
                self._limits.enter_context(threadpool_limits(1))
                if not is_client:  # TensorFlow reads it once, and would keep it for good.
                    self._limits.enter_context(environment_default("TF_NUM_INTRAOP_THREADS", "1"))
            self._tasks += 1
        try:
            yield
        finally:
            numba.set_num_threads(own_threads)
            with self._lock:
                self._tasks -= 1
                if self._tasks == 0:
                    self._limits.close()


_ONE_THREAD = _OneThread()


def this_process() -> tuple[str, int]:
    """A worker may be a thread of the client itself, which it must leave as it was."""
    return gethostname(), os.getpid()


def needs(jobs: list[Job], plug_ins: dict[str, bytes]) -> dict[str, str]:
    """The versions here of what client and worker must have in common for these jobs."""
    versions = {}
    if plug_ins:  # They travel as bytecode.
        versions["Python"] = f"{sys.version_info.major}.{sys.version_info.minor}"
    if any(job.scenario.channel_key is not None for job in jobs):
        versions["Sionna"] = sionna_release()
    return versions


def _require(package: str, here: str, on_client: str) -> None:
    if here != on_client:
        raise ValueError(
            f"A worker has {package} {here}, but this run uses {on_client}. Install the same "
            "version everywhere."
        )


def work(version: str, parcel: bytes) -> list[Array]:
    """The records of the pickled jobs, which only the client's ``version`` can be sure to read."""
    _require("slp-blocks", __version__, version)
    jobs, plug_ins, on_client, client = pickle.loads(parcel)
    for package, here in needs(jobs, plug_ins).items():
        _require(package, here, on_client[package])
    with _ONE_THREAD.meanwhile(client == this_process()), pickling.declared(plug_ins):
        return [simulate(job) for job in jobs]


def _end_with(parent_id: int) -> None:
    """It polls, since on Windows a thread that waits on a pipe blocks the loading of libraries."""
    import psutil  # Dask depends on it.

    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(WATCH)
    os._exit(0)


def serve(scheduler: str, scratch: str, parent_id: str) -> None:
    """A local worker's whole life, which ends with its parent's."""
    from distributed import Worker

    async def live() -> None:
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
        async with Worker(
            scheduler, nthreads=1, memory_limit=None, local_directory=scratch, **local
        ) as worker:
            await worker.finished()

    threading.Thread(target=_end_with, args=[int(parent_id)], daemon=True).start()
    asyncio.run(live())
