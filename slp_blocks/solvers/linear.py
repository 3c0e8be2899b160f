"""The regularised linear filter x = Eᵀ V A s, with V = (E Eᵀ + ridge I)⁻¹ and A diagonal.

E is as in ``problem``, and (13) of the paper is the case of one shared amplitude. This is the
filter from tensor operations, which gives the gradients and runs everywhere. ``kernel.linear``
computes the same faster on a CPU.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..backends import Array, Namespace
from .problem import Regions, locate, real_channel
from .sides import identity

#: Relative to the Gram matrix's diagonal, so that it can be inverted without noise too.
EXTRA_RIDGE = 1e-13
#: How A is set. SHARED: one amplitude for all users, for an expected ‖x‖² of ``power``.
#: EQUAL: each user's complex column takes ``power``. UNBIASED: each symbol arrives at its own size.
#: PLAIN: A = I.
SHARED, EQUAL, UNBIASED, PLAIN = SCALINGS = range(4)


class Request(NamedTuple):
    """A batch of filters with their symbols. Real arrays are float64."""

    h: Array  #: [B, K, M], complex
    whitener: Sequence[Array]  #: the entries xx, xy, yx and yy, each [B, K]
    ridge: Array  #: [B]
    power: Array  #: [B]
    symbols: Array  #: [B, K, T], complex
    regions: Regions | None = None  #: those of the constellation, if the symbols must lie on one

    def flatten(self) -> list[Array]:
        return [self.h, *self.whitener, *self[2:5], *(self.regions or ())]

    @staticmethod
    def unflatten(arrays: Sequence[Array]) -> "Request":
        regions = Regions(*arrays[8:]) if len(arrays) > 8 else None
        return Request(arrays[0], arrays[1:5], arrays[5], arrays[6], arrays[7], regions)


class Filtered(NamedTuple):
    x: Array  #: [B, M, T], in the dtype of the symbols; 0 where they are not ``known``
    gain: Array  #: [B, K], with which a user's own symbol arrives after its whitener
    interference: Array  #: [B, K], the part of ``no_eff`` that is left after undoing that gain
    known: Array  #: [B, T], whether the symbols lie on the constellation


def layout(xp: Namespace, request: Request) -> list[tuple[tuple[Any, ...], Any]]:
    """The shape and dtype of each array of ``Filtered``."""
    (blocks, _, length), (_, users, antennas) = request.symbols.shape, request.h.shape
    return [
        ((blocks, antennas, length), request.symbols.dtype),
        ((blocks, users), xp.float64),
        ((blocks, users), xp.float64),
        ((blocks, length), xp.bool),
    ]


def per_user(xp: Namespace, values: Array, axes: int) -> Array:
    """The sum [B, K] of ``values`` [B, axes K] over each user's rows."""
    return xp.sum(xp.reshape(values, (-1, axes, values.shape[1] // axes)), axis=1)


def real_form(xp: Namespace, z: Array, axes: int = 2) -> Array:
    """The real parts of ``z`` [B, N, T] above its imaginary ones, which one axis leaves out."""
    return xp.astype(xp.concat([xp.real(z), xp.imag(z)][:axes], axis=1), xp.float64)


def _complex_form(xp: Namespace, x: Array, like: Array) -> Array:
    antennas = x.shape[1] // 2
    return xp.astype(xp.complex(x[:, :antennas], x[:, antennas:]), like.dtype)


def multiply(xp: Namespace, matrix: Array, s: Array) -> Array:
    """A real ``matrix`` [B, 2 M, axes K] times complex ``s`` [B, K, T], in the precision of s."""
    return _complex_form(xp, matrix @ real_form(xp, s, matrix.shape[2] // s.shape[1]), s)


def interference(xp: Namespace, response: Array, axes: int) -> Array:
    """The part of ``no_eff`` [B, K] that a real ``response`` other than I leaves."""
    error = response - identity(xp, response.shape[1], response)
    # Each axis has the variance 1 / axes, and a real constellation counts its error twice.
    return per_user(xp, xp.sum(error * error, axis=2), axes) * 2 / axes**2


class Filter:
    """``matrix`` = Eᵀ V [B, 2 M, axes K], and what each user receives through it."""

    def __init__(
        self, xp: Namespace, h: Array, whitener: Sequence[Array] | None, ridge: Array, axes: int
    ) -> None:
        transpose = xp.matrix_transpose
        channel = real_channel(xp, h, whitener, axes)
        is_wide = channel.shape[1] <= channel.shape[2]
        wide = channel if is_wide else transpose(channel)  # Invert the smaller Gram matrix.
        row_energy = xp.stop_gradient(xp.sum(wide * wide, axis=2))
        loading = ridge[:, None] + EXTRA_RIDGE * row_energy
        loading = xp.where(loading > 0, loading, 1.0)
        gram = wide @ transpose(wide) + identity(xp, wide.shape[1], wide) * loading[:, None, :]
        solved = xp.solve(gram, wide)
        self.matrix = transpose(solved) if is_wide else solved
        #: [B, K], the mean energy of a user's columns
        self.energy = per_user(xp, xp.sum(solved * solved, axis=2 if is_wide else 1), axes) / axes
        #: E Eᵀ V [B, axes K, axes K]
        self.response = channel @ self.matrix

        eye = identity(xp, channel.shape[1], channel)
        self_gain = per_user(xp, xp.sum(self.response * eye, axis=2), axes) / axes
        #: [B, K], the gain from a user's own symbol
        self.self_gain = xp.where(self_gain > 0, self_gain, 1.0)


def known_symbols(xp: Namespace, request: Request) -> tuple[Array, Array]:
    """The symbols with 0 for the vectors that are off the constellation, and the others [B, T]."""
    symbols = request.symbols
    if request.regions is None:
        return symbols, xp.ones_like(xp.real(symbols[:, 0]), dtype=xp.bool)
    known = xp.all(locate(xp, xp.stop_gradient(symbols), request.regions)[1], axis=1)
    return xp.where(known[:, None, :], symbols, 0), known


def filtered(xp: Namespace, request: Request, scaling: int, axes: int) -> Filtered:
    """Applies the filter to symbols of 1 (real) or 2 (complex) ``axes``.

    The filter is designed for those axes alone, except that ``EQUAL`` always takes both.
    """
    h, whitener, ridge, power, _, _ = request
    served, rows = 2 if scaling == EQUAL else axes, axes * h.shape[1]
    beams = Filter(xp, h, whitener, ridge, served)
    energy = beams.energy
    if scaling == SHARED:
        energy = xp.sum(energy, axis=1, keepdims=True) + xp.zeros_like(energy)
        amplitude = xp.sqrt(power[:, None] / xp.where(energy > 0, energy, power[:, None]))
    elif scaling == EQUAL:
        amplitude = xp.sqrt(power[:, None] / xp.where(energy > 0, energy, 1.0))
    else:
        amplitude = 1 / beams.self_gain if scaling == UNBIASED else xp.ones_like(energy)
    gain, columns = amplitude * beams.self_gain, xp.concat([amplitude] * served, axis=1)[:, None, :]
    unbiased = beams.response * columns / xp.concat([gain] * served, axis=1)[..., None]

    symbols, known = known_symbols(xp, request)
    x = beams.matrix @ (xp.matrix_transpose(columns) * real_form(xp, symbols, served))
    x = _complex_form(xp, x, symbols)
    return Filtered(x, gain, interference(xp, unbiased[:, :rows, :rows], axes), known)
