"""Problems for the tests: the reference cases, and seeded random links."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

import slp_blocks as slp
from slp_blocks.catalog.designs import BUILT_IN

ROOT = Path(__file__).parent.parent
LINEAR = ("naive-blp", "pw-blp", "robust-blp", "zf", "quiet-blp", "rzf", "mrt")
#: The designs that are no search, so that their results hold to rounding and have gradients.
EXACT = [design.name for design in BUILT_IN if design.criterion.exact]
#: 4 + 12 points on two rings, with a ratio of 2.85 between their radii.
APSK = np.exp(1j * np.pi * np.r_[np.arange(1, 8, 2) / 4, np.arange(1, 24, 2) / 12])
APSK = APSK * np.repeat([1, 2.85], [4, 12]) / np.sqrt((4 + 12 * 2.85**2) / 16)


def _array(value):
    if isinstance(value, dict):
        return np.array(value["re"]) + 1j * np.array(value["im"])
    return np.array(value)


class Case(NamedTuple):
    """Typed into cvxpy from the paper, and confirmed by a second solver to 2e-6."""

    design: str
    constellation: str
    params: dict
    inputs: tuple
    expected: dict

    def check(self, out, tolerance=1e-5):
        for name, expected in self.expected.items():
            found = np.asarray(getattr(out, name)).reshape(expected.shape)
            error = np.linalg.norm(found - expected) / np.linalg.norm(expected)
            assert error < tolerance, (self.design, self.constellation, name, error)


REFERENCE = [
    Case(
        c["design"],
        c["constellation"],
        c["params"],
        tuple(_array(c[name]) for name in ("s", "h", "no", "jam")),
        {name: _array(c[name]) for name in ("x", "rx", "no_eff") if name in c},
    )
    for c in json.loads((ROOT / "tests/data/reference_cases.json").read_text())
]


def case_id(case):
    return "-".join([case.design, case.constellation, *case.params])


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def link(constellation="qpsk", users=3, antennas=4, blocks=2, length=5, seed=0, impropriety=0.9):
    """Random (s, h, no, jam)."""
    rng = np.random.default_rng(seed)
    s = rng.choice(slp.constellation(constellation).points, (blocks, users, length))
    q = slp.improper_covariance(impropriety, 0.4)
    jam = slp.jammer_covariance(gaussian(rng, blocks, users), 10.0, q)
    return s, gaussian(rng, blocks, users, antennas), rng.uniform(0.5, 2, (blocks, users)), jam


def usable(design):
    """A constellation and arguments that suit the design."""
    return "4pam" if design.startswith("quiet") else "qpsk", {"power": 3000.0}


def pair_covariance(y):
    """The sample covariance over the first axis of (Re Y[n], Im Y[n], Re Y[−n], Im Y[−n])."""
    opposite = np.roll(y[..., ::-1], 1 - y.shape[-1] % 2, axis=-1)
    parts = np.stack([y.real, y.imag, opposite.real, opposite.imag], axis=-1).astype(float)
    return np.einsum("b...i,b...j->...ij", parts, parts) / len(y)


def relative(found, expected):
    return np.linalg.norm(np.asarray(found) - expected) / np.linalg.norm(expected)


def my_rzf(s, h, no, jam, constellation, *, power):
    """Regularised zero forcing, as a user would write it."""
    alpha = (no + np.trace(jam, axis1=2, axis2=3)).sum(1)[:, None, None] / power
    adjoint = h.conj().swapaxes(1, 2)
    beams = adjoint @ np.linalg.inv(h @ adjoint + alpha * np.eye(h.shape[1]))
    return np.sqrt(power / h.shape[1]) * beams / np.linalg.norm(beams, axis=1, keepdims=True) @ s


def my_zf(s, h, no, jam, constellation, *, power):
    """Zero forcing, as a user would write it."""
    inverse = np.linalg.pinv(h)
    return np.sqrt(power) * inverse @ s / np.linalg.norm(inverse, axis=(1, 2), keepdims=True)
