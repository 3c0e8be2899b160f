"""Gradients against central differences of the NumPy core."""

import numpy as np
import pytest

import slp_blocks as slp
from slp_blocks.backends import namespace
from tests.cases import EXACT, gaussian, link, usable
from tests.sionna.modes import COMPILED, gradients, tensor, variable

from slp_blocks.sionna import ImproperJammer, Precoder  # isort: skip

pytestmark = [
    pytest.mark.sionna,
    pytest.mark.filterwarnings("ignore::slp_blocks.InfeasibleWarning"),
]


def check(design, constellation, arguments, mode="eager", impropriety=0.9, users=3):
    s, *values = link(constellation, users=users, impropriety=impropriety, seed=3)
    s[0, 1, 2] = 0
    rng = np.random.default_rng(1)
    margins = [rng.uniform(0.2, 1, users)] if design.endswith(("slp", "axis")) else []

    def outputs(h, no, jam, *margin):
        given = {"margin": margin[0]} if margin else {}
        return slp.precoder(design, constellation, **arguments, **given)(s, h, no, jam)

    def flatten(out):
        xp = namespace(out.x)
        return xp.real(out.x), xp.imag(out.x), out.rx, out.no_eff

    weights = [
        rng.standard_normal(a.shape) / abs(a).mean() for a in flatten(outputs(*values, *margins))
    ]
    variables, symbols, factors = [*map(variable, margins)], tensor(s), [*map(tensor, weights)]
    given = {"margin": variables[0]} if variables else {}
    block = Precoder(design, constellation, precision="double", **arguments, **given)

    def score(out, factors):
        return sum(namespace(a).sum(a * w) for a, w in zip(flatten(out), factors, strict=True))

    found = gradients(lambda *a: score(block(symbols, *a), factors), mode, values, variables)
    point = [*values, *margins]
    for i, gradient in enumerate(found):
        assert np.isfinite(gradient).all()
        if design == "quiet-axis" and impropriety == 0 and i == 2:
            continue  # At a circle the quiet axis jumps, so there is no derivative to match.
        for _ in range(2):
            step = gaussian(rng, *gradient.shape)
            step = 1e-6 * (step if i == 0 else step.real)
            step = step + step.swapaxes(-1, -2) if i == 2 else step
            up, down = [
                score(outputs(*point[:i], point[i] + d, *point[i + 1 :]), weights)
                for d in (step, -step)
            ]
            predicted = np.vdot(gradient, step).real
            assert predicted == pytest.approx((up - down) / 2, rel=1e-5, abs=1e-11), i


@pytest.mark.parametrize("impropriety", [0.0, 0.9])
@pytest.mark.parametrize("design", EXACT)
def test_every_design(design, impropriety):
    check(design, *usable(design), impropriety=impropriety)


@pytest.mark.parametrize(
    ("design", "constellation", "arguments", "users"),
    [
        ("nc-slp", "16qam", {}, 3),
        ("pw-slp", "8psk", {"solver": "tensor"}, 3),
        ("robust-slp", "8psk", {"n_div": 3}, 3),
        ("nc-msm", "8psk", {"power": 40.0}, 3),
        ("pw-ci-mmse", "4pam", {"power": 10.0}, 3),
        ("nc-slp", "bpsk", {}, 6),
        ("zf", "qpsk", {"power": 1.0}, 6),
        ("pw-blp", "qpsk", {"power": 1.0}, 6),
    ],
)
def test_other_paths(design, constellation, arguments, users):
    check(design, constellation, arguments, users=users)


@pytest.mark.parametrize("mode", COMPILED)
@pytest.mark.parametrize("design", ["pw-slp", "nc-msm", "pw-blp"])
def test_compiled(design, mode):
    check(design, *usable(design), mode=mode)


@pytest.mark.parametrize("impropriety", [0.0, 1.0])
def test_the_jamming_signal_has_finite_gradients(impropriety):
    variables = [variable(v) for v in (10.0, impropriety, 0.3)]
    jammer = ImproperJammer(*variables, precision="double")

    def energy(y):
        jammed = jammer(y, tensor(np.ones((1, 1), complex)))
        return namespace(y).mean(namespace(y).real(jammed) ** 2)

    _, power, kappa, angle = gradients(
        energy, "eager", [np.zeros((1, 1, 200_000), complex)], variables
    )
    # E Re(z)² = power (1 + κ cos 2 angle) / 2
    assert power == pytest.approx((1 + impropriety * np.cos(0.6)) / 2, rel=0.03)
    assert angle == pytest.approx(-10 * impropriety * np.sin(0.6), abs=0.2)
    assert np.isfinite(kappa)
