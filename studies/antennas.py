"""What several antennas and a followed carrier gain, and where each gain ends.

    python -m studies.antennas [flat] [grid] [silence] [limits]

The first three print tables. The last draws ``docs/figures/antenna_limits.png``.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from studies.antenna_links import FlatTrial, GridTrial, Link, Scene, ber_db, outage_db

BLOCKS, GRIDS = 500, 64
FIGURE = Path(__file__).parents[1] / "docs/figures/antenna_limits.png"
RZF, MMSE, PAIRS = Link("rzf", "qpsk"), Link("naive-blp", "qpsk"), Link("quiet-blp", "4pam")
#: One antenna and one jammer of 10 dB, 1 ppm from the carrier; and two of each, on the carrier.
FOLLOWED = Scene(1, (0.23,), jammer_db=10, silence=14, follow=True)
TWO_JAMMERS = Scene(2, (0.0, 0.0), silence=14, follow=True)
CURVES = {
    RZF: ("^:C7", "rzf, QPSK"),
    MMSE: ("s--C1", "naive-blp, QPSK"),
    PAIRS: ("o-C0", "quiet-blp on mirror pairs, 4-PAM"),
}
AXES = {
    "impropriety": ("Impropriety of the jammers", [1, 0.99, 0.9, 0]),
    "linewidth": ("Linewidth in subcarrier spacings", [0, 1e-4, 1e-3, 1e-2]),
    "speed": ("Speed of the users in m/s", [0, 1, 3, 10, 30]),
}


def row(*cells: object) -> None:
    shown = [f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells]
    print(f"| {' | '.join(shown)} |", flush=True)


def need(trial: GridTrial, link: Link, start_db: float = 5.0) -> float:
    """A baseline gets the better of its two receivers. Mirror pairs get the pilot-aided one."""
    learned = outage_db(trial, link._replace(learned=True), start_db)
    return learned if link is PAIRS else float(np.fmin(learned, outage_db(trial, link, start_db)))


def flat() -> None:
    row("Jammers", "Design", "Constellation", "Streams", "Outage", "blind", "BER 1e-3", "blind")
    links = [RZF, MMSE, Link("pw-blp", "qpsk"), Link("pw-blp", "4pam"), Link("pw-blp", "bpsk", 2)]
    for jammers in (2, 3):
        trial = FlatTrial(Scene(offsets=(0.0,) * jammers), BLOCKS)
        for link in links:
            found = []
            for need in (outage_db, ber_db):
                found.append(need(trial, link))
                ours = link.constellation == "4pam"
                found.append(need(trial, link._replace(learned=True), found[-1]) if ours else "")
            row(jammers, *link[:3], *found)


def grid() -> None:
    row("Two jammers", "RZF", "Mirror pairs")
    scenes = {"told": Scene(), "estimated": TWO_JAMMERS}
    scenes["two offsets"] = TWO_JAMMERS._replace(offsets=(0.23, -1.7))
    for name, scene in scenes.items():
        trial = GridTrial(scene, GRIDS)
        row(name, need(trial, RZF, 18), need(trial, PAIRS, 0))
    row("told, with naive-blp for RZF", need(GridTrial(Scene(), GRIDS), MMSE, 18), "")


def silence() -> None:
    row("Offset", "Followed", "Silent symbols", "Mirror pairs")
    cases = [(0.0, False, 14), (0.23, False, 14), (7.4, True, 14)]
    for offset, follow, symbols in cases + [(0.23, True, n) for n in (14, 7, 4, 2, 1)]:
        scene = FOLLOWED._replace(offsets=(offset,), follow=follow, silence=symbols)
        row(str(offset), follow, symbols, need(GridTrial(scene, GRIDS), PAIRS, 1))


def powers(scene: Scene, start_db: list[float]) -> list[float]:
    trial = GridTrial(scene, GRIDS // 2)
    return [need(trial, link, db) for link, db in zip(CURVES, start_db, strict=True)]


def limits() -> None:
    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = figure.subplots(2, 3, sharex="col", sharey="row")
    titles = "One antenna, one jammer of 10 dB", "Two antennas, two jammers of 20 dB"
    for scene, title, line in zip((FOLLOWED, TWO_JAMMERS), titles, panels, strict=True):
        ideal = powers(scene, [scene.jammer_db - 1, scene.jammer_db - 3, 0])
        for (name, (label, values)), panel in zip(AXES.items(), line, strict=True):
            found = [ideal]
            for value in values[1:]:
                found.append(powers(scene._replace(**{name: value}), np.fmin(found[-1], 30)))
            row(title, name, *np.ravel(found))
            for curve, (style, legend) in zip(np.transpose(found), CURVES.values(), strict=True):
                panel.plot(curve, style, label=legend)
            panel.set_xticks(range(len(values)), [f"{value:g}" for value in values])
            panel.set_xlabel(label if scene is TWO_JAMMERS else "")
            panel.grid(alpha=0.3)
        line[0].set_ylabel("Power for 10 % outage in dB")
        line[1].set_title(title)
    figure.legend(handles=panels[0, 0].lines, loc="outside upper center", ncols=3)
    figure.savefig(FIGURE, dpi=110)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (flat, grid, silence, limits)}
    for name in sys.argv[1:] or parts:
        parts[name]()
