"""The figures of docs/results/which-precoder.md. The last part needs Sionna.

python -m studies.which_precoder [designs] [jammers] [rates] [savings] [estimation] [ldpc]
"""

import math
import statistics
import tomllib
from functools import cache
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from slp_blocks.catalog.designs import RESERVED
from slp_blocks.simulation.report.plots import COLOURS, MARKERS
from studies import capacity
from studies.curves import FLOWGRAPHS, run_parts, save, table
from studies.search import Graph, Need, best, need, with_receiver

LINK = tomllib.loads((FLOWGRAPHS / "which_precoder/link.toml").read_text())
MAIN = [precoder["design"] for precoder in LINK["precoder"]]
#: Channel realisations for an outage, by the number of users. With spare antennas they differ less.
CODED_BLOCKS = {8: 600, 4: 420}
#: By the bits in a symbol.
COMPLEX, REAL = {2: "qpsk", 4: "16qam"}, {2: "4pam", 4: "16pam"}
OUTAGE = "Power for 10 % outage (dB)"


class Case(NamedTuple):
    """One curve, by how it differs from the flowgraph's link."""

    design: str
    #: Information bits per symbol, for an outage of 10 %. None is uncoded, for a BER of 1e-3.
    rate: float | None = 1.0
    bits: int = 2
    real: bool = False
    users: int = LINK["channel"]["users"]
    jammer_db: float = LINK["jammer"][0]["power_db"]
    impropriety: float = LINK["jammer"][0]["impropriety"]
    csi_aware: bool = False
    estimation: tuple[tuple[str, float], ...] = ()

    def flowgraph(self) -> Graph:
        modulation = (REAL if self.real or self.design.startswith("quiet") else COMPLEX)[self.bits]
        precoder = {"design": self.design, "modulation": modulation, "csi_aware": self.csi_aware}
        graph = {
            "block_length": LINK["block_length"],
            "precoder": precoder,
            "channel": LINK["channel"] | {"users": self.users},
            "jammer": {"power_db": self.jammer_db, "impropriety": self.impropriety},
            "estimation": dict(self.estimation),
        }
        if self.rate is None:
            return graph | {key: LINK[key] for key in ("blocks", "papr")}
        return graph | {"blocks": CODED_BLOCKS[self.users], "rate": {"target": self.rate}}


@cache
def power(case: Case, demapper: str | None = None) -> Need:
    """With the best receiver, or else for genie-aided users with the given ``demapper``."""
    graph, y = case.flowgraph(), "outage" if case.rate else "ber"
    return need(with_receiver(graph, demapper), y) if demapper else best(graph, y)


def show(header: list[str], lines: dict[str, list[Any]]) -> None:
    """A cell is text or a ``Need``, which is marked ᵇ where the receiver is blind."""
    table(header, [[name, *map(str, cells)] for name, cells in lines.items()])
    needs = [cell for cells in lines.values() for cell in cells if isinstance(cell, Need)]
    widths = [found.half_width_db for found in needs if not math.isnan(found.power_db)]
    print(f"\n95 % intervals: median ±{statistics.median(widths):.1f} dB, most ±{max(widths):.1f}.")


def draw(axes: Any, across: Any, design: str, needs: list[Need], suffix: str = "") -> None:
    """Each design keeps its colour and marker in all figures. A ``suffix`` makes the line thin."""
    index, style = MAIN.index(design), {"ls": "--", "lw": 0.8, "mfc": "none"} if suffix else {}
    powers = [found.power_db for found in needs]
    axes.plot(
        across, powers, color=COLOURS[index], marker=MARKERS[index], label=design + suffix, **style
    )


def designs() -> None:
    cases = {name: Case(name) for name, *_ in RESERVED}
    cases |= {f"{name}, 4-PAM": Case(name, real=True) for name in ("robust-blp", "pw-blp")}
    found = {
        name: [
            power(case._replace(rate=rate), demapper)
            for rate in (None, 1.0)
            for demapper in ("circular", None)
        ]
        for name, case in cases.items()
    }
    found = dict(sorted(found.items(), key=lambda item: -item[1][1].power_db))
    peaks = {name: needs[1].row["papr_db"] for name, needs in found.items()}
    header = ["8×8, 2 bits", "Uncoded, circular", "best", "Rate ½, circular", "best", "Peak"]
    show(header, {name: [*needs, f"{peaks[name]:.1f}"] for name, needs in found.items()})

    figure = Figure(figsize=(8, 5))
    *panels, peak = figure.subplots(1, 3, sharey=True, width_ratios=[3, 3, 1.2])
    for axes, first in zip(panels, (0, 2), strict=True):
        circular, improper = [
            [needs[first + i].power_db for needs in found.values()] for i in (0, 1)
        ]
        axes.hlines(list(found), improper, circular, color=COLOURS[-1], lw=1)
        axes.plot(circular, list(found), "o", color=COLOURS[-1], mfc="w", label="Circular demapper")
        axes.plot(improper, list(found), "o", color=COLOURS[0], ms=5, label="Best receiver")
    panels[0].set(title="Uncoded", xlabel="Power for a BER of 1e-3 (dB)")
    panels[1].set(title="Rate ½", xlabel=OUTAGE)
    peak.barh(list(peaks), list(peaks.values()), 0.5, color=COLOURS[-1])
    peak.set(title="Peak power", xlabel="PAPR (dB)", ylim=(-0.7, len(peaks) - 0.3))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    save(figure, "designs")


