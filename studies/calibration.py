"""Bit errors that the LLRs predict against those that happen, by the size of the LLR.

python -m studies.calibration
"""

import itertools

import numpy as np
from matplotlib.figure import Figure
from scipy.special import expit

from slp_blocks.simulation.report.plots import COLOURS, MARKERS
from studies.curves import run_parts, save, table
from studies.random_links import FlatTrial, Link

DESIGNS, EDGES = ("rzf", "pw-blp", "pw-slp", "nc-slp"), (0, 1, 2, 4, 6, 8, 12)
DRAWS, LENGTH, POWER_DB = 1000, 200, 20.0
#: Whether the users are blind, and their demapper.
RECEIVERS = {
    "Genie-aided, circular": (False, "circular"),
    "Genie-aided, improper": (False, "improper"),
    "Blind, improper": (True, "improper"),
}


def error_rates(llr: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """The predicted and the observed BER [2, bins] of the bits whose LLRs fall into each bin."""
    size, wrong = abs(llr), (llr > 0) != bits
    bins = [(low <= size) & (size < high) for low, high in itertools.pairwise(EDGES)]
    return np.transpose([(expit(-size[inside]).mean(), wrong[inside].mean()) for inside in bins])


def llrs() -> None:
    figure, lines = Figure(figsize=(8, 3)), []
    panels = dict(zip(RECEIVERS, figure.subplots(1, 3, sharex=True, sharey=True), strict=True))
    for design, colour, marker in zip(DESIGNS, COLOURS, MARKERS, strict=False):
        trial = FlatTrial(Link(1, design, "qpsk", 8, 8, 10.0, 1.0, 0.0, 0.0), LENGTH, DRAWS)
        for title, receiver in RECEIVERS.items():
            predicted, observed = error_rates(trial.llr(POWER_DB, *receiver), trial.bits)
            ratios = observed / predicted
            panels[title].semilogx(predicted, ratios, color=colour, marker=marker, label=design)
            lines.append([design, title, *[f"{ratio:.2f}" for ratio in ratios]])
    sizes = [f"{low} to {high}" for low, high in itertools.pairwise(EDGES)]
    table(["Observed over predicted BER", "Size of LLR:", *sizes], lines)
    for title, axes in panels.items():
        axes.axhline(1, color="k", lw=0.8)
        axes.set(title=title, xlabel="BER that the LLRs predict")
    figure.axes[0].set(ylabel="Observed over predicted BER", ylim=(0, None))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    save(figure, "calibration")


if __name__ == "__main__":
    run_parts(llrs)
