"""The figures of docs/results/ofdm.md: our designs against RZF, and where the gain ends.

python -m studies.ofdm [jammed] [limits] [unjammed] [path_loss] [receivers]
"""

import math

from matplotlib.figure import Figure

from slp_blocks.simulation.report.plots import COLOURS, MARKERS
from studies.curves import run_parts, save, table
from studies.ofdm_links import STEP_DB, Link, Need, bler, need
from studies.ofdm_scenes import BATCH, Scene

RZF, PAIRS = Link("RZF"), Link("quiet-blp")
#: Ordinary precoders with our receiver. Where the jammer can be cancelled, the one that ignores it
#: is best. Where ``jam`` is wrong, users may do better without the mirror.
BASELINES = (Link("naive-blp"), RZF, Link("RZF", "no mirror"))
POWER = "Power for a BLER of 10 % (dB)"
#: The power needed for each value on an axis.
Curve = dict[float, Need]


def jammed(grids: int = 128) -> None:
    # With each link stands the power in dB at which its search starts.
    links = {
        "RZF, Sionna's LS estimator": (Link("RZF", "nn"), 15),
        "RZF, Sionna's smoothed LS estimator": (Link("RZF", "lin_time_avg"), 15),
        "RZF, Sionna's equaliser with the true channel": (Link("RZF", "genie"), 13),
        "RZF, our receiver": (RZF, 9),
        "naive-blp, our receiver": (Link("naive-blp"), 9),
        "pw-blp, our receiver": (Link("pw-blp"), 9),
        "pw-ci-mmse, our receiver": (Link("pw-ci-mmse"), 9),
        "pw-blp with 4-PAM, our receiver": (Link("pw-blp", real=True), 9),
        "quiet-blp on mirror pairs, our receiver": (PAIRS, 1),
    }
    found = {name: need(link, Scene(), grids, db) for name, (link, db) in links.items()}
    pairs = need(PAIRS, Scene(), grids, 1)
    lines = [[name, str(each), str(each - pairs)] for name, each in found.items()]
    table(["Link", "Power (dB)", "More than mirror pairs"], lines)

    variants = {
        "jam from 14 silent symbols": (PAIRS, Scene(known="silence")),
        "4 jammer taps": (PAIRS, Scene(taps=4)),
        "genie-aided": (Link("quiet-blp", "genie"), Scene()),
        "quiet-ci-mmse": (Link("quiet-ci-mmse"), Scene()),
    }
    lines = [[name, str(need(*case, grids, pairs.db) - pairs)] for name, case in variants.items()]
    table(["Mirror pairs, but", "More power (dB)"], lines)

    figure = Figure(figsize=(6.6, 2.8))
    axes, needs = figure.subplots(), list(found.values())
    colours = [COLOURS[0 if "our" in name else -1] for name in found]
    widths = [each.half_width for each in needs]
    bars = axes.barh(list(found), [each.db for each in needs], 0.6, xerr=widths, color=colours)
    axes.bar_label(bars, fmt="%.1f", padding=3)
    axes.set(xlabel=POWER, xlim=(0, 2.5 + max(each.db for each in needs)))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    save(figure, "ofdm_jammed")


def follow(links: tuple[Link, ...], scenes: dict[float, Scene], grids: int, db: float) -> Curve:
    """With the link that is best on one batch. Each search starts where the last one ended."""
    found = {}
    for value, scene in scenes.items():
        first_look = STEP_DB * math.ceil(db / STEP_DB)
        rates = {link: bler(link, scene, first_look, BATCH).mean() for link in links}
        found[value] = need(min(rates, key=rates.__getitem__), scene, grids, first_look)
        db = db if math.isnan(found[value].db) else found[value].db
    return found


def limits(grids: int = 64) -> None:
    offsets, speeds = (0.003, 0.01, 0.03, 0.1), (0.0, 10.0, 15.0, 20.0)
    panels = {
        "Impropriety": {kappa: Scene(impropriety=kappa) for kappa in (1.0, 0.9, 0.5, 0.0)},
        "Unknown offset (subcarrier spacings)": {
            offset: Scene(offset=offset, known="no offset") for offset in offsets
        },
        "User speed (m/s)": {v: Scene(speed=v, jammer_doppler=v > 0) for v in speeds},
    }
    figure = Figure(figsize=(8, 3.2))
    all_axes = figure.subplots(1, 3, sharey=True)
    for axes, (title, scenes) in zip(all_axes, panels.items(), strict=True):
        curves = {
            "The best ordinary precoder": follow(BASELINES, scenes, grids, 8),
            "quiet-blp on mirror pairs": follow((PAIRS,), scenes, grids, 2),
        }
        lines = [[name, *map(str, curve.values())] for name, curve in curves.items()]
        baseline, pairs = curves.values()
        lines.append(["Gain", *[str(baseline[value] - pairs[value]) for value in scenes]])
        table([title, *[f"{value:g}" for value in scenes]], lines)
        for (name, curve), colour, marker in zip(curves.items(), COLOURS, MARKERS, strict=False):
            db, widths = zip(*[(each.db, each.half_width) for each in curve.values()], strict=True)
            axes.errorbar(list(curve), db, widths, color=colour, marker=marker, label=name)
        axes.set_xlabel(title)
    all_axes[0].set(ylabel=POWER, xlim=(1.05, -0.05))
    all_axes[1].set_xscale("log")
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    save(figure, "ofdm_limits")

    milder = {
        "A known offset of 0.03": Scene(offset=0.03),
        "A known offset of 0.3": Scene(offset=0.3),
        "20 m/s, and the jammer is not shifted": Scene(speed=20.0),
    }
    starts = zip(milder.items(), (1, 9, 9), strict=True)
    lines = [[name, str(need(PAIRS, scene, grids, db))] for (name, scene), db in starts]
    table(["Mirror pairs with", "Power (dB)"], lines)


def unjammed(grids: int = 64) -> None:
    links = {
        "RZF, smoothed LS estimator": Link("RZF", "lin_time_avg"),
        "RZF, our receiver": RZF,
        "robust-blp, our receiver": Link("robust-blp"),
        "ci-mmse, our receiver": Link("ci-mmse"),
    }
    starts, lines = {"UMi": 2.0, "CDL-D": 17.0}, []
    for channel, start_db in starts.items():
        lines.append([channel])
        for link in links.values():
            found = need(link, Scene(channel, jammed=False), grids, start_db)
            lines[-1].append(str(found))
            start_db = start_db if math.isnan(found.db) else found.db - 1
    table(["Power (dB)", *links], lines)


def path_loss(grids: int = 64) -> None:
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
    for design in ("robust-blp", "naive-slp", "pw-blp", "pw-slp", "quiet-blp"):
        lines.append([design])
        for scene, db in cases.values():
            both = [bler(Link(design, kind), scene, db, grids).mean() for kind in ("nn", "symbol")]
            lines[-1].append("{:.2f} / {:.2f}".format(*both))
    table(["BLER", *cases], lines)


if __name__ == "__main__":
    run_parts(jammed, limits, unjammed, path_loss, receivers)
