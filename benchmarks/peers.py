"""The problems that are timed, and what other solvers need for the same ones."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import slp_blocks as slp

ROUNDS = 9
#: A case and its seconds, then its peer and the peer's seconds.
Row = tuple[str, float, str, float]


class Batch(NamedTuple):
    constellation: str
    s: Any
    h: Any
    jam: Any

    @property
    def vectors(self) -> int:
        return self.s.shape[0] * self.s.shape[2]

    def call(self, design: str = "nc-slp", **arguments: Any) -> Callable[[], Any]:
        precoder = slp.precoder(design, self.constellation, **arguments)
        return lambda: precoder(self.s, self.h, 1.0, self.jam)


def batch(users: int, antennas: int, constellation: str = "qpsk", length: int = 200) -> Batch:
    """Rayleigh channels and a 10 dB jammer of impropriety 1, some tens of milliseconds' worth."""
    rng = np.random.default_rng(1)
    fewest = 100 if users < 64 else 30
    blocks = 10_000 if length == 1 else int(np.clip(64_000 // (users * antennas), fewest, 1000))

    def gaussian(*shape: int) -> Any:
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    s = rng.choice(slp.constellation(constellation).points, (blocks, users, length))
    jam = slp.jammer_covariance(gaussian(blocks, users), 10.0, slp.improper_covariance(1.0))
    return Batch(constellation, s, gaussian(blocks, users, antennas), jam)


def seconds(*functions: Callable[[], Any], rounds: int = ROUNDS) -> list[float]:
    """The best time of each. They take turns, so that a busy moment hits all alike."""
    times = np.zeros((rounds + 1, len(functions)))
    for turn, index in np.ndindex(times.shape):
        start = time.perf_counter()
        functions[index]()
        times[turn, index] = time.perf_counter() - start
    return times[1:].min(axis=0).tolist()


def _shown(time: float) -> str:
    return f"{1e6 * time:,.3f} µs" if time < 0.01 else f"{time:.3g} s"


def table(title: str, rows: list[Row]) -> None:
    print(f"\n| {title} | Time | Against | Time | Ratio |\n|---|---|---|---|---|")
    for name, ours, peer, theirs in rows:
        times = f"{_shown(ours)} | {peer} | {_shown(theirs)}"
        print(f"| {name} | {times} | {ours / theirs:,.2f} |", flush=True)


def constraints(problems: Batch, block: int) -> tuple[Any, Any, Any]:
    """A, b and the movable rows of nc-slp for a channel's first vector, in QPSK or 16-QAM."""
    h, s = problems.h[block], problems.s[block, :, 0]
    parts = np.concatenate([s.real, s.imag])
    a = np.sign(parts)[:, None] * np.block([[h.real, -h.imag], [h.imag, h.real]])
    b = np.sqrt(-2 * np.log(0.2) * (problems.jam[block].diagonal(0, 1, 2).T + 0.5))
    if problems.constellation == "qpsk":
        return a, b.ravel(), np.ones(len(a), bool)
    level = np.rint(np.abs(parts) * np.sqrt(10))
    return a, np.tile(b.max(axis=0), 2) * level, level == 3


def _confirm(x: Any, ours: Any, tolerance: float) -> None:
    error = np.linalg.norm(x - np.concatenate([ours.real, ours.imag])) / np.linalg.norm(x)
    if not error < tolerance:
        raise RuntimeError(f"The peer's x differs by {error:.1e}: it solved another problem.")


def daqp_seconds(problems: Batch) -> tuple[float, float]:
    """DAQP's own ``setup_time + solve_time`` per vector: in the slacks, and in the multipliers."""
    import daqp

    ours, times = problems.call()().x, []
    for block in range(min(200, len(ours))):
        a, b, movable = constraints(problems, block)
        gram, size, far = a @ a.T, len(b), np.full(len(b), 1e30)
        v = np.linalg.inv(gram)
        v, no_rows, sense = (v + v.T) / 2, np.zeros((0, size)), np.zeros(size, np.intc)
        pinned = np.where(movable, 0, 5).astype(np.intc)
        forms = [
            ((v, v @ b, no_rows, far * movable, 0 * far, pinned), lambda u, v=v, b=b: v @ (b + u)),
            ((gram, -b, no_rows, far, -far * ~movable, sense), lambda dual: dual),
        ]
        for problem, multipliers in forms:
            runs = [daqp.solve(*[part.copy() for part in problem]) for _ in range(3)]
            _confirm(a.T @ multipliers(runs[0][0]), ours[block, :, 0], 1e-3)
            times.append(min(run[3]["setup_time"] + run[3]["solve_time"] for run in runs))
    return float(np.mean(times[0::2])), float(np.mean(times[1::2]))


def cvxpy_seconds(problems: Batch) -> float:
    """Per QPSK vector, with the problem compiled once and only its parameters changed."""
    import cvxpy as cp

    ours, data = problems.call()().x, [constraints(problems, block) for block in range(50)]
    a, b = cp.Parameter(data[0][0].shape), cp.Parameter(len(data[0][1]))
    x = cp.Variable(a.shape[1])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [a @ x >= b])

    def solve_all() -> None:
        for a.value, b.value, _ in data:
            problem.solve(solver=cp.CLARABEL)

    (best,) = seconds(solve_all, rounds=3)
    _confirm(x.value, ours[len(data) - 1, :, 0], 1e-3)
    return best / len(data)
