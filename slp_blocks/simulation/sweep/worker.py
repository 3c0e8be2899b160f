"""What runs on a Dask worker."""

import asyncio
import os
import pickle
import threading
from functools import cache

from ..._version import __version__
from ...backends import Array
from ..link.chain import simulate


@cache
def _one_thread() -> None:
    """Dask already runs one task per core."""
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    os.environ.setdefault("TF_NUM_INTRAOP_THREADS", "1")


def work(version: str, parcel: bytes) -> list[Array]:
    """The records of the pickled jobs, which only the client's ``version`` can be sure to read."""
    import numba

    if version != __version__:
        raise ValueError(
            f"A worker has slp-blocks {__version__}, but this run uses {version}. Install the "
            "same version everywhere."
        )
    _one_thread()
    numba.set_num_threads(1)
    return [simulate(job) for job in pickle.loads(parcel)]


def serve(scheduler: str, scratch: str) -> None:
    """A local worker's whole life. It ends with its parent, whose death closes its input."""
    from distributed import Worker

    def watch_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    async def live() -> None:
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
        async with Worker(
            scheduler, nthreads=1, memory_limit=None, local_directory=scratch, **local
        ) as worker:
            await worker.finished()

    threading.Thread(target=watch_parent, daemon=True).start()
    asyncio.run(live())
