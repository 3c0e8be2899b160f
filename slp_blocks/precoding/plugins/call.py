"""Calls a user's function on NumPy arrays, checks its answer, and fills in what it leaves out."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from ...backends import Array, namespace
from ...backends import numpy as xp
from ...backends.matrix2 import Matrix2
from ...catalog import designs, registry
from ...checks.arguments import first_bad
from ...interference.noise import Noise
from ...modulation.constellations import Constellation, geometry
from ..problem import Precoded
from . import response

#: ``rx`` counts as a multiple of I up to this fraction of its trace.
ROUNDING = 1e-6
#: No user could learn a scale from fewer vectors than this.
SHORTEST = 8


class Call(NamedTuple):
    design: designs.Design
    constellation: Constellation
    arguments: dict[str, Any]


def whitens(rx: Array) -> bool:
    """Whether ``rx`` [..., 2, 2] is anywhere more than a gain, which a user could learn alone."""
    m = Matrix2.unpack(np.asarray(rx))
    uneven = abs(m.xx - m.yy) + abs(m.xy) + abs(m.yx)
    return bool(np.any(uneven > ROUNDING * m.trace()))


def _checked(call: Call, name: str, value: Any, shape: tuple[int, ...], kinds: str) -> Array:
    whose = f"design = {call.design.name!r} returned"
    try:
        array = namespace(value).to_numpy(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in kinds:
        kind = "numbers" if "c" in kinds else "real numbers" if "f" in kinds else "booleans"
        raise ValueError(
            f"{whose} {name} = {value!r:.60}, which is no array of {kind}. Return x, (x, rx) or a "
            "Precoded."
        )
    if array.shape != shape:
        meaning = {"x": "B, M, T", "rx": "B, K, 2, 2", "no_eff": "B, K, 1", "feasible": "B, T"}
        raise ValueError(
            f"{whose} {name} of shape {array.shape}. It must be [{meaning[name]}], here {shape}."
        )
    good = np.isfinite(array) & (array >= 0 if name == "no_eff" else True)
    if not good.all():
        rule = "finite and at least 0" if name == "no_eff" else "finite"
        raise ValueError(f"{whose} {first_bad(xp, name, array, good)}. It must be {rule}.")
    return array


def _ask(call: Call, s: Array, h: Array, no: Array, jam: Array) -> Precoded:
    """The function's answer, with None for what it leaves out."""
    (blocks, users, length), function = s.shape, call.design.function
    assert function is not None
    try:
        answer = function(s, h, no, jam, call.constellation, **call.arguments)
    except Exception as error:
        raise ValueError(
            f"design = {call.design.name!r} failed with {type(error).__name__}: {error}. It was "
            f"given s of shape {s.shape} and h of shape {h.shape}."
        ) from error
    if not isinstance(answer, tuple):
        answer = (answer,)
    elif len(answer) not in (2, 4):
        raise ValueError(
            f"design = {call.design.name!r} returned {len(answer)} values. Return x, (x, rx) or a "
            "Precoded."
        )
    shapes = (blocks, h.shape[2], length), (blocks, users, 2, 2), (blocks, users, 1), s.shape[::2]
    fields = zip(Precoded._fields, answer, shapes, ("iufc", "iuf", "iuf", "b"), strict=False)
    return Precoded(*[_checked(call, *field) for field in fields], *[None] * (4 - len(answer)))


class Answer(NamedTuple):
    """A plug-in's answer with all that it left out. The shapes are those of a solution."""

    x: Array
    rx: Array
    distortion: Array  #: [B, K], what ``no_eff`` holds beside the noise
    feasible: Array
    columns: Array
    is_linear: Array


def _filled(call: Call, s: Array, empty: Array) -> Array:
    """``s`` with some points on a grid's ``empty`` elements, where a function might divide by 0."""
    points = call.constellation.points
    filler = np.random.default_rng(0).choice(points, s.shape[1:]).astype(s.dtype)
    return np.where(empty, filler, s)


