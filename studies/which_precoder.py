"""Every table and the figure of docs/which-precoder.md. The last table needs Sionna."""

import math
import tomllib
from functools import cache
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

import slp_blocks as slp
from slp_blocks.simulation.report.plots import COLOURS, MARKERS, STYLE
from studies import capacity
from studies.curves import FLOWGRAPHS, RESULTS, table
from studies.search import STEP, Need, need

LINK = tomllib.loads((FLOWGRAPHS / "which_precoder/link.toml").read_text())
#: By the number of users. With spare antennas, the draws differ less.
CODED_DRAWS = {8: 1000, 4: 500}
FEW = ("pw-blp", "pw-slp", "pw-ci-mmse", "quiet-blp")
MAIN = ("rzf", *FEW, "quiet-axis")
#: By the bits in a symbol.
COMPLEX, REAL = {1: "bpsk", 2: "qpsk", 4: "16qam"}, {1: "bpsk", 2: "4pam", 4: "16pam"}
#: The bits in a symbol, and the information bits among them if there is a code.
UNCODED = [(1, None), (2, None), (4, None)]
CODED = [(1, 0.5), (2, 1.0), (2, 1.5), (4, 2.0)]


def flowgraph(
    design: str,
    bits: int = 2,
    rate: float | None = None,
    *,
    users: int = 8,
    impropriety: float = 1.0,
    csi_aware: bool = False,
    real: bool = False,
    **estimation: Any,
) -> dict[str, Any]:
    modulation = (REAL if real or design.startswith("quiet") else COMPLEX)[bits]
    graph = {
        "block_length": LINK["block_length"],
        "precoder": {"design": design, "modulation": modulation, "csi_aware": csi_aware},
        "channel": LINK["channel"] | {"users": users},
        "jammer": LINK["jammer"][0] | {"impropriety": impropriety},
        "estimation": LINK["estimation"] | estimation,
    }
    if rate is None:
        return graph | {key: LINK[key] for key in ("blocks", "stop", "papr")}
    return graph | {"blocks": CODED_DRAWS[users], "rate": {"target": rate}}


@cache
def _need(design: str, bits: int, rate: float | None, changes: tuple[Any, ...]) -> Need:
    return need(flowgraph(design, bits, rate, **dict(changes)), "outage" if rate else "ber")


def power(design: str, bits: int = 2, rate: float | None = None, **changes: Any) -> Need:
    """For a BER of 1e-3, or with a ``rate`` for an outage of 10 %."""
    usual = flowgraph.__kwdefaults__ or {}
    changed = [(key, value) for key, value in changes.items() if usual.get(key) != value]
    return _need(design, bits, rate, tuple(sorted(changed)))


