"""The figures of docs/ofdm.md: our designs against Sionna's RZF link, and where the gain ends.

python -m studies.ofdm [jammed] [unjammed] [path_loss] [receivers] [limits]
"""

import math
import sys

from matplotlib import rc_context
from matplotlib.figure import Figure

from slp_blocks.simulation.report.plots import COLOURS, MARKERS, STYLE
from studies.curves import RESULTS, table
from studies.ofdm_air import Scene
from studies.ofdm_links import Link, Need, bler, need

RZF, RZF_SMOOTH, PAIRS = Link("RZF", "nn"), Link("RZF", "lin_time_avg"), Link("quiet-blp")
#: A legend's entry, and the power needed for each value on the axis.
Curves = dict[str, dict[float, Need]]


def jammed(grids: int = 256) -> None:
    # The last entry is where the search starts, in dB.
    rows = [
        ("RZF, LS estimator", RZF, Scene(), 15),
        ("RZF, smoothed LS estimator", RZF_SMOOTH, Scene(), 14),
        ("RZF, told the channel", Link("RZF", "told"), Scene(), 13),
        ("RZF, told the channel, joint demapper", Link("RZF", "joint"), Scene(), 7),
        ("`pw-ci-mmse`", Link("pw-ci-mmse"), Scene(), 12),
        ("`quiet-blp`", PAIRS, Scene(), 1),
        ("`quiet-blp`, `jam` from 14 silent symbols", PAIRS, Scene(known="silence"), 1),
        ("`quiet-blp`, 4 jammer taps", PAIRS, Scene(taps=4), 2),
        ("`quiet-blp`, handed `rx`", Link("quiet-blp", "told"), Scene(), 1),
        ("`quiet-ci-mmse`", Link("quiet-ci-mmse"), Scene(), 1),
    ]
    lines = []
    for name, link, scene, start_db in rows:
        found = need(link, scene, grids, start_db)
        baseline = need(RZF, scene._replace(known="all"), grids, 15)
        lines.append([name, str(found), str(baseline - found) if link != RZF else ""])
    table(["Link", "Power (dB)", "Less than RZF (dB)"], lines)


def unjammed(grids: int = 128) -> None:
    links = {
        "RZF, LS estimator": RZF,
        "`robust-blp`, LS estimator": Link("robust-blp", "nn"),
        "RZF, smoothed LS estimator": RZF_SMOOTH,
        "`robust-blp`, `OFDMReceiver`": Link("robust-blp"),
        "`ci-mmse`, `OFDMReceiver`": Link("ci-mmse"),
    }
    columns = []
    starts = {"UMi": 2, "CDL-B": 7, "CDL-D": 19, "CDL-E": 21}
    for channel, start_db in starts.items():
        columns.append([])
        for link in links.values():
            found = need(link, Scene(channel, jammed=False), grids, start_db)
            columns[-1].append(str(found))
            start_db = start_db if math.isnan(found.db) else math.floor(found.db) - 1
    table(["Power (dB)", *starts], [list(line) for line in zip(links, *columns, strict=True)])


def path_loss(grids: int = 128) -> None:
    scene, powers_db = Scene("UMi, path loss", jammed=False), (10, 30, 50)
    links = [Link(design, "nn") for design in ("RZF", "robust-blp", "naive-slp", "ci-mmse")]
    lines = [
        [
            link.design + (", exact pilots" if link.pilots == "exact" else ""),
            *[f"{bler(link, scene, db, grids).mean():.3f}" for db in powers_db],
        ]
        for link in [*links, Link("naive-slp", "nn", "exact")]
    ]
    table(["BLER", *[f"{db} dB" for db in powers_db]], lines)


def receivers(grids: int = 32) -> None:
    """Each cell is the BLER with Sionna's receiver, and with ours."""
    cases = {
        "CDL-D, 24 dB": (Scene("CDL-D", jammed=False), 24),
        "Jammer in time, 20 dB": (Scene(), 20),
        "Jammer per subcarrier, 20 dB": (Scene(per_subcarrier=True), 20),
    }
    lines = []
    for design in ("robust-blp", "naive-slp", "nc-slp", "ci-mmse", "pw-blp", "pw-slp", "quiet-blp"):
        lines.append([f"`{design}`"])
        for scene, db in cases.values():
            both = [bler(Link(design, kind), scene, db, grids).mean() for kind in ("nn", "learned")]
            lines[-1].append("{:.2f} / {:.2f}".format(*both))
    table(["BLER", *cases], lines)


def follow(
    link: Link, scene: Scene, field: str, values: tuple[float, ...], grids: int
) -> dict[float, Need]:
    """Each search starts where the last one ended."""
    found, start_db = {}, 14 if link.design == "RZF" else 1
    for value in values:
        found[value] = need(link, scene._replace(**{field: value}), grids, start_db)
        start_db = start_db if math.isnan(found[value].db) else math.floor(found[value].db)
    return found


def limits(grids: int = 96) -> None:
    shapes, offsets = (1.0, 0.97, 0.9, 0.7, 0.4, 0.0), (0.003, 0.01, 0.03, 0.1, 0.3)
    speeds = (0.0, 6.0, 10.0, 15.0, 20.0)
    panels: dict[str, Curves] = {
        "Impropriety": {"quiet-blp": follow(PAIRS, Scene(), "impropriety", shapes, grids)},
        "Frequency offset (spacings)": {
            "quiet-blp": follow(PAIRS, Scene(), "offset", offsets, grids),
            "quiet-blp, shift unknown": follow(
                PAIRS, Scene(known="no offset"), "offset", offsets, grids
            ),
        },
        "User speed (m/s)": {
            "quiet-blp": follow(PAIRS, Scene(), "speed", speeds, grids),
            "quiet-blp, shift unknown": follow(
                PAIRS, Scene(jammer_doppler=True), "speed", speeds, grids
            ),
            "RZF": follow(RZF, Scene(), "speed", speeds, grids),
        },
    }
    for title, curves in panels.items():
        lines = [[name, *map(str, curve.values())] for name, curve in curves.items()]
        table([title, *[f"{value:g}" for value in curves["quiet-blp"]]], lines)
    draw(panels)


def draw(panels: dict[str, Curves]) -> None:
    with rc_context(STYLE):
        figure = Figure(figsize=(8.4, 3.4))
        axes = figure.subplots(1, 3, sharey=True)
        for ax, (title, curves) in zip(axes, panels.items(), strict=True):
            for (name, curve), colour, marker in zip(
                curves.items(), COLOURS, MARKERS, strict=False
            ):
                db, doubt = zip(*[(found.db, found.doubt) for found in curve.values()], strict=True)
                ax.errorbar(list(curve), db, doubt, color=colour, marker=marker, label=name)
            ax.set_xlabel(title)
        for ax in axes[:2]:  # On one subcarrier, all these jammers look alike.
            ax.axhline(panels["User speed (m/s)"]["RZF"][0.0].db, color=COLOURS[2])
        axes[0].set_ylabel("Power for a BLER of 10 % (dB)")
        axes[0].invert_xaxis()
        axes[1].set_xscale("log")
        figure.legend(*axes[2].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        (RESULTS / "ofdm").mkdir(parents=True, exist_ok=True)
        figure.savefig(path := RESULTS / "ofdm/ofdm_limits.png", dpi=150)
    print(f"\nThe figure is {path}.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (jammed, unjammed, path_loss, receivers, limits)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {min(unknown)!r}. Choose from {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()
