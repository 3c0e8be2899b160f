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

    Attributes
    ----------
    rows : list of dict
        One dict for each curve and point, curve by curve, with the columns of ``results.csv``.
        ``pandas.DataFrame(results.rows)`` takes it.
    flowgraph : dict
        The flowgraph that was run, with overrides and defaults in place.
    engine : {"numpy", "sionna"}
        Whose mapper, demapper and codec were used.

    Examples
    --------
    >>> import slp_blocks as slp
    >>> link = {"precoder": {"design": "zf"}, "channel": {"model": "awgn", "users": 1}}
    >>> link["sweep"] = {"precoder.power_db": [6, 7, 8]}
    >>> results = slp.simulate(link, engine="numpy", progress=False)
    >>> [(row["precoder.power_db"], row["bits"]) for row in results.rows]
    [(6.0, 400000), (7.0, 400000), (8.0, 400000)]
    """

    def __init__(self, rows: list[dict[str, Any]], flowgraph: dict[str, Any], engine: str) -> None:
        self.rows, self.flowgraph, self.engine = rows, flowgraph, engine

    def needed(
        self, *, where: Mapping[str, float] | None = None, x: str | None = None, **level: float
    ) -> dict[str, float]:
        """Reads off where each curve reaches an error rate, such as the power for a BER of 1e-3.

        It follows the first swept key from its lowest value up, and interpolates the logarithm of
        the rate at the first crossing.

        Parameters
        ----------
        where : dict, optional
            A value for each further swept key, such as ``{"jammer.power_db": 10}``.
        x : str, optional
            Another column to read off, such as the measured ``"power_db"``.
        **level : float
            One error or outage column and its value, such as ``ber=1e-3`` or ``outage=0.1``.
            By default it is ``ber=1e-3``, or ``bler=0.1`` with a code.

        Returns
        -------
        dict
            The value for each curve's label. It is NaN if the curve never crosses the level, or
            crosses it next to a rate of 0. Where more is better, as with power, Eb/N0 or antennas,
            it is also NaN if the curve starts below the level, since less would do.

        Examples
        --------
        >>> import slp_blocks as slp
        >>> link = {"precoder": {"design": "zf"}, "channel": {"model": "awgn", "users": 1}}
        >>> link["sweep"] = {"precoder.power_db": [6, 7, 8]}
        >>> results = slp.simulate(link, engine="numpy", progress=False)
        >>> round(results.needed(ber=1e-2)["zf"], 1)  # QPSK needs an Es/N0 of 7.33 dB.
        7.3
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
        """Draws one column against another, with a line for each curve.

        Parameters
        ----------
        x : str, optional
            A swept key or a column, by default the first swept key.
        y : str
            A column, such as ``"ber"``, ``"bler"`` or ``"outage"``. The BER is drawn with its
            95 % interval, and rates of 0 are left out.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook. Elsewhere, use its ``savefig``.

        Examples
        --------
        >>> import slp_blocks as slp
        >>> link = {"precoder": {"design": "zf"}, "channel": {"model": "awgn", "users": 1}}
        >>> link["sweep"] = {"precoder.power_db": [6, 7, 8]}
        >>> results = slp.simulate(link, engine="numpy", progress=False)
        >>> results.plot(y="ser").axes[0].get_ylabel()
        'Symbol error rate'
        """
        from . import plots

        chosen = {"y": y} if x is None else {"x": x, "y": y}
        return plots.figure(self.flowgraph, self.rows, outputs.checked(self.flowgraph, chosen, ""))

    def __repr__(self) -> str:
        return tables.overview(self.flowgraph, self.rows, SHOWN_ROWS).text()

    def _repr_html_(self) -> str:
        return tables.overview(self.flowgraph, self.rows, SHOWN_ROWS).html()


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Reads the results that a finished run of this or an earlier release left in a folder.

    Parameters
    ----------
    folder : path
        The ``out`` of :func:`simulate`, or the ``--out`` of ``slp-blocks run``.

    Returns
    -------
    Results
        As the run returned them. Its plug-ins and channel files are not needed.

    Examples
    --------
    >>> import tempfile, slp_blocks as slp
    >>> link = {"blocks": 10, "precoder": {"design": "zf", "power": 4}, "channel": {"users": 2}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = slp.simulate(link, out=folder, engine="numpy", progress=False)
    ...     slp.load_results(folder).rows == results.rows
    True
    """
    if not isinstance(folder, (str, os.PathLike)):
        raise ValueError(f"folder = {folder!r:.60} must be a path, the out of a finished run.")
    saved = record.load(Path(folder).expanduser())
    return Results(saved["rows"], saved["flowgraph"], saved["engine"])
