"""A run's output folder: its lock, and the checkpoint that lets the run continue."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..flowgraph.keys import Table
from ..report.files import FORMAT, read, write
from ..report.statistics import Tally
from .rows import Row

CHECKPOINT, LOCK = "checkpoint.json", ".lock"
#: Seconds between checkpoints, unless that would spend more than this share of the time on them.
INTERVAL, OVERHEAD = 1.0, 0.02
_ELSEWHERE = "Nothing was changed. Choose another --out, or delete the folder to start again."


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system drops the lock with the process, so a killed run leaves none."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out {str(folder)!r} is a file. Name a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"Another run is using {folder}. Wait for it, or choose another --out."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _leaves(prefix: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(f"{prefix}.{key}".lstrip("."), inner)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for index, inner in enumerate(value):
            yield from _leaves(f"{prefix}[{index + 1}]", inner)
    elif value != []:
        yield prefix, value


def _identity(header: Table) -> Table:
    """What the counts depend on. A channel file counts by its content, not by its name."""
    graph = header["flowgraph"]
    identity = {k: v for k, v in _leaves("", graph) if not k.startswith("plot[")}
    identity |= {"blocks": None, "channel.path": None, "the sweep": list(graph["sweep"])}
    identity["engine"] = header["engine"]
    source = "array" if "channel_shape" in header else "file"
    identity[f"the channel {source}'s SHA-256"] = header["channel_sha256"]
    identity["the Sionna that draws the channels"] = header.get("channel_sionna")
    return identity


def _change(saved: Table, header: Table) -> str | None:
    """The first reason why the counts of ``saved`` are not those of the run with ``header``."""
    old, new = _identity(saved), _identity(header)
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            before, now = [repr(t[key]) if key in t else "not given" for t in (old, new)]
            return f"{key} has changed from {before} to {now}"
    for design, digest in header.get("plugins", {}).items():
        if saved.get("plugins", {}).get(design) != digest:
            return f"the plug-in {design!r} has changed, or something that it uses"
    return None


class Checkpoint:
    def __init__(self, folder: Path, graph: Table, origin: Table, rows: list[Row]) -> None:
        self._path, self._rows, self._due = folder / CHECKPOINT, rows, 0.0
        self._header = {"format": FORMAT, "flowgraph": graph, **origin}
        self._saved = None
        if self._path.exists():
            self._saved = read(self._path, "flowgraph", "channel_sha256", "engine", "tallies")

    @property
    def engine(self) -> str | None:
        """The engine that the run in this folder began with."""
        return self._saved["engine"] if self._saved else None

    def resume(self, engine: str, outputs: list[str]) -> None:
        """Gives the rows their saved tallies, or refuses a folder that belongs to another run."""
        folder, saved, self._header["engine"] = self._path.parent, self._saved, engine
        if saved is None:
            if taken := [name for name in outputs if (folder / name).exists()]:
                raise ValueError(f"{folder} already holds {taken[0]} of another run. {_ELSEWHERE}")
            return
        graph: Any = self._header["flowgraph"]
        try:
            change = _change(saved, self._header)
        except (AttributeError, KeyError, TypeError):
            raise ValueError(f"{self._path} is damaged. {_ELSEWHERE}") from None
        if change:
            raise ValueError(f"{folder} holds another run: {change}. {_ELSEWHERE}")
        try:
            for row, tally in zip(self._rows, saved["tallies"], strict=True):
                row.tally = Tally(**tally)
        except (TypeError, ValueError):
            raise ValueError(f"{self._path} is damaged. {_ELSEWHERE}") from None
        if (most := max(row.tally.draws for row in self._rows)) > graph["blocks"]:
            raise ValueError(
                f"blocks = {graph['blocks']}, but {folder} already holds {most} draws. Raise "
                "blocks to that or more, or choose another --out."
            )

    def save(self, if_due: bool) -> None:
        started = time.monotonic()
        if not if_due or started >= self._due:
            tallies = [row.tally.stored() for row in self._rows]
            write(self._path, json.dumps({**self._header, "tallies": tallies}).encode())
            self._due = started + max(INTERVAL, (time.monotonic() - started) / OVERHEAD)
