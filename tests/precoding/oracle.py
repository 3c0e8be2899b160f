"""The designs' constraints, written out from their definitions with none of the package's code."""

import numpy as np
from scipy.linalg import sqrtm
from scipy.optimize import nnls


def real_channel(h):
    """[K, 2, 2 M]: from (Re x, Im x) to each user's (Re y, Im y)."""
    return np.stack([np.hstack([h.real, -h.imag]), np.hstack([h.imag, h.real])], axis=1)


def view(name, no, jam):
    """A user's whitener, and the covariance that it assumes after it."""
    g, eye = jam + no / 2 * np.eye(2), np.eye(2)
    if name == "pw":
        return np.sqrt(np.trace(g) / 2) * np.linalg.inv(sqrtm(g).real), np.trace(g) / 2 * eye
    variance = {"naive": np.trace(g) / 2 * eye, "nc": g, "robust": (np.trace(jam) + no / 2) * eye}
    return eye, variance[name]


def sides(constellation, symbol, distance):
    """(normal, offset, is it an inequality) for a symbol; ``distance(normal)`` is the margin."""
    if constellation.endswith("psk"):
        order = {"bpsk": 2, "qpsk": 4}.get(constellation) or int(constellation[:-3])
        turns = [0] if order == 2 else [np.pi / order - np.pi / 2, np.pi / 2 - np.pi / order]
        normals = [np.array([np.cos(a), np.sin(a)]) for a in np.angle(symbol) + np.array(turns)]
        return [(n, distance(n), True) for n in normals]
    axes = np.eye(2)[: 1 if constellation.endswith("pam") else 2]
    top = round(int(constellation[:-3]) ** (1 / len(axes))) - 1
    unit, half = np.sqrt(3 / (top * (top + 2) * len(axes))), max(map(distance, axes))
    levels = [round(part / unit) for part in (symbol.real, symbol.imag)]
    return [
        (np.sign(v) * n, abs(v) * half, abs(v) == top) for v, n in zip(levels, axes, strict=False)
    ]


def constraints(design, constellation, s, h, no, jam, margin=0.0, confidence=0.8):
    """A, b and the inequality rows, for one symbol vector ``s`` [K]."""
    rows = []
    for symbol, channel, *noise in zip(s, real_channel(h), no, jam, strict=True):
        w, assumed = view(design.split("-")[0], *noise)

        def distance(n, assumed=assumed):
            return margin + np.sqrt(-2 * np.log(1 - confidence) * (n @ assumed @ n))

        rows += [
            (n @ w @ channel, b, free) for n, b, free in sides(constellation, symbol, distance)
        ]
    return [np.array(column) for column in zip(*rows, strict=True)]


def kkt_error(x, a, b, inequality):
    """The largest relative violation of feasibility, stationarity or complementarity."""
    x, norms = np.concatenate([x.real, x.imag]), np.linalg.norm(a, axis=1)
    a, b, size = a / norms[:, None], b / norms, np.linalg.norm(x)
    slack = (a @ x - b) / size
    violation = np.where(inequality, -slack, abs(slack)).max()
    _, residual = nnls(np.vstack([a[slack < 1e-8], -a[~inequality]]).T, x, maxiter=10_000)
    return max(violation, residual / size)
