"""Local workers as plain processes.

Dask's own go through multiprocessing, which runs the user's script again in each of them unless
it has a main guard. They also hear Ctrl-C, and answer it with tracebacks.
"""

import os
import subprocess
import sys
from pathlib import Path

from ...checks.errors import printable

_SERVE = f"import sys; from {__package__}.worker import serve; serve(*sys.argv[1:])"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
#: How often a worker that died is replaced, on average.
RESTARTS = 2


class LocalWorkers:
    def __init__(self, scheduler: str, scratch: str) -> None:
        self._scheduler, self._scratch = scheduler, scratch
        self._logs: dict[subprocess.Popen[bytes], Path] = {}
        self._started = 0

    def __len__(self) -> int:
        return len(self._logs)

    def start(self) -> None:
        self._started += 1
        log = Path(self._scratch, f"worker-{self._started}.log")
        # The worker finds what this process finds, also where the script changed sys.path.
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        arguments = self._scheduler, self._scratch, str(os.getpid())
        with log.open("wb") as errors:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVE, *arguments],
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": path},
                stdin=subprocess.DEVNULL,
                stderr=errors,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # For Windows.
            )
            self._logs[process] = log

    def revive(self) -> None:
        """Replaces those that died, or says why they keep dying."""
        for process in [process for process in self._logs if process.poll() is not None]:
            if self._started >= (1 + RESTARTS) * len(self):
                lines = self._logs[process].read_text(errors="replace").strip().splitlines()
                said = f", saying {printable(lines[-1])!r:.200}" if lines else ""
                raise ConnectionError(
                    f"The workers keep dying, the last with status {process.returncode}{said}. "
                    "If memory ran out, use fewer. Without workers, any error shows in full."
                )
            process.wait()
            del self._logs[process]
            self.start()

    def stop(self) -> None:
        for process in self._logs:
            process.kill()
        for process in self._logs:
            process.wait()
