"""The checkpoint that lets a run continue, and the reasons for which it may not."""

import json
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..._version import __version__
from ..flowgraph.keys import Table
from ..link.engines import resolved
from ..report import outputs
from ..report.files import FORMAT, read, write
from ..report.statistics import Tally
from . import corrections
from .folder import set_aside
from .rows import Row

CHECKPOINT = "checkpoint.json"
#: Seconds between checkpoints, unless that would spend more than this share of the time on them.
INTERVAL, OVERHEAD = 1.0, 0.02
_ELSEWHERE = "Nothing was changed. Choose another --out, or delete the folder to start again."
#: The curves by which an earlier release's run of a shipped flowgraph is known.
_RELEASED_LABELS = {
    "quickstart": [["Naive BLP", "PW-BLP", "Naive SLP", "NC-SLP", "PW-SLP", "Quiet axis"]],
    "ofdm": [["RZF", "PW-SLP", "PW-CI-MMSE", "Quiet BLP on mirror pairs"]],
}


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


def _changed_setting(saved: Table, header: Table) -> str | None:
    """The first setting in which the run of ``saved`` differs from that of ``header``."""
    old, new = _identity(saved), _identity(header)
    if "channel.spec_version" not in old:  # Before there was this key, a correction decides.
        new.pop("channel.spec_version", None)
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            before, now = [repr(t[key]) if key in t else "not given" for t in (old, new)]
            return f"{key} has changed from {before} to {now}"
    return None


def _changed_plug_in(saved: Table, header: Table) -> str | None:
    old, new = saved.get("plugins", {}), header.get("plugins", {})
    for design in {**old, **new}:
        if old.get(design) != new.get(design):
            return f"the plug-in {design!r} has changed, or something that it uses"
    return None


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _labels(graph: Table) -> list[str]:
    return [table["label"] for table in graph["precoder"]]


class Checkpoint:
    def __init__(self, folder: Path, graph: Table, origin: Table, rows: list[Row]) -> None:
        self._path, self._rows, self._due = folder / CHECKPOINT, rows, 0.0
        self._header: Table = {"format": FORMAT, "version": __version__, "flowgraph": graph}
        self._header |= {"corrections": corrections.names(rows), **origin}

    def resume(self, engine: str, shipped: str | None) -> str:
        """Gives the rows their saved tallies, or refuses a folder that belongs to another run.

        It returns the engine, which for ``"auto"`` is the one that the run began with.
        ``shipped`` is the flowgraph's name if it comes with the package.
        """
        folder, graph = self._path.parent, self._header["flowgraph"]
        if self._path.exists():
            saved = read(self._path, "flowgraph", "channel_sha256", "engine", "tallies")
            self._header["engine"] = saved["engine"] if engine == "auto" else engine
            try:
                obstacle = self._obstacle(saved)
                if obstacle is None:
                    for row, tally in zip(self._rows, saved["tallies"], strict=True):
                        row.tally = Tally(**tally)
                is_superseded = bool(obstacle) and self._is_earlier_run_of(shipped, saved)
            except (AttributeError, KeyError, TypeError, ValueError):
                raise ValueError(f"{self._path} is damaged. {_ELSEWHERE}") from None
            if obstacle is None:
                self._check_blocks()
                return self._header["engine"]
            if not is_superseded:
                raise ValueError(f"{folder} holds {obstacle}. {_ELSEWHERE}")
            self._set_aside(saved)
        elif taken := [name for name in outputs.file_names(graph) if (folder / name).exists()]:
            raise ValueError(f"{folder} already holds {taken[0]} of another run. {_ELSEWHERE}")
        self._header["engine"] = resolved(engine)
        return self._header["engine"]

    def _obstacle(self, saved: Table) -> str | None:
        """What the folder holds, if its counts cannot be continued."""
        if change := _changed_setting(saved, self._header):
            return f"another run: {change}"
        tallies = zip(self._rows, saved["tallies"], strict=True)
        begun = [row for row, tally in tallies if tally["draws"]]
        if conflict := corrections.conflict(saved.get("corrections", []), begun):
            return f"a run of {conflict}. Its results still open and plot"
        if change := _changed_plug_in(saved, self._header):
            return f"another run: {change}"
        return None

    def _check_blocks(self) -> None:
        blocks, most = self._header["flowgraph"]["blocks"], max(r.tally.draws for r in self._rows)
        if most > blocks:
            raise ValueError(
                f"blocks = {blocks}, but {self._path.parent} already holds {most} draws. Raise "
                "blocks to that or more, or choose another --out."
            )

    def _is_earlier_run_of(self, shipped: str | None, saved: Table) -> bool:
        if shipped is None or _release(saved.get("version", "0")) >= _release(__version__):
            return False
        known = [_labels(self._header["flowgraph"]), *_RELEASED_LABELS.get(shipped, [])]
        return _labels(saved["flowgraph"]) in known

    def _set_aside(self, saved: Table) -> None:
        """The user changed nothing, we did. So the command must work, and nothing may be lost."""
        folder, graphs = self._path.parent, (saved["flowgraph"], self._header["flowgraph"])
        names = [name for graph in graphs for name in outputs.file_names(graph)]
        names += outputs.redrawn(folder, saved["flowgraph"])
        # The checkpoint goes last, so that an interrupted move is taken up again.
        target = set_aside(folder, [*names, CHECKPOINT])
        print(
            f"slp-blocks: {folder} held an earlier release's run of this flowgraph, which this "
            f"release counts differently. Those results are now in {target}.",
            file=sys.stderr,
        )

    def save(self, if_due: bool) -> None:
        started = time.monotonic()
        if not if_due or started >= self._due:
            tallies = [row.tally.stored() for row in self._rows]
            write(self._path, json.dumps({**self._header, "tallies": tallies}).encode())
            self._due = started + max(INTERVAL, (time.monotonic() - started) / OVERHEAD)
