"""A flowgraph as a whole: overrides, labels, and the points of its sweep."""

import copy
import itertools
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...catalog.registry import DESIGNS
from ...checks import limits
from ...checks.errors import suggest
from . import schema, text
from .arguments import RECEIVER_KEYS, accepts, is_own_argument
from .keys import Table
from .values import assignments, plain


def override(graph: Table, path: str, value: Any) -> None:
    """Sets ``path`` in every table that accepts it, in place of its alternatives."""
    name, _, key = path.rpartition(".")
    tables = [graph] if not name else graph.setdefault(name, {})
    tables = tables if isinstance(tables, list) else [tables]
    if name == "precoder" and key in RECEIVER_KEYS:  # Where a plug-in has the name, it is meant.
        tables = [table for table in tables if is_own_argument(table, key)] or tables
    tables = [table for table in tables if name != "precoder" or accepts(table, key, value)]
    if not tables:
        raise ValueError(
            f"{path} = {value!r} has no effect: no [[{name}]] table accepts it. Add one that "
            "does, or drop the key."
        )
    for table in tables:
        for other in _same_meaning(key):
            table.pop(other, None)
        table[key] = value


def _same_meaning(key: str) -> tuple[str, ...]:
    return next((group for group in schema.ALTERNATIVES if key in group), (key,))


def _swept_as(graph: Table, path: str) -> list[str]:
    """The swept keys that set the same quantity as ``path``."""
    name, dot, key = path.rpartition(".")
    return [p for p in graph["sweep"] if p in [name + dot + k for k in _same_meaning(key)]]


def _set(graph: Table, path: str, value: Any) -> None:
    bare = path.removeprefix("sweep.")
    key, swept = schema.lookup(bare, value, graph["precoder"]), _swept_as(graph, bare)
    if bare != path or swept:  # The sweep would otherwise win silently.
        graph["sweep"] = {k: v for k, v in graph["sweep"].items() if k == bare or k not in swept}
        graph["sweep"][bare] = schema.sweep_values(bare, value, graph["precoder"])
    else:
        override(graph, path, key.convert(path, value))


def _detail(key: str, value: Any) -> str:
    is_points = key == "modulation" and isinstance(value, list)
    return f"{key}={len(value)}-ary" if is_points else f"{key}={value}"


def _label(precoders: list[Table]) -> None:
    for table in precoders:
        if "design" not in table:
            raise ValueError(
                f"precoder.design is missing in {table}. Choose from: {', '.join(DESIGNS)}."
            )
    names: list[Any] = [table.get("label", table["design"]) for table in precoders]
    for table, name in zip(precoders, names, strict=True):
        details = [_detail(key, value) for key, value in table.items() if key != "design"]
        table.setdefault("label", " ".join([name, *details]) if names.count(name) > 1 else name)
    labels = [table["label"] for table in precoders]
    like = {table["label"]: table.get("power_like") for table in precoders}
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"precoder.label = {label!r} names two curves. Give each its own.")
        if like[label] is not None and like[label] not in labels:
            raise ValueError(
                f"precoder.power_like = {like[label]!r} is no curve's label. "
                + suggest(like[label], labels)
            )
    for label in labels:
        source = label
        for _ in labels:
            source = source and like[source]
        if source is not None:
            raise ValueError(
                f"precoder.power_like = {like[label]!r} leads in a circle. Name a curve that sets "
                "its own power."
            )


class LoadedFlowgraph(NamedTuple):
    graph: Table  #: resolved, and fit for JSON
    home: Path  #: what its paths are relative to
    h: Any  #: the channels of ``model = "array"``, else None
    shipped: str | None  #: its name, if it comes with the package


def _read(source: Any) -> tuple[Table, Path | None]:
    if isinstance(source, Mapping):
        return plain("", source), None
    if not isinstance(source, (str, os.PathLike)):
        raise ValueError(
            f"flowgraph = {source!r:.60} must be a path, the name of a shipped flowgraph, or a "
            "dict shaped like the TOML."
        )
    path = text.locate(os.fspath(source))
    return text.read(path), path


def _check_array(model: str, h: Any) -> None:
    if model == "array" and h is None:
        raise ValueError(
            "channel.model = 'array' needs channel.h, which only a dict in Python can hold. Add "
            "\"h\": h there, or save the channels and use model = 'file'."
        )
    if model != "array" and h is not None:
        raise ValueError(
            f"channel.h is for model = 'array', but model = {model!r}. Change the model, or drop h."
        )


def load(source: Any, overrides: Any = None) -> LoadedFlowgraph:
    """The flowgraph of a path, a shipped name or a dict, after the ``overrides``."""
    raw, file = _read(source)
    changes = {} if overrides is None else assignments(overrides)
    in_python = isinstance(source, Mapping) and isinstance(raw.get("channel"), dict)
    h = changes.pop("channel.h", raw["channel"].pop("h", None) if in_python else None)
    graph = schema.normalize(raw)
    for path, value in changes.items():
        _set(graph, path, value)
    graph = schema.normalize(graph)
    if graph["channel"]["model"] in schema.SIONNA_MODELS:  # So that the results record it.
        graph["channel"].setdefault("spec_version", schema.SPEC_VERSIONS[0])
    _check_array(graph["channel"]["model"], h)
    if not graph["precoder"]:
        raise ValueError(
            'precoder is missing. Add a [[precoder]] table, with design = "nc-slp" say.'
        )
    _label(graph["precoder"])
    for key in graph["sweep"]:
        if len(swept := _swept_as(graph, key)) > 1:
            raise ValueError(
                f"sweep has {' and '.join(swept)}, which exclude each other. Keep one."
            )
    size = math.prod(len(values) for values in graph["sweep"].values())
    if size > limits.SWEEP_POINTS:
        raise ValueError(
            f"sweep has {size:,} points, over the limit of {limits.SWEEP_POINTS:,}. Shorten its "
            "lists, or split the run."
        )
    home = file.parent if file else Path()
    return LoadedFlowgraph(graph, home, h, file.stem if file and home == text.SHIPPED else None)


def points(graph: Table) -> Iterator[tuple[Table, Table]]:
    """For each point of the sweep, the swept values and the flowgraph with them in place."""
    fixed = {name: value for name, value in graph.items() if name not in ("sweep", "plot")}
    for values in itertools.product(*graph["sweep"].values()):
        swept, point = dict(zip(graph["sweep"], values, strict=True)), copy.deepcopy(fixed)
        for path, value in swept.items():
            override(point, path, value)
        yield swept, point
