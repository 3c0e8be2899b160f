"""Results as tables for people: as text for a terminal, and as HTML for a notebook."""

import html
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from ...checks.errors import printable
from ..flowgraph.keys import Table
from .columns import QUOTED_LEVELS
from .crossing import is_choice, needed, shown, varying

_FORMATS = {
    "ber": ".2e", "ber_low": ".2e", "ber_high": ".2e", "bler": ".2e", "power_db": ".1f",
    "blocks": "d", "infeasible": "d", "stopped_by": "s", "rate": ".3f", "outage": ".2e",
    "papr_db": ".1f",
}  # fmt: skip


class Listing(NamedTuple):
    header: Sequence[str]
    lines: Sequence[Sequence[str]]
    left: int = 1  #: how many columns are flush left
    title: str = ""

    def text(self) -> str:
        """Never cut to a terminal's width: a number that wraps can still be read."""
        from rich.cells import cell_len

        lines = [[printable(cell) for cell in line] for line in (self.header, *self.lines)]
        widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

        def padded(index: int, cell: str) -> str:
            space = " " * (widths[index] - cell_len(cell))
            return cell + space if index < self.left else space + cell

        body = ["  ".join(itertools.starmap(padded, enumerate(line))).rstrip() for line in lines]
        return "\n".join([printable(self.title), *body] if self.title else body)

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            inner = "".join(f"<{tag}>{html.escape(printable(cell))}</{tag}>" for cell in cells)
            return f"<tr>{inner}</tr>"

        body = "".join(line("td", cells) for cells in self.lines)
        # The classes keep MathJax away from a label with two $ in it.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f"<thead>{line('th', self.header)}</thead><tbody>{body}</tbody></table>"
        )


def overview(graph: Table, rows: list[Table], most: int | None = None) -> Listing:
    """The main columns, of at most ``most`` rows."""
    formats = {column: spec for column, spec in _FORMATS.items() if column in rows[0]}
    header = ["label", *graph["sweep"], *formats]
    lines = [
        [
            row["label"],
            *[shown(row[key]) for key in graph["sweep"]],
            *[format(row[column], spec) for column, spec in formats.items()],
        ]
        for row in rows[:most]
    ]
    if len(lines) < len(rows):
        lines.append([f"and {len(rows) - len(lines):,} more rows", *[""] * (len(header) - 1)])
    return Listing(header, lines)


def quoted(graph: Table, rows: list[Table]) -> list[Listing]:
    """What each curve needs for the usual level of the run's own rate, and of each plotted one."""
    if not (keys := varying(graph)) or keys[0] == "seed" or is_choice(rows[0][keys[0]]):
        return []
    along, *further = keys
    plotted = [plot.get("y", "ber") for plot in graph["plot"]]
    columns = dict.fromkeys(["bler" if "code" in graph else "ber", *plotted, "outage"])
    settings = list(itertools.product(*[dict.fromkeys(graph["sweep"][key]) for key in further]))
    listings = []
    for column in [name for name in columns if name in QUOTED_LEVELS and name in rows[0]]:
        level, lines = QUOTED_LEVELS[column], []
        groups: dict[tuple[float, ...], list[Table]] = {values: [] for values in settings}
        for row in rows:
            groups[tuple(row[key] for key in further)].append(row)
        for values, group in groups.items():
            where = dict(zip(further, values, strict=True))
            for label, found in needed(graph, group, column, level, where, None).items():
                answer = "not found" if math.isnan(found) else f"{found:#.4g}".rstrip(".")
                lines.append([label, *map(shown, values), answer])
        title = f"Needed for {column} = {level:g}:"
        listings.append(Listing(["label", *further, along], lines, title=title))
    return listings