def jammers() -> None:
    figure = Figure(figsize=(8, 3.4))
    panels = figure.subplots(1, 2)
    sweeps = {"jammer_db": (0, 10, 20, 30), "impropriety": (1.0, 0.9, 0.5, 0.0)}
    curves = [(name, None) for name in MAIN] + [("rzf", "circular"), ("pw-blp", "circular")]
    for axes, (key, values) in zip(panels, sweeps.items(), strict=True):
        lines = {}
        for name, demapper in curves:
            suffix = ", circular demapper" if demapper else ""
            cases = [Case(name, users=4)._replace(**{key: value}) for value in values]
            lines[name + suffix] = [power(case, demapper) for case in cases]
            draw(axes, values, name, lines[name + suffix], suffix)
        show([f"4×8, rate ½, {key}", *map(str, values)], lines)
    panels[0].set(title="A real-valued jammer", xlabel="Jammer power (dB)", ylabel=OUTAGE)
    panels[1].set(title="A jammer of 10 dB", xlabel="Impropriety", xlim=(1.05, -0.05))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    save(figure, "jammers")


def rates() -> None:
    bits = {1.0: 2, 1.5: 2, 2.0: 4}
    figure = Figure(figsize=(8, 3.4))
    for users, axes in zip((8, 4), figure.subplots(1, 2, sharey=True), strict=True):
        lines: dict[str, list[Any]] = {}
        for name in MAIN:
            lines[name] = [power(Case(name, *pair, users=users)) for pair in bits.items()]
            draw(axes, list(bits), name, lines[name])
        jammer_power = 10 ** (LINK["jammer"][0]["power_db"] / 10)
        limit = capacity.needed(users, LINK["channel"]["antennas"], jammer_power, list(bits))
        lines["Sum capacity"] = [f"{db:.1f}" for db in limit]
        show([f"{users}×8, information bits", *map(str, bits)], lines)
        axes.plot(list(bits), limit, ":", color=COLOURS[-1], lw=2, label="Sum capacity")
        axes.set(title=f"{users} users, 8 antennas", xlabel="Information bits per symbol and user")
        axes.set_xticks(list(bits))
    figure.axes[0].set_ylabel(OUTAGE)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    save(figure, "rates")


def savings() -> None:
    """What the better symbol-level design saves over the linear one."""
    signals = {
        "QPSK, uncoded": (None, 2),
        "QPSK, rate ¾": (1.5, 2),
        "QPSK, rate ½": (1.0, 2),
        "16-QAM, rate ½": (2.0, 4),
    }
    names = ("pw-blp", "pw-slp", "pw-ci-mmse")
    for users in (8, 4):
        lines = {}
        for title, signal in signals.items():
            linear, *others = [power(Case(name, *signal, users=users)) for name in names]
            saved = linear.power_db - min(found.power_db for found in others)
            lines[title] = [linear, *others, f"{saved:.1f}"]
        show([f"{users}×8", *names, "Saving"], lines)


def estimation() -> None:
    """Uncoded and genie-aided, so that no receiver's estimate mixes with the precoder's."""

    def given(name: str, csi_aware: bool = False, **keys: float) -> Need:
        case = Case(name, None, csi_aware=csi_aware, estimation=tuple(keys.items()))
        return power(case, "improper")

    lines = {
        name: [
            given(name),
            *[given(name, silent_samples=count) for count in (4, 16, 64)],
            *[given(name, aware, csi_error_db=-25) for aware in (False, True)],
        ]
        for name in MAIN[2:]
    }
    show(["8×8", "Exact", "4 silent samples", "16", "64", "−25 dB error", "csi_aware"], lines)


def ldpc() -> None:
    """Sionna's 5G code on the same channel realisations, with one codeword in each."""
    lines = {}
    for name in ("pw-blp", "pw-ci-mmse", "quiet-blp"):
        graph, predicted = Case(name).flowgraph(), power(Case(name))
        length = graph.pop("block_length")
        graph["code"] = {"k": length, "n": 2 * length}
        graph = with_receiver(graph, "improper", "learned" if predicted.blind else "given")
        found = need(graph, "bler", predicted.power_db + 1.5)
        lines[name] = [predicted, found, f"{found.power_db - predicted.power_db:.1f}"]
    show(["10 % of codewords fail", "Outage", "LDPC", "Gap"], lines)


if __name__ == "__main__":
    run_parts(designs, jammers, rates, savings, estimation, ldpc)