def _warn_of_short_blocks(call: Call, length: int) -> None:
    warnings.warn(
        f"design = {call.design.name!r} scales each block of {length} vectors by its own symbols. "
        "rx undoes that scale, so it carries information about them that a real user lacks. "
        "Scale by the expected power, or send longer blocks.",
        stacklevel=2,
    )


def _warn_of_converters(call: Call, x: Array) -> None:
    size = abs(x)
    if x.shape[1] > 1 and size.max() > 0 and size.min() > (1 - ROUNDING) * size.max():
        warnings.warn(
            f"design = {call.design.name!r} gives all antennas one amplitude, as 1-bit converters "
            "or saturated amplifiers do. But on a resource grid it acts on subcarriers, not on "
            "time samples, so this is not such a transmitter. Study it on a flat link.",
            stacklevel=2,
        )


def _complete(call: Call, s: Array, h: Array, no: Array, jam: Array, needs_matrix: bool) -> Answer:
    """For users that all have a path."""
    points = call.constellation

    def ask(symbols: Array) -> Precoded:  # With copies, which the function may overwrite.
        return _ask(call, symbols.copy(), h.copy(), no.copy(), jam.copy())

    def send(symbols: Array) -> Array:
        return ask(symbols).x

    x, rx, no_eff, feasible = ask(s)
    matrix = response.Matrix(0.0, False, False)
    if rx is None or needs_matrix:
        matrix = response.find_matrix(points, send, s, x)
    if rx is None:
        gain, distortion = response.gain_and_distortion(points, send, s, h, x, matrix)
        rx = gain[..., None, None] * np.eye(2)
        if s.shape[2] < SHORTEST and matrix.rescaled.any():
            _warn_of_short_blocks(call, s.shape[2])
    else:
        distortion = 0.0
        if whitens(rx):
            registry.WHITENING.add(call.design.name)
    if no_eff is not None:
        noise = Noise(xp, no, Matrix2.unpack(jam))
        distortion = no_eff[..., 0] - noise.after(Matrix2.unpack(rx), geometry(points).real)
    feasible = True if feasible is None else feasible
    return Answer(x, rx, distortion, feasible, matrix.columns, matrix.exists)


def run(
    call: Call, s: Array, h: Array, no: Array, jam: Array, on_grid: bool, needs_matrix: bool
) -> Answer:
    (blocks, users, length), antennas = s.shape, h.shape[2]
    whole = Answer(
        x=np.zeros((blocks, antennas, length), s.dtype),
        rx=np.tile(np.eye(2), (blocks, users, 1, 1)),
        distortion=np.zeros((blocks, users)),
        feasible=np.ones((blocks, length), bool),
        columns=np.zeros((blocks, antennas, 2 * users), complex),
        is_linear=np.zeros(blocks, bool),
    )
    empty = ~s.any(axis=1, keepdims=True) & on_grid
    given = _filled(call, s, empty) if empty.any() else s

    # Users without a path are left out, so the function is called once for each set of them.
    present = h.any(axis=2)
    sets = np.ones((1, users), bool) if present.all() else np.unique(present, axis=0)
    for chosen in sets:
        where = np.flatnonzero((present == chosen).all(axis=1))
        if not (chosen.any() and len(where)):
            continue
        part = np.ix_(where, chosen)
        answer = _complete(call, given[part], h[part], no[part], jam[part], needs_matrix)
        whole.x[where], whole.feasible[where] = answer.x, answer.feasible
        whole.rx[part], whole.distortion[part] = answer.rx, answer.distortion
        whole.columns[np.ix_(where, np.arange(antennas), np.tile(chosen, 2))] = answer.columns
        whole.is_linear[where] = answer.is_linear
        if on_grid and not np.all(answer.is_linear):
            _warn_of_converters(call, answer.x)

    if not on_grid:
        return whole
    # A grid is scaled as a whole afterwards, which the noise must follow.
    return whole._replace(x=np.where(empty, 0, whole.x), distortion=np.maximum(whole.distortion, 0))