def show(header: list[str], lines: dict[str, list[Any]]) -> None:
    """A cell is text, a ``Need`` or a list of them."""
    doubts = []

    def cell(value: Any) -> str:
        if isinstance(value, list):
            return " / ".join(map(cell, value))
        if isinstance(value, Need):
            doubts.extend([] if math.isnan(value.power_db) else [value.doubt_db])
            return "–" if math.isnan(value.power_db) else f"{value.power_db:.1f}"
        return value

    table(header, [[name, *map(cell, values)] for name, values in lines.items()])
    median = sorted(doubts)[len(doubts) // 2]
    print(f"\n95 % intervals: median ±{median:.1f} dB, widest ±{max(doubts):.1f} dB.", flush=True)


def sizes_and_rates() -> None:
    rates = [rate for _, rate in CODED]
    figure = Figure(figsize=(7.6, 3.6))
    for users, axes in zip((8, 4), figure.subplots(1, 2, sharey=True), strict=True):
        found = {name: [power(name, *c, users=users) for c in UNCODED + CODED] for name in MAIN}
        jammer_power = 10 ** (LINK["jammer"][0]["power_db"] / 10)
        limit = capacity.needed(users, LINK["channel"]["antennas"], jammer_power, rates)
        header = [f"{users}×8", "Uncoded 1", "2", "4", "Coded 0.5", *[f"{r:g}" for r in rates[1:]]]
        lines: dict[str, list[Any]] = {f"`{name}`": needs for name, needs in found.items()}
        show(header, lines | {"Sum capacity": ["", "", "", *[f"{db:.1f}" for db in limit]]})

        for (name, needs), colour, marker in zip(found.items(), COLOURS, MARKERS, strict=False):
            powers = [coded.power_db for coded in needs[len(UNCODED) :]]
            dashes = "--" if name.endswith(("blp", "rzf")) else "-"
            axes.plot(rates, powers, dashes, color=colour, marker=marker, mfc="none", label=name)
        axes.plot(rates, limit, ":", color=COLOURS[-1], lw=2, label="sum capacity")
        axes.set(title=f"{users} users, 8 antennas", xlabel="Information bits per symbol and user")
        axes.set_xticks(rates)
    figure.axes[0].set_ylabel("Power for 10 % outage (dB)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    (folder := RESULTS / "which_precoder").mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "power.png", dpi=150)
    print(f"\nThe figure is {folder / 'power.png'}.")


def every_design() -> None:
    curves = [(name, False) for name in slp.designs()] + [("robust-blp", True), ("pw-blp", True)]
    lines = {}
    for name, real in sorted(curves, key=lambda c: -power(c[0], real=c[1]).power_db):
        uncoded, coded = [power(name, rate=rate, real=real) for rate in (None, 1.0)]
        label = f"`{name}`" + (" with 4-PAM" if real else "")
        lines[label] = [uncoded, coded, f"{uncoded.row['papr_db']:.1f}"]
    show(["8×8, 2 bits", "Uncoded", "Rate ½", "Peak over mean"], lines)


def impropriety() -> None:
    def both(name: str, kappa: float, **changes: Any) -> list[Need]:
        return [power(name, rate=rate, impropriety=kappa, **changes) for rate in (None, 1.0)]

    kappas = (0.9, 0.5, 0.0)
    lines = {f"`{name}`": [both(name, kappa) for kappa in kappas] for name in FEW}
    show(["Impropriety: uncoded / rate ½", *[f"{kappa:g}" for kappa in kappas]], lines)


def estimation() -> None:
    def both(name: str, error_db: int, **changes: Any) -> list[Need]:
        return [power(name, csi_error_db=error_db, csi_aware=a, **changes) for a in (False, True)]

    lines = {
        f"`{name}`": [*[both(name, db) for db in (-25, -20)], both(name, -20, rate=1.0)]
        for name in FEW
    }
    show(["Channel error: blind / `csi_aware`", "−25 dB", "−20", "−20, rate ½"], lines)
    given = power("pw-ci-mmse", csi_error_db=-25, csi_aware=True, receiver="given")
    show(["Handed `rx`, `csi_aware`", "−25 dB"], {"`pw-ci-mmse`": [given]})

    counts, names = (4, 16, 64), ("pw-slp", "pw-ci-mmse", "quiet-axis")
    lines = {f"`{name}`": [power(name, silent_samples=n) for n in counts] for name in names}
    show(["Silent samples", *map(str, counts)], lines)


def ldpc() -> None:
    """Sionna's 5G code over the same draws, one codeword to a block."""
    lines = {}
    for name in ("pw-blp", "pw-ci-mmse", "quiet-axis"):
        graph, predicted = flowgraph(name, rate=1.0), power(name, rate=1.0)
        length = graph.pop("block_length")
        graph["code"] = {"k": length, "n": 2 * length}
        found = need(graph, "bler", start=STEP * round(predicted.power_db / STEP))
        lines[f"`{name}`"] = [predicted, found, f"{found.power_db - predicted.power_db:.1f}"]
    show(["10 % of blocks fail", "`outage`", "LDPC `bler`", "Gap"], lines)


def main() -> None:
    with rc_context(STYLE):
        sizes_and_rates()
    every_design()
    impropriety()
    estimation()
    ldpc()


if __name__ == "__main__":
    main()
