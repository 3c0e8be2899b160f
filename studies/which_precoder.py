"""The power that each design needs for a BER of 1e-3, and what estimation adds to it."""

import math

from matplotlib import rc_context
from matplotlib.figure import Figure

import slp_blocks as slp
from slp_blocks.simulation.report.plots import COLOURS, MARKERS, STYLE
from studies.curves import RESULTS, column, simulate, table

TARGET = 1e-3
KAPPA, SILENT, ERROR = "jammer.impropriety", "estimation.silent_samples", "estimation.csi_error_db"
DRAWN = ("nc-slp", "pw-slp", "pw-ci-mmse", "quiet-axis", "naive-slp", "pw-msm", "pw-blp")
Needs = dict[str, dict[float, list[float]]]


def needs(results: slp.Results, key: str) -> Needs:
    """Per design and value of ``key``: the power in dB, and the two ends of its interval."""
    return {
        label: {
            value: [
                results.needed(**{y: TARGET}, where={key: value})[label]
                for y in ("ber", "ber_low", "ber_high")
            ]
            for value in dict.fromkeys(column(results.rows, key))
        }
        for label in dict.fromkeys(column(results.rows, "label"))
    }


def show(found: Needs, title: str) -> None:
    def cell(power: float, low: float, high: float) -> str:
        doubt = "" if math.isnan(high - low) else f" ± {(high - low) / 2:.1f}"
        return "–" if math.isnan(power) else f"{power:.1f}{doubt}"

    lines = [[f"`{name}`", *[cell(*v) for v in row.values()]] for name, row in found.items()]
    table([title, *[f"{value:g}" for value in next(iter(found.values()))]], lines)


def main() -> None:
    sweeps = {"designs": KAPPA, "silence": SILENT, "channel_error": ERROR}
    studies = [needs(simulate(f"which_precoder/{name}"), key) for name, key in sweeps.items()]
    titles = ("Impropriety", "Silent samples", "Channel error (dB)")
    with rc_context(STYLE):
        figure = Figure(figsize=(8.4, 3.7))
        panels = figure.subplots(1, 3, sharey=True)
        for ax, found, title in zip(panels, studies, titles, strict=True):
            show(found, title)
            for name, colour, marker in zip(DRAWN, COLOURS, MARKERS, strict=False):
                if name in found:
                    powers = [power for power, *_ in found[name].values()]
                    style = {"color": colour, "marker": marker, "mfc": "none", "label": name}
                    ax.plot(list(found[name]), powers, **style)
                    if ax is not panels[0]:  # Perfect knowledge.
                        ax.axhline(studies[0][name][1.0][0], color=colour, ls=":", lw=0.9)
            ax.set_xlabel(title)
        panels[0].set_ylabel("Power for a BER of 0.001 (dB)")
        panels[1].set_xscale("log", base=2)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
        figure.savefig(path := RESULTS / "which_precoder/power.png", dpi=150)
    print(f"\nThe figure is {path}.")


if __name__ == "__main__":
    main()
