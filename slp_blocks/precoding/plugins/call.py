"""Calls a user's function on NumPy arrays, checks its answer, and fills in what it leaves out."""

from typing import Any, NamedTuple

import numpy as np

from ...backends import Array, namespace
from ...backends import numpy as xp
from ...backends.matrix2 import Matrix2
from ...catalog import designs, registry
from ...checks.arguments import first_bad
from ...interference.noise import UNHEARD_NO_EFF, Noise
from ...modulation.constellations import Constellation, geometry
from ..problem import Precoded

#: ``rx`` counts as a multiple of I up to this fraction of its trace.
ROUNDING = 1e-6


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


def _unbiased(call: Call, s: Array, y: Array, group: int) -> tuple[Array, Array]:
    """The gain [B, K] that makes the noise-free ``y`` unbiased, and the distortion then left."""
    active = s != 0

    def block_sum(values: Array) -> Array:
        sums = values.sum(axis=2).reshape(-1, group, s.shape[1]).sum(axis=1)
        return np.repeat(sums, group, axis=0)

    correlation, symbols = block_sum((y * s.conj()).real), block_sum(active)
    heard = correlation > 0
    gain = np.where(heard, block_sum(abs(s) ** 2) / np.where(heard, correlation, 1), 1.0)
    error = gain[..., None] * y - s
    squares = 2 * error.real**2 if geometry(call.constellation).real else abs(error) ** 2
    distortion = block_sum(squares * active) / np.maximum(symbols, 1)
    return gain, np.where(heard | (symbols == 0), distortion, UNHEARD_NO_EFF)


def _filled(call: Call, s: Array, empty: Array) -> Array:
    """``s`` with some points on a grid's ``empty`` elements, where a function might divide by 0."""
    points = call.constellation.points
    filler = np.random.default_rng(0).choice(points, s.shape[1:]).astype(s.dtype)
    return np.where(empty, filler, s)


def run(call: Call, s: Array, h: Array, no: Array, jam: Array, group: int) -> list[Array]:
    """x, rx, what ``no_eff`` holds beside the noise, and ``feasible``."""
    (blocks, users, length), real = s.shape, geometry(call.constellation).real
    x, rx = np.zeros((blocks, h.shape[2], length), s.dtype), np.tile(np.eye(2), (*no.shape, 1, 1))
    extra, feasible = np.zeros(no.shape), np.ones((blocks, length), bool)
    bare = np.zeros(blocks, bool)
    empty = ~s.any(axis=1, keepdims=True) & (group > 1)
    given = _filled(call, s, empty) if empty.any() else s

    # Users without a path are left out, so the function is called once for each set of them.
    present = h.any(axis=2)
    sets = np.ones((1, users), bool) if present.all() else np.unique(present, axis=0)
    for chosen in sets:
        where = np.flatnonzero((present == chosen).all(axis=1))
        if not (chosen.any() and len(where)):
            continue
        part = np.ix_(where, chosen)  # Indexing copies, so the function may overwrite its inputs.
        answer = _ask(call, given[part], h[part], no[part], jam[part])
        x[where], bare[where] = answer.x, answer.rx is None
        if answer.rx is not None:
            rx[part] = answer.rx
            if whitens(answer.rx):
                registry.WHITENING.add(call.design.name)
        if answer.no_eff is not None:
            noise = Noise(xp, no[part], Matrix2.unpack(jam[part]))
            extra[part] = answer.no_eff[..., 0] - noise.after(Matrix2.unpack(rx[part]), real)
            feasible[where] = answer.feasible

    if group > 1:  # A grid is scaled as a whole afterwards, which the noise must follow.
        x, extra = np.where(empty, 0, x), np.maximum(extra, 0)
    if bare.any():
        gain, distortion = _unbiased(call, s.astype(complex), h.astype(complex) @ x, group)
        rx[bare], extra[bare] = gain[bare, :, None, None] * np.eye(2), distortion[bare]
    return [x, rx, extra, feasible]
