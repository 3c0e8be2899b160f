"""Points of the user's own in Keras layers: fixed, one set for each user, or trained."""

import numpy as np
import pytest

import slp_blocks as slp
from tests.cases import APSK, gaussian, link, relative
from tests.sionna.modes import ON_TORCH, assign, gradients, tensor, to_numpy, variable

import keras  # isort: skip
from sionna import phy  # isort: skip
from slp_blocks import keras as layers  # isort: skip
from slp_blocks import sionna as blocks  # isort: skip

pytestmark = pytest.mark.sionna
DOUBLE = {"dtype": "float64"}
H = link()[1]


def reloaded(model, folder):
    model.save(folder / "model.keras")
    return keras.saving.load_model(folder / "model.keras")


def chain(design, given):
    """From bits to the LLRs of a link without noise."""
    mapper, demapper = layers.Mapper(given, **DOUBLE), layers.Demapper(given, **DOUBLE)
    precoder = layers.Precoder(design, given, power=300.0, **DOUBLE)
    bits, h = keras.Input((3, 8), **DOUBLE), keras.Input((3, 4), dtype="complex128")
    s = mapper(bits)
    out = precoder(s, h, 1.0)
    return keras.Model([bits, h], [out.x, demapper(s, out.no_eff)])


def in_numpy(design, points, bits):
    points = slp.constellation(points)
    out = slp.precoder(design, points, power=300.0)(points.map(bits), H, 1.0)
    return out.x, points.llr(points.map(bits), out.no_eff)


BITS = np.random.default_rng(0).integers(0, 2, (2, 3, 8)).astype(float)


@pytest.mark.parametrize(
    "given", [APSK, tensor(APSK), [-3.0, -0.5, 2.0, 1.0]], ids=["np", "tensor", "real"]
)
def test_points_are_saved_and_loaded(given, tmp_path):
    model = chain("pw-slp", given)
    for found in (model([BITS, H]), reloaded(model, tmp_path)([BITS, H])):
        for ours, theirs in zip(found, in_numpy("pw-slp", given, BITS), strict=True):
            assert relative(to_numpy(ours), theirs) < 1e-9


def test_a_list_is_saved_and_loaded(tmp_path):
    given, rng = [APSK, "4pam", "8psk"], np.random.default_rng(0)
    s = np.stack([rng.choice(slp.constellation(c).points, (2, 5)) for c in given], axis=1)
    inputs = [keras.Input(a.shape[1:], dtype="complex128") for a in (s, H)]
    model = keras.Model(
        inputs, layers.Precoder("pw-blp", given, power=9.0, **DOUBLE)(*inputs, 1.0).x
    )
    expected = slp.precoder("pw-blp", given, power=9.0)(s, H, 1.0).x
    assert relative(to_numpy(reloaded(model, tmp_path)([s, H])), expected) < 1e-9
    with pytest.raises(ValueError, match="is a mixed list"):
        layers.Demapper(given)


def test_a_trained_constellation_is_followed_and_saved_as_it_is_then(tmp_path):
    rng = np.random.default_rng(0)
    theirs = blocks.constellation(gaussian(rng, 4), "double")
    model, later, step = chain("pw-blp", theirs), gaussian(rng, 4), 1e-6 * gaussian(rng, 4)

    def loss(points):
        theirs.points = points
        return keras.ops.sum(model([tensor(BITS), tensor(H)])[1])

    (found,) = gradients(loss, "eager", [later])
    ahead, behind = [in_numpy("pw-blp", later + d, BITS)[1].sum() for d in (step, -step)]
    assert np.vdot(found, step).real == pytest.approx((ahead - behind) / 2, rel=1e-5)
    loaded = reloaded(model, tmp_path)
    for found in (model([BITS, H]), loaded([BITS, H])):
        for ours, expected in zip(found, in_numpy("pw-blp", later, BITS), strict=True):
            assert relative(to_numpy(ours), expected) < 1e-9


def test_a_model_follows_a_variable_in_a_constellation():
    points = variable(APSK)
    model = chain("rzf", phy.mapping.Constellation("custom", 4, points=points, precision="double"))
    # On TensorFlow, predict traces a graph. On torch it would only round to single precision.
    call = model if ON_TORCH else lambda inputs: model.predict(inputs, verbose=0)
    call([BITS, H])
    assign(points, 1j * APSK + 0.1)
    llr = to_numpy(call([BITS, H])[1])
    assert relative(llr, in_numpy("rzf", 1j * APSK + 0.1, BITS)[1]) < 1e-9


def test_what_cannot_be_followed_is_refused():
    for make in (layers.Mapper, layers.Demapper, lambda c: layers.Precoder("rzf", c, power=1.0)):
        with pytest.raises(ValueError, match="constellation holds the variable"):
            make(variable(APSK))
    theirs = blocks.constellation(APSK, "double")
    with pytest.raises(ValueError, match="constellation is a list with a custom"):
        layers.Demapper([theirs, theirs])
    layer, theirs.points = layers.Precoder("pw-slp", theirs), tensor(2 * APSK)
    with pytest.raises(ValueError, match="constellation has been given other points"):
        layer(np.full((2, 3, 1), APSK[0]), H, 1.0)


def test_sionnas_demapper_takes_an_array():
    y = gaussian(np.random.default_rng(0), 5)
    llr = blocks.Demapper("app", constellation=APSK, precision="double")(tensor(y), 0.25)
    assert relative(to_numpy(llr), slp.constellation(APSK).llr(y, 0.25)) < 1e-9
