"""A constellation: its points, their labels, and mapping and demapping with them."""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..backends import Array, namespace
from ..checks.arguments import complex_array, real_array, require, require_finite
from ..checks.errors import choose
from ..checks.variables import refuse_variable
from .geometry import Geometry, plane
from .llr import METHODS, llrs
from .named import NAMES as NAMES
from .named import constellation_name as constellation_name
from .named import labels, named_points
from .regions import NEGLIGIBLE

#: As many as 1024-QAM has. The solvers' table of cells has room for a few such sets.
MOST_POINTS = 1024


class Constellation:
    """The points of a constellation and their labels. Get one from :func:`constellation`.

    Point ``i`` carries the bits of ``i``, most significant first. ``map`` and ``llr`` also take
    TensorFlow and torch tensors.

    Attributes
    ----------
    name : str
        Its name, such as ``"qpsk"``, or ``"16-ary"`` for points of your own.
    bits_per_symbol : int
        The number of bits that each point carries.
    """

    def __init__(self, points: Array, name: str | None = None) -> None:
        self.name = name or f"{len(points)}-ary"
        self.bits_per_symbol = len(points).bit_length() - 1
        self._points, self._bits = points, labels(self.bits_per_symbol)
        self._geometry = Geometry(points, named=name is not None)
        self._points_or_nan = np.append(points, np.nan)

    def __repr__(self) -> str:
        return f"constellation({self.name if self._geometry.named else self._points.tolist()!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return constellation, (stored(self),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constellation) and np.array_equal(self._points, other._points)

    def __hash__(self) -> int:
        return hash(tuple(self._points.tolist()))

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
    return Constellation(named_points(name), name)


@lru_cache(maxsize=32)
def _of_points(values: tuple[complex, ...]) -> Constellation:
    points = np.array(values)
    for name in NAMES:
        ours = named_points(name)
        if ours.shape == points.shape and np.allclose(ours, points, rtol=0, atol=NEGLIGIBLE):
            return _named(name)
    size, gaps = np.abs(points).max(), np.abs(points[:, None] - points)
    first, second = np.nonzero(np.triu(gaps <= 10 * NEGLIGIBLE * size, 1))
    if len(first):
        raise ValueError(
            f"constellation has the point {points[first[0]]:.6g} twice, at {first[0]} and "
            f"{second[0]}, so no receiver could tell those labels apart. Give distinct points."
        )
    # exp(jπ) is −1 only up to rounding, and is meant to lie on the real axis.
    is_real = np.abs(points.imag).max() <= NEGLIGIBLE * size
    return Constellation(points.real + 0j if is_real else points)


def of_points(points: Array) -> Constellation:
    """The constellation of the present values of ``points``, an array of any framework."""
    points = complex_array(namespace(), "constellation", namespace(points).to_numpy(points))
    if points.ndim != 1:
        raise ValueError(
            f"constellation has shape {points.shape}, but must be a name or a one-dimensional "
            "array of complex points."
        )
    if not 2 <= len(points) <= MOST_POINTS or len(points).bit_count() != 1:
        raise ValueError(
            f"constellation has {len(points)} points, but each carries whole bits. Give a power of "
            f"two, from 2 to {MOST_POINTS}."
        )
    require_finite(namespace(), "constellation", points)
    return _of_points(tuple(points.astype(complex).tolist()))


def is_sionnas(value: Any) -> bool:
    return hasattr(value, "num_bits_per_symbol") and hasattr(value, "points")


def is_list(value: Any) -> bool:
    """Whether ``value`` lists a constellation for each user, and not the points of one."""
    return isinstance(value, (list, tuple)) and any(
        isinstance(entry, (str, dict, Constellation)) or is_sionnas(entry) for entry in value
    )


def stored(points: Constellation) -> str | dict[str, list[list[float]]]:
    """Plain values for a file, from which :func:`constellation` makes ``points`` again."""
    return points.name if geometry(points).named else {"points": plane(points.points).tolist()}


def shown(points: Constellation | list[Constellation]) -> str:
    """As it would be typed for a ``constellation`` argument."""
    if isinstance(points, list):
        return f"[{', '.join(map(shown, points))}]"
    return repr(points.name if geometry(points).named else points)


def constellation(name: Any) -> Constellation:
    """Gives a Gray-labelled constellation of unit mean power by its name, or one of your points.

    Parameters
    ----------
    name : str, complex array [2^m], or Constellation
        One of ``"bpsk"``, ``"qpsk"``, ``"8psk"``, ``"16psk"``, ``"32psk"``, ``"16qam"``,
        ``"64qam"``, ``"256qam"``, ``"4pam"``, ``"8pam"`` and ``"16pam"``. Or else distinct points,
        each of which carries the bits of its index. They are never rescaled. A Sionna
        ``Constellation`` will do too. Every ``constellation`` argument takes all of these.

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
    >>> constellation([1, 2j, -1, -2j]).map([0, 1]).tolist()
    [2j]
    """
    if isinstance(name, Constellation):
        return name
    if is_list(name):
        found = [constellation(entry) for entry in name]
        if len(set(found)) > 1:
            raise ValueError(
                f"constellation = {[c.name for c in found]} is a mixed list, which only the "
                "built-in precoders and the receivers take. Give one constellation here."
            )
        return found[0]
    if isinstance(name, dict) and list(name) == ["points"]:
        return of_points(np.array(name["points"], float) @ [1, 1j])
    shape = getattr(name, "shape", ())
    if not (isinstance(name, (list, tuple)) or is_sionnas(name) or len(shape) > 0):
        return _named(constellation_name("constellation", name))
    remedy = "Only the linear designs and Sionna's demapper follow a trained constellation."
    refuse_variable("constellation", name.points if is_sionnas(name) else name, remedy)
    # A Sionna Constellation is called for the normalisation that its mapper applies.
    return of_points(name() if is_sionnas(name) else name)


def geometry(name: Any) -> Geometry:
    """The decision regions of a constellation, for the package's own use."""
    return constellation(name)._geometry
