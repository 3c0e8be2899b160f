"""Workers on a Dask cluster: a local one, or the user's."""

import logging
import pickle
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from ..._version import __version__
from ...backends import Array
from ...checks.errors import printable
from ..link.chain import Job
from ..link.environment import python_seed_kept
from .processes import LocalWorkers

try:
    import distributed

    from .pickling import pack
    from .worker import needs, this_process, work
except ImportError as error:
    raise ImportError(
        "Workers and schedulers need Dask. Install slp-blocks with its 'cluster' extra."
    ) from error

#: Seconds for which a scheduler may not answer: at first, during the run, and at its end.
CONNECT, ANSWER, CLOSE = 10, 30, 3
_LOST = "The connection to the Dask scheduler was lost. Check the scheduler and its workers."


class _Call:
    """Unpickling this calls ``work``.

    Dask gets only bytes and ``pickle.loads``. So the scheduler needs no slp-blocks, and a worker
    without it answers with an ImportError, where it would otherwise drop out without a word.
    """

    def __init__(self, jobs: list[Job], plug_ins: dict[str, bytes]) -> None:
        self._parcel = pickle.dumps((jobs, plug_ins, needs(jobs, plug_ins), this_process()))

    def __reduce__(self) -> tuple[Any, ...]:
        return work, (__version__, self._parcel)


class Cluster:
    #: About half a second of work, against Dask's milliseconds per task.
    chunks = 16
    #: Enough to make the cost of generating their channels small.
    jobs = 64

    def __init__(self, client: Any, local: LocalWorkers | None, plug_ins: dict[str, bytes]) -> None:
        self._client, self._local, self._plug_ins = client, local, plug_ins
        self._executor = client.get_executor(pure=False)
        self._threads, self._due, self._times_empty = 0, 0.0, 0

    def capacity(self) -> int:
        if self._client.status != "running":
            raise ConnectionError(_LOST)
        if self._local is not None:
            self._local.revive()
            return 3 * len(self._local)
        if time.monotonic() > self._due:  # Workers come and go.
            try:
                threads = sum(self._client.nthreads(callback_timeout=ANSWER).values())
            except (OSError, RuntimeError):
                raise ConnectionError(_LOST) from None
            self._times_empty = 0 if threads else self._times_empty + 1
            if self._times_empty == 3:  # Not at once: a scheduler that closes also has none.
                print("slp-blocks: waiting for Dask workers.", file=sys.stderr)
            self._threads, self._due = threads, time.monotonic() + 2
        return 3 * max(self._threads, 1)

    def submit(self, jobs: list[Job]) -> "Future[list[Array]]":
        designs = {job.scenario.design for job in jobs} & self._plug_ins.keys()
        call = _Call(jobs, {design: self._plug_ins[design] for design in designs})
        try:
            return self._executor.submit(pickle.loads, pickle.dumps(call))
        except Exception:
            if self._client.status != "running":
                raise ConnectionError(_LOST) from None
            raise

    def result(self, future: "Future[list[Array]]") -> list[Array]:
        try:
            return future.result()
        except ValueError:  # Ours, which say all that is needed.
            raise
        except ImportError as error:
            raise ImportError(
                f"A Dask worker cannot import what the run needs: {_one_line(error)}. Install "
                f"slp-blocks {__version__} and the same extras on every worker, then run again to "
                "continue."
            ) from None
        except distributed.KilledWorker:
            raise ConnectionError(
                "One job killed several Dask workers in turn. If memory ran out, use fewer "
                "workers. Without workers, any error shows in full."
            ) from None
        except Exception as error:
            if isinstance(error, CancelledError) or self._client.status != "running":
                raise ConnectionError(_LOST) from None
            raise ConnectionError(
                f"A Dask worker failed with {type(error).__name__}: {_one_line(error)}. Check its "
                "installation and its memory. Without workers, any error shows in full."
            ) from error


def _one_line(error: Exception) -> str:
    return printable(" ".join(str(error).split())[:300].rstrip("."))


@contextmanager
def _hushed() -> Iterator[None]:
    """Dask logs each failure with tracebacks. It reaches the user as one error instead."""
    loggers = [logging.getLogger(name) for name in ("tornado", "asyncio", "distributed")]
    known = list(logging.root.manager.loggerDict)
    loggers += [logging.getLogger(n) for n in known if n.startswith(("tornado.", "distributed."))]
    levels = {logger: logger.level for logger in loggers}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _start_local(stack: ExitStack, workers: int) -> tuple[str, LocalWorkers]:
    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="slp-blocks-"))
    cluster = distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=False,
    )
    stack.callback(cluster.close)
    processes = LocalWorkers(cluster.scheduler_address, scratch)
    stack.callback(processes.stop)
    for _ in range(workers):
        processes.start()
    return cluster.scheduler_address, processes


def _close(client: Any) -> None:
    with suppress(OSError, RuntimeError, CancelledError):  # The scheduler may be gone.
        client.close(timeout=CLOSE)


@contextmanager
def connect(
    workers: int | None, scheduler: str | None, designs: Iterable[str]
) -> Iterator[Cluster]:
    plug_ins = {design: packed for design in designs if (packed := pack(design))}
    with _hushed(), python_seed_kept(), ExitStack() as stack:
        address, local = (scheduler, None) if workers is None else _start_local(stack, workers)
        try:
            client = distributed.Client(address, timeout=CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"--scheduler {address!r} cannot be reached ({error}). Give the address that "
                "`dask scheduler` prints."
            ) from None
        stack.callback(_close, client)
        yield Cluster(client, local, plug_ins)
