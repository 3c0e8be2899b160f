"""What a run gives its user."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...checks.arguments import number
from ...checks.errors import suggest
from . import crossing, outputs, record, tables
from .columns import ERROR_RATES, QUOTED_LEVELS, require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A longer table would bury a notebook's other cells.
SHOWN_ROWS = 100


class Results:
    """The curves of a run, from :func:`simulate` or :func:`load_results`. It displays as a table.

    ``rows``
        One dict for each curve and point, curve by curve, with the columns of ``results.csv``.
        ``pandas.DataFrame(results.rows)`` takes it.
    ``flowgraph``
        The flowgraph that was run, as a dict with overrides and defaults in place.
    ``engine``
        ``"numpy"`` or ``"sionna"``.
    """

    def __init__(self, rows: list[dict[str, Any]], flowgraph: dict[str, Any], engine: str) -> None:
        self.rows, self.flowgraph, self.engine = rows, flowgraph, engine

    def needed(
        self, *, where: Mapping[str, float] | None = None, x: str | None = None, **level: float
    ) -> dict[str, float]:
        """For each label, the first swept key's value at which its curve crosses ``level``.

        The logarithm of the rate is interpolated at the first crossing, from the key's lowest
        value up. The answer is NaN if the curve never crosses, or crosses next to a rate of 0.

        ``level``
            One error or outage column and its value, such as ``ber=1e-3`` or ``outage=0.1``.
            By default ``ber=1e-3``, or ``bler=0.1`` with a code.
        ``where``
            A value for each further swept key, such as ``{"jammer.power_db": 10}``.
        ``x``
            Another column to read off, such as the measured ``"power_db"``.
        """
        usual = "bler" if "code" in self.flowgraph else "ber"
        (column, value), *others = (level or {usual: QUOTED_LEVELS[usual]}).items()
        if others:
            raise ValueError(f"needed takes one rate, not {' and '.join(level)}. Call it for each.")
        if column not in ERROR_RATES:
            raise ValueError(
                f"{column} = {value!r} is no error or outage column. {suggest(column, ERROR_RATES)}"
            )
        require(column, column, self.rows[0])
        value = number(column, value, lambda rate: 0 < rate < 1, "between 0 and 1, such as 1e-3")
        where = {} if where is None else where
        return crossing.needed(self.flowgraph, self.rows, column, value, where, x)

    def plot(self, x: str | None = None, y: str = "ber") -> "Figure":
        """Column ``y`` against column ``x``, which is by default the first swept key.

        The matplotlib figure shows itself in a notebook. Elsewhere, use its ``savefig``.
        """
        from . import plots

        chosen = {"y": y} if x is None else {"x": x, "y": y}
        return plots.figure(self.flowgraph, self.rows, outputs.checked(self.flowgraph, chosen, ""))

    def __repr__(self) -> str:
        return tables.overview(self.flowgraph, self.rows, SHOWN_ROWS).text()

    def _repr_html_(self) -> str:
        return tables.overview(self.flowgraph, self.rows, SHOWN_ROWS).html()


def load_results(folder: str | os.PathLike[str]) -> Results:
    """The results that a finished run left in ``folder``. Its plug-ins are not needed."""
    if not isinstance(folder, (str, os.PathLike)):
        raise ValueError(f"folder = {folder!r:.60} must be a path, the out of a finished run.")
    saved = record.load(Path(folder).expanduser())
    return Results(saved["rows"], saved["flowgraph"], saved["engine"])
