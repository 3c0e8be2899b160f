"""The paper's two maps over the jammer's covariance Q, at 3 users and 3 antennas."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

import slp_blocks as slp
from slp_blocks.simulation.report.plots import STYLE

USERS, NO, JAMMER_POWER, POWER, CONFIDENCE = 3, 1.0, 10.0, 100.0, 0.95
#: The paper gives no margin for its map. This is ψ = 0 dB.
MARGIN = np.sqrt(JAMMER_POWER + NO) / 2
POINTS = slp.constellation("qpsk").points
ALL_VECTORS = np.array(list(itertools.product(POINTS, repeat=USERS))).T

_KAPPA, _ANGLE = np.meshgrid(np.linspace(0, 1, 21), np.linspace(0, np.pi, 73), indexing="ij")
#: The whole disc of covariances. The first row is its centre, and the last its rim.
DISC = slp.improper_covariance(_KAPPA, _ANGLE)
BLP = slp.precoder("pw-blp", "qpsk", power=POWER)
SLP = slp.precoder("nc-slp", "qpsk", margin=MARGIN, confidence=CONFIDENCE)


class Draw:
    """One channel, one jammer and one symbol vector."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.h, self.h_jam = self.gaussian(USERS, USERS), self.gaussian(USERS)
        self.s = self.rng.choice(POINTS, (USERS, 1))
        self.jam = slp.jammer_covariance(self.h_jam[None, None], JAMMER_POWER, DISC)

    def gaussian(self, *shape: int) -> Any:
        return self.rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)

    def _sent(self, precoder: Any, s: Any) -> Any:
        return precoder(s[None, None], self.h[None, None], NO, self.jam).x

    def mse(self) -> Any:
        """E ‖y_E / β - s‖² at the best β, exactly: over all 64 vectors, and the white noise."""
        values, vectors = np.linalg.eigh(self.jam + NO / 2 * np.eye(2))
        whitener = vectors / np.sqrt(values)[..., None, :] @ vectors.swapaxes(-1, -2)
        y = slp.equalize(self.h @ self._sent(BLP, ALL_VECTORS), whitener)
        match = (y * ALL_VECTORS.conj()).real.sum(-2).mean(-1)
        return USERS - match**2 / ((abs(y) ** 2).sum(-2).mean(-1) + 2 * USERS)

    def power_db(self) -> Any:
        return 10 * np.log10((abs(self._sent(SLP, self.s)) ** 2).sum((-2, -1)))

    def mean_power(self) -> Any:
        return (abs(self._sent(SLP, ALL_VECTORS)) ** 2).sum(-2).mean(-1)

    def cloud(self, ax: Any, precoder: Any, q: Any) -> None:
        """The first user takes each of its symbols, while the others keep theirs."""
        s = np.tile(self.s, 600)
        s[0] = np.resize(POINTS, 600)
        jam = slp.jammer_covariance(self.h_jam, JAMMER_POWER, q)
        out = precoder(s, self.h, NO, jam)
        noise = slp.jamming(self.h_jam, JAMMER_POWER, q, 600, self.rng)
        noise += np.sqrt(NO) * self.gaussian(USERS, 600)
        clean, y = [slp.equalize(self.h @ out.x + n, out.rx)[0] for n in (0, noise)]
        covariance = out.rx[0] @ (jam[0] + NO / 2 * np.eye(2)) @ out.rx[0].T
        slp.plot_cloud(y, "qpsk", covariance, centers=clean, confidence=CONFIDENCE, ax=ax)


def _figure(draw: Draw, precoder: Any, values: Any, name: str) -> Figure:
    figure = Figure(figsize=(7, 6.3))
    disc, *clouds = figure.subplots(2, 2).ravel()
    filled = disc.contourf(DISC[..., 0, 0], DISC[..., 0, 1], values, 20)
    figure.colorbar(filled, ax=disc)
    disc.set(xlabel="q11", ylabel="q12", aspect="equal", title=f"(a) {name}")
    disc.grid(False)
    spots = {"largest": values.argmax(), "smallest": values.argmin(), "circular": 0}
    for ax, (title, index), letter in zip(clouds, spots.items(), "bcd", strict=True):
        q = DISC.reshape(-1, 2, 2)[index]
        draw.cloud(ax, precoder, q)
        ax.set_title(f"({letter}) {title}: q11 = {q[0, 0]:.2f}, q12 = {q[0, 1]:.2f}")
        disc.plot(*q[0], "o", color="red", markeredgecolor="white", markersize=6, clip_on=False)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, markerscale=2
    )
    return figure


def save(folder: Path) -> None:
    draw = Draw(seed=1)
    with rc_context(STYLE):
        _figure(draw, BLP, draw.mse(), "MSE of PW-BLP").savefig(folder / "map_blp.png", dpi=130)
        power = draw.power_db()
        _figure(draw, SLP, power, "Power of NC-SLP (dB)").savefig(folder / "map_slp.png", dpi=130)


def peaks(measure: Callable[[Draw], Any], draws: int = 200) -> tuple[float, float]:
    """The shares of draws whose map peaks at the centre, and on the rim."""
    rings = np.array([measure(Draw(seed)).max(axis=1).argmax() for seed in range(draws)])
    return float(np.mean(rings == 0)), float(np.mean(rings == len(DISC) - 1))
