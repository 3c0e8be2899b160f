"""Gray-labelled PSK, QAM and PAM of unit mean power, in Sionna's label order."""

import re
from functools import cache
from typing import Any

import numpy as np

from ..backends import Array, namespace
from ..checks.arguments import complex_array, real_array, require, require_finite
from ..checks.errors import choose, letters
from ..checks.variables import refuse_variable
from .geometry import Geometry
from .llr import METHODS, llrs

_KINDS = {
    "bpsk": ("psk", 1), "qpsk": ("psk", 2), "8psk": ("psk", 3), "16psk": ("psk", 4),
    "32psk": ("psk", 5), "16qam": ("qam", 4), "64qam": ("qam", 6), "256qam": ("qam", 8),
    "4pam": ("pam", 2), "8pam": ("pam", 3), "16pam": ("pam", 4),
}  # fmt: skip
NAMES = tuple(_KINDS)


def _rank(bits: Array) -> Array:
    """The position of each row of ``bits`` in the Gray code."""
    return np.bitwise_xor.accumulate(bits, axis=1) @ 2 ** np.arange(bits.shape[1])[::-1]


def _levels(bits: Array) -> Array:
    """Odd integers, labelled as in 3GPP TS 38.211: each bit picks a side of the last level."""
    sign, rest = 1.0 - 2 * bits[:, 0], bits[:, 1:]
    return sign * (2 ** rest.shape[1] - _levels(rest)) if rest.size else sign


