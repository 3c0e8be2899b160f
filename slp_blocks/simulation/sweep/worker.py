"""What runs on a Dask worker."""

import asyncio
import os
import pickle
import sys
import threading
from functools import cache

from ..._version import __version__
from ...backends import Array
from ..link.chain import Job, simulate
from . import pickling
from .origin import sionna_release


@cache
def _one_thread() -> None:
    """Dask already runs one task per core."""
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    os.environ.setdefault("TF_NUM_INTRAOP_THREADS", "1")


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
    import numba

    _require("slp-blocks", __version__, version)
    numba.set_num_threads(1)  # First, since it resets OpenMP's thread count.
    _one_thread()
    jobs, plug_ins, on_client = pickle.loads(parcel)
    for package, here in needs(jobs, plug_ins).items():
        _require(package, here, on_client[package])
    with pickling.declared(plug_ins):
        return [simulate(job) for job in jobs]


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
