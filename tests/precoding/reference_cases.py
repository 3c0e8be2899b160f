"""Solves the cases of ``tests/data/reference_cases.json`` again, with cvxpy alone.

``python -m tests.precoding.reference_cases`` keeps each case's design, arguments and inputs, and
rewrites its ``x``, ``rx`` and ``no_eff``. To add a case, add its inputs to the file and run that.
Nothing here uses the package. Equation numbers are those of arXiv:2409.07034.
"""

import json
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy.stats import norm

from tests.precoding import oracle

PATH = Path(__file__).parent.parent / "data" / "reference_cases.json"
EYE = np.eye(2)


class Link(NamedTuple):
    constellation: str
    s: np.ndarray  #: [K, T]
    h: np.ndarray  #: [K, M]
    no: np.ndarray  #: [K]
    jam: np.ndarray  #: [K, 2, 2]

    @property
    def axes(self):
        return 1 if self.constellation == "bpsk" or self.constellation.endswith("pam") else 2

    @property
    def order(self):
        return {"bpsk": 2, "qpsk": 4}.get(self.constellation) or int(self.constellation[:-3])

    @property
    def covariance(self):
        """G of (6)."""
        return self.jam + self.no[:, None, None] / 2 * EYE

    def noise_model(self, name):
        """The users' whiteners, and the covariances that they assume, each [K, 2, 2]."""
        models = [oracle.view(name, no, jam) for no, jam in zip(self.no, self.jam, strict=True)]
        return [np.array(column) for column in zip(*models, strict=True)]


def _solve(objective, constraints=()):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    assert problem.status == cp.OPTIMAL, problem.status


def _complex(x):
    re, im = np.split(x, 2)
    return re + 1j * im


def _regions(link, model, s, margin, confidence):
    """A, b and the inequality rows for the vector ``s``, with each user's own arguments."""
    users = []
    for k in range(len(s)):
        inputs = [array[k : k + 1] for array in (s, link.h, link.no, link.jam)]
        shared, per_boundary = (0.0, margin[k]) if np.ndim(margin[k]) else (margin[k], 0.0)
        a, b, free = oracle.constraints(model, link.constellation, *inputs, shared, confidence[k])
        users.append((a, b + per_boundary, free))
    return [np.concatenate(column) for column in zip(*users, strict=True)]


def _per_user(link, value):
    return np.full(len(link.h), value) if np.ndim(value) == 0 else np.array(value)


def _nominal_gain(link, model, margin, confidence):
    """[K]: how many times further from a boundary the constraints put a point than it was."""
    if link.constellation.endswith("psk"):  # The mean over all boundaries.
        points = np.exp(2j * np.pi * np.arange(link.order) / link.order) * link.s[0, 0]
        distance = np.sin(np.pi / link.order)
    else:  # An innermost point of the lattice.
        distance = np.sqrt(3 / link.axes / (link.order ** (2 / link.axes) - 1))
        points = [distance * (1 + 1j)]
    offsets = [_regions(link, model, _per_user(link, p), margin, confidence)[1] for p in points]
    return np.reshape(offsets, (len(points), len(link.h), -1)).mean(axis=(0, 2)) / distance


def _shortest(a, b, free):
    """(45) to (47)."""
    x = cp.Variable(a.shape[1])
    inequalities = [a[free] @ x >= b[free]] if free.any() else []
    equalities = [] if free.all() else [a[~free] @ x == b[~free]]
    _solve(cp.Minimize(cp.sum_squares(x)), inequalities + equalities)
    return x.value


def _costliest_angle(link, s, margin, confidence, n_div):
    """Algorithm 2: (62) for each angle of (61), of which the costliest is kept."""

    def against(angle):
        line = np.outer(*[[np.cos(angle), np.sin(angle)]] * 2)
        jam = np.trace(link.jam, axis1=1, axis2=2)[:, None, None] * line
        return _regions(link._replace(jam=jam), "nc", s, margin, confidence)

    found = []
    for angle in np.pi * np.arange(1, n_div + 1) / n_div:
        (a, along, free), (_, across, _) = against(angle), against(angle + np.pi / 2)
        found.append(_shortest(a, np.maximum(along, across), free))
    return max(found, key=np.linalg.norm)


def least_power(link, model, margin=0.0, confidence=0.8, target_ser=None, power=None, n_div=None):
    if target_ser is not None:  # The union bound over a symbol's boundaries.
        boundaries = 4 if link.constellation.endswith("qam") else min(link.order - 1, 2)
        confidence = 1 - np.exp(-(norm.isf(target_ser / boundaries) ** 2) / 2)
    arguments = _per_user(link, margin), _per_user(link, confidence)
    if n_div is None:
        x = [_shortest(*_regions(link, model, s, *arguments)) for s in link.s.T]
    else:
        x = [_costliest_angle(link, s, *arguments, n_div) for s in link.s.T]
    scale = 1.0 if power is None else np.sqrt(power * len(x)) / np.linalg.norm(x)
    gain = scale * _nominal_gain(link, model, *arguments)
    return _complex(scale * np.transpose(x)), link.noise_model(model)[0] / gain[:, None, None], 0.0


def quiet_axis(link, **arguments):
    """Least power for users who turn G's minor axis onto the real one, and read only that."""
    variances, directions = np.linalg.eigh(link.covariance)
    # Either end of the axis would do. The package takes the one in the upper half plane.
    angle = np.arctan2(directions[:, 1, 0], directions[:, 0, 0]) % np.pi
    turned = link.h * np.exp(-1j * angle)[:, None]
    quiet = link._replace(h=turned, no=2 * variances[:, 0], jam=0 * link.jam)
    x, rx, _ = least_power(quiet, "naive", **arguments)
    rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return x, rx @ rotation.transpose(2, 0, 1), 0.0


