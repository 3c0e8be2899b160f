"""Result rows as figures, sized for one column of a paper."""

import io
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from ...checks.errors import printable
from ..flowgraph.keys import Table
from . import files, fonts, outputs
from .columns import ERROR_RATES
from .crossing import is_choice, shown, varying

#: Okabe and Ito's colours, which colour-blind readers can tell apart. Markers serve in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
MARKERS, DASHES = "os^Dv<>PXh*", ("-", "--", ":", "-.")
STYLE: Any = {
    "font.size": 9, "legend.fontsize": 8, "axes.titlesize": 9, "axes.grid": True,
    "grid.alpha": 0.3, "lines.linewidth": 1.2, "lines.markersize": 4, "savefig.dpi": 200,
    "figure.constrained_layout.use": True, "legend.frameon": False, "pdf.fonttype": 42,
    # Labels are users' text, never TeX.
    "text.usetex": False,
}  # fmt: skip

_LOGARITHMIC = (*ERROR_RATES, "ee", "estimation.silent_samples", "precoder.target_ser")
_TITLES = {
    "ber": "Bit error rate",
    "ser": "Symbol error rate",
    "bler": "Block error rate",
    "worst_user_ber": "Worst user's bit error rate",
    "worst_user_ser": "Worst user's symbol error rate",
    "rate": "Rate (bits per symbol and user)",
    "outage": "Outage probability",
    "papr_db": "Peak-to-average power ratio (dB)",
    "rate.target": "Target rate (bits per symbol)",
    "power_db": "Mean transmit power (dB)",
    "median_power_db": "Median transmit power (dB)",
    "ee": "Energy efficiency (bits per unit energy)",
    "precoder.power_db": "Transmit power (dB)",
    "precoder.threshold_db": "SNR threshold ψ (dB)",
    "channel.no_db": "Noise variance (dB)",
    "channel.ebno_db": "Eb/N0 (dB)",
    "jammer.power_db": "Jammer power (dB)",
    "jammer.impropriety": "Impropriety",
    "estimation.silent_samples": "Silent samples",
    "estimation.csi_error_db": "Channel error (dB)",
}


class StyledFigure(Figure):
    """Keeps our style when it is saved later, and shows itself in a notebook without pyplot."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with rc_context(STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # We have named the label.
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png", dpi=130)
        return data.getvalue()


def _plain(texts: Any, contents: list[str]) -> None:
    for text, content in zip(texts, contents, strict=True):
        text.set(text=printable(content), parse_math=False, family=fonts.families(content))


def _plotted(rows: list[Table], column: str) -> Any:
    values = np.array([row[column] for row in rows], float)
    # A rate of 0 has no place on a logarithmic axis.
    return np.where(values > 0, values, np.nan) if column in _LOGARITHMIC else values


@rc_context(STYLE)
def _draw(graph: Table, rows: list[Table], plot: Table) -> Figure:
    x, y = plot["x"], plot["y"]
    swept = varying(graph)
    along = x if x in graph["sweep"] or x == "label" else next(iter(swept), "label")
    choices = list(dict.fromkeys(row[x] for row in rows)) if is_choice(rows[0][x]) else []
    others = [key for key in swept if key != along]
    curves: dict[tuple[Any, ...], list[Table]] = {}
    for row in rows:
        curves.setdefault((row["label"], *[row[key] for key in others]), []).append(row)
    labels = list(dict.fromkeys(key[0] for key in curves))
    variants = list(dict.fromkeys(key[1:] for key in curves))

    names = [
        ", ".join([key[0], *[f"{k} = {shown(v)}" for k, v in zip(others, key[1:], strict=True)]])[
            :90
        ]
        for key in curves
    ]
    columns = max(1, min(3, len(names), 62 // (max(map(len, names)) + 6)))
    height = 3.2 + 0.18 * min(-(-len(names) // columns), 60)
    drawing = StyledFigure(figsize=(max(4.4, 0.07 * max(map(len, names))), height))
    axes, handles = drawing.subplots(), []
    # An interval may reach down to 0, and should not stretch the axis.
    floor = min([row["ber"] for row in rows if row["ber"] > 0], default=0) / 3
    for (label, *variant), points in curves.items():
        curve, version = labels.index(label), variants.index(tuple(variant))
        colour = COLOURS[(curve if len(labels) > 1 else version) % len(COLOURS)]
        points = points if choices else sorted(points, key=lambda row: row[along])
        across = [choices.index(row[x]) for row in points] if choices else _plotted(points, x)
        marker, dashes = MARKERS[curve % len(MARKERS)], DASHES[version % len(DASHES)]
        values = _plotted(points, y)
        handles += axes.plot(across, values, color=colour, marker=marker, ls=dashes, mfc="none")
        if y == "ber":
            ends = "ber_low", "ber_high"
            low, high = [np.where(values > 0, _plotted(points, k), np.nan) for k in ends]
            axes.vlines(across, np.fmax(low, floor), high, colors=colour, alpha=0.5, lw=0.8)
    for column, set_scale in ((x, axes.set_xscale), (y, axes.set_yscale)):
        if column in _LOGARITHMIC and any(row[column] > 0 for row in rows):
            set_scale("log")
    if y == "ber" and any(row["ber"] > 0 and row["ber_low"] < floor for row in rows):
        axes.set_ylim(bottom=floor)  # A cut bar that ended in view would pass for a lower bound.
    if not any(np.isfinite(line.get_ydata()).any() for line in handles):
        axes.set_yticks([])
        axes.text(0.5, 0.5, "0 at every point", ha="center", transform=axes.transAxes)
    if choices:
        ticks = [] if x == "label" else [shown(choice) for choice in choices]
        axes.set_xticks(range(len(ticks)), ticks)
        axes.set_xlim(-0.5, len(choices) - 0.5)
    axes.set(xlabel=_TITLES.get(x, "Precoder" if x == "label" else x), ylabel=_TITLES.get(y, y))
    _plain([axes.title], [plot.get("title", "")])
    legend = drawing.legend(
        handles[:60], ["."] * len(names[:60]), loc="outside lower center", ncols=columns
    )
    _plain(legend.get_texts(), names[:60])
    return drawing


def _users_text(rows: list[Table], plots: Iterable[Table]) -> list[str]:
    return [*[row["label"] for row in rows], *[plot.get("title", "") for plot in plots]]


def figure(graph: Table, rows: list[Table], plot: Table) -> Figure:
    fonts.warn_of_boxes(_users_text(rows, [plot]))
    return _draw(graph, rows, plot)


def save(out: Path, graph: Table, rows: list[Table], kind: str = "png") -> list[Path]:
    paths, plots = [], outputs.plots(graph)
    fonts.warn_of_boxes(_users_text(rows, plots.values()))
    for name, plot in plots.items():
        data = io.BytesIO()
        _draw(graph, rows, plot).savefig(data, format=kind)
        paths.append(out / f"{name}.{kind}")
        files.write(paths[-1], data.getvalue())
    return paths
