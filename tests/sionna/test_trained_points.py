"""Any points in the frameworks, and a constellation that is trained."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import APSK, gaussian, link, relative
from tests.sionna.modes import MODES, ON_TORCH, gradients, run, tensor, to_numpy, variable

phy = pytest.importorskip("sionna.phy")
blocks = pytest.importorskip("slp_blocks.sionna")
DOUBLE = {"precision": "double"}


def custom(points, **options):
    return phy.mapping.Constellation("custom", 2, points=points, **DOUBLE, **options)


@pytest.mark.parametrize(("design", "mode"), [("pw-ci-mmse", MODES[1]), ("pw-blp", MODES[-1])])
def test_a_mixed_list_compiles(design, mode):
    sets, (_, *rest) = [slp.constellation(c) for c in (APSK, "4pam", "8psk")], link()
    s = np.stack([np.random.default_rng(0).choice(c.points, (2, 5)) for c in sets], axis=1)
    found = run(blocks.Precoder(design, sets, power=30.0, **DOUBLE), mode, s, *rest)
    for both in zip(found, slp.precoder(design, sets, power=30.0)(s, *rest), strict=True):
        assert relative(both[0], 1.0 * both[1]) < 1e-6


# torch cannot compile an assignment to Sionna's points.
@pytest.mark.parametrize(
    ("design", "mode"),
    [("pw-blp", "eager" if ON_TORCH else "graph"), ("rzf", "eager"), ("zf", "eager")],
)
def test_the_gradient_of_the_points_matches_finite_differences(design, mode):
    rng, (_, h, no, jam) = np.random.default_rng(0), link()
    bits, noise = rng.integers(0, 2, (2, 3, 10)), gaussian(rng, 2, 3, 5)
    start, arguments = gaussian(rng, 4), {"power": 30.0, "no_eff": "covariance"}
    theirs = custom(start, normalize=True)
    mapper = phy.mapping.Mapper(constellation=theirs, **DOUBLE)
    precoder = blocks.Precoder(design, theirs, **arguments, **DOUBLE)
    equalizer = blocks.Equalizer(**DOUBLE)
    demapper = blocks.Demapper("app", constellation=theirs, **DOUBLE)
    given = [tensor(v) for v in (bits.astype(float), h, no, jam, noise, rng.random(60))]

    def loss(points):
        bits, h, no, jam, noise, weights = given
        theirs.points = points  # As Sionna's autoencoder tutorial does at each step.
        out = precoder(mapper(bits), h, no, jam)
        llr = demapper(equalizer(h @ out.x + noise, out.rx), out.no_eff)
        return (phy.utils.flatten_last_dims(llr, 3)[None] @ weights[:, None])[0, 0]

    def with_fixed_points(points):
        fixed = slp.constellation(points / np.sqrt(np.mean(abs(points) ** 2)))
        out = slp.precoder(design, fixed, **arguments)(fixed.map(bits), h, no, jam)
        llr = fixed.llr(slp.equalize(h @ out.x + noise, out.rx), out.no_eff)
        return llr.ravel() @ to_numpy(given[5])

    (found,), step = gradients(loss, mode, [start]), 1e-6 * gaussian(rng, 4)
    expected = (with_fixed_points(start + step) - with_fixed_points(start - step)) / 2
    assert np.vdot(found, step).real == pytest.approx(expected, rel=1e-5)


def test_a_linear_design_follows_a_variable_that_a_symbol_level_one_refuses():
    points, (s, *rest) = slp.constellation("qpsk").points, link()
    theirs = custom(variable(points))
    found = run(blocks.Precoder("rzf", theirs, power=9.0, **DOUBLE), "eager", s, *rest)
    assert relative(found.x, slp.precoder("rzf", "qpsk", power=9.0)(s, *rest).x) < 1e-9
    with pytest.raises(ValueError, match="constellation holds the variable"):
        blocks.Precoder("pw-slp", theirs)


@pytest.mark.parametrize("mode", MODES[:2])
def test_a_symbol_level_design_refuses_points_that_were_assigned_later(mode):
    points, inputs = slp.constellation("qpsk").points, link()
    theirs = custom(points)
    block = blocks.Precoder("pw-slp", theirs, **DOUBLE)
    assert run(block, mode, *inputs).feasible.all()
    theirs.points = tensor(points * 1.00001)
    with pytest.raises(Exception, match="constellation has been given other points"):
        run(block, mode, *inputs)