def largest_margin(link, model, power):
    """The largest safety margin (20), beyond the confidence region where the design has one."""
    arguments = _per_user(link, 0.0), _per_user(link, 0.8 * (model in ("nc", "robust")))
    distance, vectors, gains = np.sin(np.pi / link.order), [], []
    guard = _nominal_gain(link, model, *arguments)
    for s in link.s.T:
        a, b, free = _regions(link, model, s, *arguments)
        x, delta = cp.Variable(a.shape[1]), cp.Variable()
        _solve(cp.Maximize(delta), [a @ x >= b + delta, cp.norm(x) <= np.sqrt(power)])
        # The shortest x for that margin is the same, and the solver finds it more accurately.
        reached = max(delta.value, 0.0)
        x = _shortest(a, b + reached, free)
        scale = np.sqrt(power) / np.linalg.norm(x)  # Below 1 where δ = 0 costs too much.
        vectors.append(scale * x)
        gains.append(scale * (guard + reached / distance))
    rx = link.noise_model(model)[0] / np.mean(gains, axis=0)[:, None, None]
    return _complex(np.transpose(vectors)), rx, 0.0


def _stacked(link):
    """The symbols [axes K, T], with each user's axes next to each other."""
    return np.stack([link.s.real, link.s.imag][: link.axes], axis=1).reshape(-1, link.s.shape[1])


def mmse(link, model, power, constructive=False):
    """(9) and (10). With V = P / β, the constraint makes the noise a penalty on ‖V‖²."""
    whitener, assumed = link.noise_model(model)
    whitener = whitener / np.sqrt(assumed[:, :1, :1])
    users, axes, s = len(link.h), link.axes, _stacked(link)
    channel = (whitener @ oracle.real_channel(link.h))[:, :axes].reshape(len(s), -1)

    def regularised(target, constraints=()):
        v = cp.Variable((channel.shape[1], target.shape[1]))
        error = cp.sum_squares(channel @ v - target) + len(s) / power * cp.sum_squares(v)
        _solve(cp.Minimize(error), constraints)
        return v.value

    beams = regularised(np.eye(len(s)))
    if constructive:  # The users may receive any t in the regions that open from their symbols.
        t, constraints = cp.Variable(s.shape), []
        for k, n in np.ndindex(link.s.shape):
            own = slice(axes * k, axes * (k + 1))
            for normal, _, free in oracle.sides(link.constellation, link.s[k, n], lambda _: 1.0):
                beyond = normal[:axes] @ (t[own, n] - s[own, n])
                constraints.append(beyond >= 0 if free else beyond == 0)
        x = regularised(t, constraints)
        beta = np.sqrt(power * s.shape[1]) / np.linalg.norm(x)
    else:
        x, beta = beams @ s, np.sqrt(power * axes) / np.linalg.norm(beams)  # (14)

    response = channel @ beams
    gain = np.diag(response).reshape(users, axes).mean(axis=1)
    error = response / np.repeat(gain, axes)[:, None] - np.eye(len(s))
    # Each axis has the variance 1 / axes, and no_eff counts a lone real axis twice.
    interference = (error**2).reshape(users, -1).sum(axis=1) * 2 / axes**2
    rx = whitener / (beta * gain)[:, None, None]
    return _complex(beta * x), rx, None if constructive else interference


def zero_forcing(link, power):
    beams = cp.Variable(link.h.shape[::-1], complex=True)
    _solve(cp.Minimize(cp.sum_squares(beams)), [link.h @ beams == np.eye(len(link.h))])
    beta = np.sqrt(power) / np.linalg.norm(beams.value)
    return beta * beams.value @ link.s, np.tile(EYE / beta, (len(link.h), 1, 1)), 0.0


def _precode(design, link, arguments):
    """x, rx, and the interference in ``no_eff``, which is None where no problem defines it."""
    model = design.split("-")[0].replace("msm", "naive").replace("ci", "naive")
    if design == "zf":
        return zero_forcing(link, **arguments)
    if design == "quiet-axis":
        return quiet_axis(link, **arguments)
    if design == "naive-blp":
        return mmse(link._replace(jam=0 * link.jam), "naive", **arguments)
    if design == "robust-blp":  # Lemma 1: the worst case is a circular jammer.
        return mmse(link, "naive", **arguments)
    if design.endswith(("blp", "mmse")):
        return mmse(link, model, constructive=design.endswith("mmse"), **arguments)
    return (largest_margin if design.endswith("msm") else least_power)(link, model, **arguments)


def solved(case):
    """The stored ``case`` with results that are computed from its inputs alone."""
    s, h = [np.array(case[name]["re"]) + 1j * np.array(case[name]["im"]) for name in "sh"]
    link = Link(case["constellation"], s, h, np.array(case["no"]), np.array(case["jam"]))
    x, rx, interference = _precode(case["design"], link, case["params"])
    results = {"x": {"re": x.real.tolist(), "im": x.imag.tolist()}, "rx": rx.tolist()}
    if interference is not None:
        variances = np.diagonal(rx @ link.covariance @ rx.swapaxes(1, 2), axis1=1, axis2=2)
        no_eff = 2 * variances[:, : link.axes].mean(axis=1) + interference
        results["no_eff"] = no_eff[:, None].tolist()
    inputs = ("design", "constellation", "params", "s", "h", "no", "jam")
    return {name: case[name] for name in inputs} | results


def stored():
    return json.loads(PATH.read_text(encoding="utf-8"))


if __name__ == "__main__":
    lines = [json.dumps(solved(case)) for case in stored()]
    PATH.write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")
