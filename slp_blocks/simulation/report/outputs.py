"""Which plots a flowgraph asks for. Checked before a run, and without loading matplotlib."""

from pathlib import Path

from ...checks.errors import choose
from ..flowgraph.keys import Table
from .columns import MEASURES, OPTIONAL, asked_for, require
from .crossing import is_choice, varying
from .record import CSV, JSON

PLOT_FORMATS = ("png", "pdf", "svg")


def checked(graph: Table, table: Table, prefix: str = "plot.") -> Table:
    """A [[plot]] table with both axes, each a column of this flowgraph's results."""
    plot = {"x": next(iter(varying(graph)), "label"), "y": "ber", **table}
    columns = [*graph["sweep"], *MEASURES, *asked_for(graph)]
    choices = [key for key, values in graph["sweep"].items() if is_choice(values[0])]
    numbers = [column for column in columns if column not in choices]
    for axis, valid in (("x", ["label", *columns]), ("y", numbers)):
        if plot[axis] in list(OPTIONAL):
            require(f"{prefix}{axis} = {plot[axis]!r}", plot[axis], valid)
        plot[axis] = choose(prefix + axis, plot[axis], valid)
    return plot


def plots(graph: Table) -> dict[str, Table]:
    """The flowgraph's plots by file name. Names come from columns, never from users' text."""
    if not graph["plot"]:
        return {y: checked(graph, {"y": y}) for y in ("ber", "bler", *asked_for(graph))}
    found: dict[str, Table] = {}
    for table in graph["plot"]:
        plot = checked(graph, table)
        name = f"{plot['y']}_vs_{plot['x']}".replace(".", "_")
        found[f"{name}_{len(found) + 1}" if name in found else name] = plot
    return found


def file_names(graph: Table) -> list[str]:
    """The files that a finished run leaves, beside its checkpoint."""
    return [CSV, JSON, *[f"{name}.png" for name in plots(graph)]]


def redrawn(folder: Path, graph: Table) -> list[str]:
    """The plots in ``folder`` that ``slp-blocks plot`` may have drawn of this flowgraph's run."""
    patterns = [*plots(graph), *[f"{y}_vs_*" for y in (*MEASURES, *OPTIONAL)]]
    found = [folder.glob(f"{name}.{kind}") for name in patterns for kind in PLOT_FORMATS]
    return [path.name for paths in found for path in paths]
