"""The constructive-interference constraints, written out for a user's own solver."""

import numpy as np

from ..backends import Array, namespace
from ..backends import numpy as xp
from ..modulation.alphabets import Alphabets
from ..modulation.constellations import Constellation, geometry
from ..modulation.constellations import constellation as find_constellation
from .inputs import Inputs
from .steps.algebra import real_channel


def constraints(
    constellation: str | Constellation, s: Array, h: Array
) -> tuple[Array, Array, Array]:
    """Writes out the constraints that put each user's noise-free signal in its symbol's region.

    With v = (Re x, Im x), ``a @ v >= b``, with equality where ``pinned``, says that ``h @ x`` lies
    in the region that opens outward from the symbol. They are for a solver of your own.

    Parameters
    ----------
    constellation : str or Constellation
        The users' constellation.
    s : [..., K, T] or [..., K], complex
        The symbols of K users. Without the axis T, the results have none either.
    h : [..., K, M], complex
        The channel from M antennas.

    Returns
    -------
    a : [..., T, R, 2 M], real
        R is 2 K, or K for a real constellation. Row ``d * K + k`` is side d of user k: a unit
        normal times the user's real channel. So ``a @ v - b`` is a distance at the user.
    b : [..., T, R], real
        The right-hand sides.
    pinned : [..., T, R], bool
        True for the inner levels of QAM and PAM, and for an idle user's 0.

    References
    ----------
    For PSK the rows are A_k⁻ and A_k⁺, equations (41) and (44) of Liu et al., arXiv:2409.07034.

    Examples
    --------
    >>> a, b, pinned = constraints("bpsk", [[-1]], h=[[2j]])
    >>> (a + 0).tolist(), b.tolist(), pinned.tolist()
    ([[[0.0, 2.0]]], [[1.0]], [[False]])
    """
    points = find_constellation(constellation)
    regions, axes = geometry(points).regions, geometry(points).axes
    s, h = [v if namespace(v) is xp else namespace(v).to_numpy(v) for v in (s, h)]
    inputs = Inputs(s, h, 0.0, None)
    alphabets = Alphabets([geometry(points)], points.name)
    inputs.on_constellation(alphabets)
    blocks, users, length = inputs.s.shape

    index, _ = alphabets.locate(xp, inputs.s)
    normals = regions.normals[index]  # [B, K, T, side, axis]
    channel = real_channel(xp, inputs.h, None, axes)
    channel = channel.reshape(blocks, axes, users, channel.shape[2])
    a = np.einsum("bktda,bakm->btdkm", normals, channel)
    b = np.einsum("bktda,bkta->btdk", normals, regions.points[index][..., :axes])
    pinned = (regions.movable[index] == 0).transpose(0, 2, 3, 1)

    rows = (blocks, *(() if inputs.single else (length,)), axes * users)
    a, b, pinned = [inputs.unflatten(v.reshape(*rows, *v.shape[4:])) for v in (a, b, pinned)]
    return a, b, pinned