class Constellation:
    """The points of a constellation and their labels. Get one from :func:`constellation`.

    Point ``i`` carries the bits of ``i``, most significant first. ``map`` and ``llr`` also take
    TensorFlow and torch tensors.

    Attributes
    ----------
    name : str
        Its name, such as ``"qpsk"``.
    bits_per_symbol : int
        The number of bits that each point carries.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        kind, self.bits_per_symbol = _KINDS[name]
        count = 2**self.bits_per_symbol
        self._bits = (np.arange(count)[:, None] >> np.arange(self.bits_per_symbol)[::-1]) & 1
        if kind == "psk" and count > 4:
            points = np.exp(1j * np.pi * (2 * _rank(self._bits) + 1) / count)
        elif kind == "pam" or count == 2:
            points = _levels(self._bits) + 0j
        else:
            points = _levels(self._bits[:, 0::2]) + 1j * _levels(self._bits[:, 1::2])
        self._points = points / np.sqrt(np.mean(np.abs(points) ** 2))
        self._geometry = Geometry(self._points, kind == "psk")
        self._points_or_nan = np.append(self._points, np.nan)

    def __repr__(self) -> str:
        return f"constellation({self.name!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return constellation, (self.name,)

    @property
    def points(self) -> Array:
        """Complex, [2 ** bits_per_symbol]."""
        return self._points.copy()

    def map(self, bits: Array) -> Array:
        """Maps bits to symbols.

        Parameters
        ----------
        bits : [..., n * bits_per_symbol]
            Each is 0 or 1.

        Returns
        -------
        s : [..., n], complex128

        Examples
        --------
        >>> constellation("bpsk").map([0, 1]).real
        array([ 1., -1.])
        """
        xp, width = namespace(bits), self.bits_per_symbol
        bits = real_array(xp, "bits", bits)
        if len(bits.shape) == 0 or (bits.shape[-1] or 0) % width:
            raise ValueError(
                f"bits has shape {tuple(bits.shape)}, but {self.name} takes {width} bits per "
                f"symbol. Make the last axis a multiple of {width}."
            )
        good = require(xp, "bits", bits, (bits == 0) | (bits == 1), "is no bit. Pass 0 or 1.")
        # Where that cannot raise, a symbol with a bad bit becomes NaN, which a precoder reports.
        bits, index = xp.where(good, bits, 2.0**width), 0.0
        for position in range(width):
            index = 2 * index + bits[..., position::width]
        table = xp.asarray(self._points_or_nan, bits)
        return xp.take(table, xp.astype(xp.clip(index, None, 2.0**width), xp.int64), axis=0)

    def decide(self, y: Array) -> Array:
        """Decides for the nearest points, which are the likeliest in circular noise.

        Parameters
        ----------
        y : [..., n], complex
            The equalised symbols.

        Returns
        -------
        bits : [..., n * bits_per_symbol], int8
            The labels of those points, as a NumPy array.

        Examples
        --------
        >>> constellation("qpsk").decide([0.9 - 0.2j]).tolist()
        [0, 1]
        """
        xp = namespace()
        y = np.atleast_1d(complex_array(xp, "y", y))
        require_finite(xp, "y", y)
        bits = self._bits.astype(np.int8).take(self._geometry.nearest(y), axis=0)
        return bits.reshape(*y.shape[:-1], y.shape[-1] * self.bits_per_symbol)

    def llr(self, y: Array, no: Array, method: str = "app") -> Array:
        """The log-likelihood ratios of the bits, in circular or improper Gaussian noise.

        Parameters
        ----------
        y : [..., n], complex
            The equalised symbols.
        no : scalar, [..., n] or [..., n, 2, 2]
            The complex noise variance or, with two more axes than ``y``, the real covariance of the
            noise's (Re, Im). A precoder's ``no_eff`` is either. Any axis of ``y`` may have size 1
            here. The variance ``no`` equals the covariance ``no`` / 2 · I. float32 resolves about
            75 dB between the axes of a tilted ellipse, and a thinner one is widened to that.
        method : {"app", "maxlog"}
            Whether to sum over the points, or to keep only the likeliest for each value of a bit.

        Returns
        -------
        llr : [..., n * bits_per_symbol]
            log P(1) / P(0), in the precision of ``y``.

        Examples
        --------
        >>> qpsk = constellation("qpsk")
        >>> qpsk.llr(qpsk.map([0, 1]), no=0.5).round(3)
        array([-4.,  4.])
        >>> qpsk.llr(qpsk.map([0, 1]), no=[[[10.0, 0.0], [0.0, 0.1]]]).round(3)
        array([-0.1, 10. ])
        """
        xp, method = namespace(y, no), choose("method", method, METHODS)
        y = complex_array(xp, "y", y)
        return llrs(xp, xp.asarray(self._points, y), y, no, method)


@cache
def _named(name: str) -> Constellation:
    return Constellation(name)


def _matching(theirs: Any) -> Constellation:
    """Ours with the points and the labels of a Sionna ``Constellation``."""
    refuse_variable("constellation", theirs.points, "The designs need fixed points: give a name.")
    points = theirs()  # With the normalisation that its mapper applies.
    points = namespace(points).to_numpy(points)
    for name in NAMES:
        ours = _named(name).points
        if ours.shape == points.shape and np.allclose(ours, points, rtol=0, atol=1e-5):
            return _named(name)
    raise ValueError(
        f"constellation is a Sionna Constellation of {len(points)} points, from {points[0]:.3f}, "
        "that equals none of ours in points and labels. Give Sionna's mapper "
        f"slp_blocks.sionna.constellation(name), with one of: {', '.join(NAMES)}."
    )


def constellation_name(argument: str, name: object) -> str:
    """The name that ``name`` spells. For a family or a size that we lack, the error says so."""
    found = re.fullmatch(r"(\d*)m?(psk|qam|pam)(\d*)", letters(str(name)))
    if found is None or found[0] in NAMES:
        return choose(argument, name, NAMES)
    family, size = found[2], found[1] or found[3]
    sizes = {str(2**bits): known for known, (kind, bits) in _KINDS.items() if kind == family}
    sizes = {"qam": {"4": "qpsk"}, "pam": {"2": "bpsk"}, "psk": {}}[family] | sizes
    if size in sizes:
        hint = f"Did you mean {sizes[size]!r}?"
    else:
        hint = f"The sizes of {family.upper()} are {', '.join(map(repr, sizes.values()))}."
    raise ValueError(f"{argument} = {name!r} is unknown. {hint} Choose from: {', '.join(NAMES)}.")


def constellation(name: "str | Constellation") -> Constellation:
    """Gives a Gray-labelled constellation of unit mean power.

    Parameters
    ----------
    name : str or Constellation
        One of ``"bpsk"``, ``"qpsk"``, ``"8psk"``, ``"16psk"``, ``"32psk"``, ``"16qam"``,
        ``"64qam"``, ``"256qam"``, ``"4pam"``, ``"8pam"`` and ``"16pam"``. A Sionna
        ``Constellation`` that equals one of these will do for a name, here and elsewhere.

    Returns
    -------
    Constellation
        It has ``points`` and ``bits_per_symbol``, and the methods ``map``, ``decide`` and ``llr``.

    References
    ----------
    3GPP TS 38.211, section 5.1, for the labels of QPSK and QAM, which are also Sionna's.

    Examples
    --------
    >>> qpsk = constellation("qpsk")
    >>> qpsk.decide(qpsk.map([0, 1, 1, 1]) + 0.1).tolist()
    [0, 1, 1, 1]
    """
    if isinstance(name, Constellation):
        return name
    if hasattr(name, "num_bits_per_symbol") and hasattr(name, "points"):
        return _matching(name)
    return _named(constellation_name("constellation", name))


def geometry(name: "str | Constellation") -> Geometry:
    """The decision regions of a constellation, for the package's own use."""
    return constellation(name)._geometry
