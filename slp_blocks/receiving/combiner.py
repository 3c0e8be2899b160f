"""Users with several antennas: a combiner makes each stream look like a user with one."""

from typing import Any, NamedTuple

import numpy as np

from ..backends import Array, Namespace, namespace
from ..backends.whole import Layout, WholeCall
from ..checks.arguments import (
    check_finite,
    common_shape,
    complex_array,
    count,
    differ,
    real_array,
    real_dtype,
    require_finite,
    require_noise,
)
from ..interference.antennas import checked_joint
from ..modulation.constellations import Constellation, geometry
from ..modulation.constellations import constellation as find_constellation
from .eigenmodes import combine_users


class Combined(NamedTuple):
    """The weights of K users with N antennas and S streams each, and the link behind them.

    ``h``, ``no`` and ``jam`` go into a precoder or a receiver as those of K·S users with one
    antenna. A user's streams lie side by side, the strongest first. For the shapes on a resource
    grid, see :class:`slp_blocks.sionna.OFDMCombiner`.

    Attributes
    ----------
    w : [..., K, S, N], complex
        The weights, for :func:`combine`.
    h : [..., K·S, M], complex
        The channel w h of each stream. The largest entry of a row is real and positive. For a real
        constellation, its real part is positive.
    no : [..., K·S]
        The variance of the white noise in each stream. For a real constellation it is twice the
        variance of all noise and jamming in the real part.
    jam : [..., K·S, 2, 2]
        The covariance of the jamming that is left, which is 0 for a real constellation.
        ``no`` plus its trace is 1, unless the user has neither noise nor jamming.

    References
    ----------
    These are the quantities of equations (1) and (6) in Liu et al., arXiv:2409.07034.

    Examples
    --------
    >>> seen = combiner("qpsk", streams=2)(np.ones((4, 2, 8)), no=1.0)
    >>> [part.shape for part in seen]
    [(4, 2, 2), (8, 8), (8,), (8, 2, 2)]
    """

    w: Array
    h: Array
    no: Array
    jam: Array


class Combiner:
    """A combiner. Get one from :func:`combiner`."""

    def __init__(self, constellation: str | Constellation, streams: int = 1) -> None:
        self.constellation = find_constellation(constellation)
        self.streams = count("streams", streams)
        #: Whether a stream is one real dimension.
        self.real = bool(geometry(self.constellation).real)
        self._whole = WholeCall(self._choose, self._layout)

    def __repr__(self) -> str:
        return f"combiner({self.constellation.name!r}, streams={self.streams})"

    def check_antennas(self, antennas: int) -> None:
        """Refuses more streams than a user with so many ``antennas`` has dimensions."""
        most = 2 * antennas if self.real else antennas
        if self.streams > most:
            kind = "real" if self.real else "complex"
            other = "" if self.real else ", or a real constellation such as 4pam"
            raise ValueError(
                f"streams = {self.streams} is more than the {most} {kind} dimension"
                f"{'s' * (most > 1)} of a user with {antennas} antenna{'s' * (antennas > 1)}. "
                f"Use at most {most}{other}."
            )

    def __call__(self, h: Array, no: Array, jam: Array = None) -> Combined:
        """Chooses the weights of K users with N antennas, for a base station with M.

        Parameters
        ----------
        h : [..., K, N, M], complex
            The channel, so that user k receives ``h[..., k, :, :] @ x``.
        no : float or [..., K]
            The complex variance of the white noise at each of a user's antennas.
        jam : [..., K, 2N, 2N], optional
            The joint covariance of the jamming, from :func:`jammer_covariance` or
            :func:`estimate_jammer` with ``joint=True``.

        Returns
        -------
        Combined
            ``w``, ``h``, ``no`` and ``jam``, in the precision of ``h``. Compiled code cannot raise
            on a bad value. It gives that user ``no`` = −1, which a precoder marks as infeasible.
        """
        xp = namespace(h, no, jam)
        like = next(iter([v for v in (h, no, jam) if namespace(v) is xp]))
        h, no = complex_array(xp, "h", h, like), real_array(xp, "no", no, like)
        jam = None if jam is None else real_array(xp, "jam", jam, like)
        return Combined(*self._whole(h, no, jam))

    def _layout(self, h: Array, no: Array, jam: Array) -> Layout:
        xp = namespace(h)
        users, real = self._users(xp, h, no, jam), real_dtype(xp, h)
        antennas, inputs = h.shape[-2:]
        rows = (*users[:-1], users[-1] * self.streams)
        weights = [((*users, self.streams, antennas), h.dtype), ((*rows, inputs), h.dtype)]
        return [*weights, (rows, real), ((*rows, 2, 2), real)]

    def _choose(self, h: Array, no: Array, jam: Array) -> list[Array]:
        xp = namespace(h)
        users = self._users(xp, h, no, jam)
        (antennas, inputs), streams = h.shape[-2:], self.streams

        def flat(values: Array, *trailing: int) -> Array:
            return xp.reshape(xp.broadcast_to(values, (*users, *trailing)), (-1, *trailing))

        def by_stream(values: Array, dtype: Any) -> Array:
            shape = (*users[:-1], users[-1] * streams, *values.shape[2:])
            return xp.reshape(xp.astype(values, dtype), shape)

        size = 2 * antennas
        given = xp.asarray(np.zeros((size, size)), h) if jam is None else jam
        arrays = [
            flat(h, antennas, inputs)[:, None],
            flat(no[..., None], antennas),
            flat(given, size, size),
        ]
        w, seen, left, jamming = combine_users(xp, arrays, streams, self.real)
        if xp.is_eager() and not xp.all(left >= 0):
            require_finite(xp, "h", h)
            require_noise(xp, no)
            checked_joint(xp, given)
            raise ValueError("h, no or jam is too large to compute with. Scale all three down.")
        return [
            xp.reshape(w, (*users, streams, antennas)),
            by_stream(seen, h.dtype),
            by_stream(left, real_dtype(xp, h)),
            by_stream(jamming, real_dtype(xp, h)),
        ]

    def _users(self, xp: Namespace, h: Array, no: Array, jam: Array) -> list[Any]:
        """The shape [..., K] that the arguments share."""
        if len(h.shape) < 3 or None in tuple(h.shape[-3:]) or 0 in tuple(h.shape[-3:]):
            raise ValueError(
                f"h has shape {tuple(h.shape)}, but must be [..., users, receive antennas, "
                "transmit antennas], with all three sizes known and above 0."
            )
        antennas = h.shape[-2]
        self.check_antennas(antennas)
        size = 2 * antennas
        if jam is not None and (
            len(jam.shape) != len(h.shape) or any(differ(n, size) for n in jam.shape[-2:])
        ):
            raise ValueError(
                f"jam has shape {tuple(jam.shape)}, but h of shape {tuple(h.shape)} needs the "
                f"joint covariance of each user's antennas, {(*h.shape[:-2], size, size)}. "
                "Pass joint=True to jammer_covariance or estimate_jammer."
            )
        arrays = [("h", h, 2)] + ([("no", no, 0)] if len(no.shape) else [])
        return common_shape(xp, arrays + ([] if jam is None else [("jam", jam, 2)]))


def combiner(constellation: str | Constellation, streams: int = 1) -> Combiner:
    """Makes a combiner for users with N antennas, which is then called as ``(h, no, jam=None)``.

    Each user whitens its noise and jamming, and keeps the strongest eigenmodes of its channel. For
    a complex constellation it whitens N complex dimensions, which is interference rejection
    combining, and nulls up to N − 1 jammers. For a real one it whitens the 2N real dimensions, and
    each stream is Re(w y). That nulls up to 2N − 1 real-valued jammers.

    A user's weights depend on its own channel and covariance alone. The precoder then removes the
    interference between the streams, so that any design serves them.

    Parameters
    ----------
    constellation : str, complex array [2^m], or Constellation
        That of the precoder. Only whether it is real matters here.
    streams : int
        The number S of streams for each user: at most N, or 2N for a real constellation.

    Returns
    -------
    Combiner
        It takes NumPy arrays, TensorFlow tensors or torch tensors, and returns a :class:`Combined`.

    References
    ----------
    The whitening is that of equations (6) and (7) in Liu et al., arXiv:2409.07034, over all of a
    user's antennas. For one complex stream, the weights are those of Sionna's ``lmmse_equalizer``
    on the best beam.

    Examples
    --------
    Two real-valued jammers of 30 dB fill the real axes of both antennas. The SINR ‖w h‖² shows that
    a complex stream cannot escape them, and that a real one can.

    >>> h, jam = [[[1.0], [1.0]]], [np.diag([1000.0, 0, 1000, 0])]
    >>> [round(float(abs(combiner(c)(h, 1.0, jam).h[0, 0]) ** 2), 3) for c in ("qpsk", "4pam")]
    [0.002, 2.0]
    """
    return Combiner(constellation, streams)


def combine(y: Array, w: Array) -> Array:
    """Applies each user's weights to the signals of its antennas.

    Parameters
    ----------
    y : [..., K, N, T] or [..., K, N], complex
        What the N antennas of K users receive.
    w : [..., K, S, N], complex
        The weights from a :func:`combiner`.

    Returns
    -------
    array, [..., K·S, T] or [..., K·S]
        The complex w y, in the precision of ``y``, for :func:`equalize` or a :func:`receiver`. For
        a real constellation only its real part is of use, since the jamming lies in the other.

    References
    ----------
    See :func:`combiner`.

    Examples
    --------
    >>> combine([[[1 + 1j], [2]]], w=[[[1, -1]]]).tolist()
    [[(-1+1j)]]
    """
    xp = namespace(y, w)
    y = complex_array(xp, "y", y, w if namespace(w) is xp else None)
    w = xp.astype(complex_array(xp, "w", w, y), y.dtype)
    single = len(y.shape) == len(w.shape) - 1
    fits = len(w.shape) >= 3 and (single or len(y.shape) == len(w.shape))
    if not fits or differ(y.shape[-1 if single else -2], w.shape[-1]):
        raise ValueError(
            f"y has shape {tuple(y.shape)} but w has {tuple(w.shape)}. w is [..., users, streams, "
            "antennas], and y is [..., users, antennas, T] or [..., users, antennas]."
        )
    users = common_shape(xp, [("w", w, 2), ("y", y, 1 if single else 2)])
    check_finite(xp, "y", y)
    check_finite(xp, "w", w)
    shape = (*users[:-1], users[-1] * w.shape[-2], *(() if single else xp.shape(y)[-1:]))
    return xp.reshape(w @ (y[..., None] if single else y), shape)
