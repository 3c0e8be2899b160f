"""The combiners of users with several antennas, as Sionna blocks."""

from typing import Any

import numpy as np

from ..backends import Array
from ..checks.arguments import check_finite, common_shape, differ, real_array
from ..ofdm.combiner import GridCombiner, combine_grid
from ..ofdm.sionna_axes.subcarriers import Subcarriers
from ..receiving.combiner import Combined, combine, combiner
from .blocks import Block
from .framework import as_written, phy, xp

_CHANNEL = "[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]"
_GRID = "[batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]"


class Combiner(Block):
    """Chooses the weights of users with several antennas, as :func:`slp_blocks.combiner` does.

    Call it as ``(h, no, jam=None)``, for K users with N antennas and a base station with M:

    - ``h`` [..., K, N, M] is the channel, and ``no`` the white noise's variance, a scalar or
      [..., K].
    - ``jam`` [..., K, 2N, 2N] is the covariance of the jamming, made with ``joint=True``.

    Gradients reach all three.

    Parameters
    ----------
    constellation : str, complex array [2^m], or Constellation
        That of the precoder. With a real one, each stream is Re(w y).
    streams : int
        The number S of streams for each user: at most N, or 2N for a real constellation.
    precision : {"single", "double"}, optional
        By default, Sionna's ``config.precision``.
    **kwargs
        Under Sionna 2, ``device``.

    Returns
    -------
    Combined
        The weights ``w`` [..., K, S, N] for :meth:`combine`, and the ``h`` [..., K·S, M], ``no``
        [..., K·S] and ``jam`` [..., K·S, 2, 2] for a precoder and a receiver.

    References
    ----------
    See :func:`slp_blocks.combiner`.

    Examples
    --------
    >>> tuple(Combiner("bpsk", streams=3)(phy.utils.complex_normal([4, 2, 8]), 1.0).h.shape)
    (12, 8)
    """

    def __init__(
        self, constellation: Any, streams: int = 1, *, precision: str | None = None, **kwargs: Any
    ) -> None:
        super().__init__(precision=precision, **kwargs)
        self._combiner = combiner(constellation, streams)

    @as_written
    def call(self, h: Array, no: Array, jam: Array = None) -> Combined:
        return self._combiner(self._complex("h", h), no, jam)

    @as_written
    def combine(self, y: Array, w: Array) -> Array:
        """Applies the weights, as :func:`slp_blocks.combine` does.

        Parameters
        ----------
        y : [..., K, N, T] or [..., K, N], complex
        w : [..., K, S, N], complex

        Returns
        -------
        array, [..., K·S, T] or [..., K·S]
            The complex w y.
        """
        return combine(self._complex("y", y), w)


class OFDMCombiner(Block):
    """Chooses the weights of users with several antennas, over Sionna's OFDM resource grid.

    In the result, a user's S streams take the place of its ``num_rx_ant`` antennas. So the resource
    grid and the stream management have S streams for each receiver, and ``h``, ``no`` and ``jam``
    go into :class:`OFDMPrecoder` and :class:`OFDMReceiver` as they are.

    Call it as ``(h, no, jam=None)``, with N for ``num_rx_ant``:

    - ``h`` [batch, num_rx, N, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]
    - ``no``: the first n axes of [batch, num_rx, N, num_ofdm_symbols, fft_size]
    - ``jam`` [batch, num_rx, num_ofdm_symbols, fft_size, 4N, 4N], as from
      ``TimeDomainJammer.covariance(h_jam, joint=True)``, with the antennas of Y[n] and then those
      of Y[−n]. With [2N, 2N] at its end, the subcarriers are jammed independently.

    The axes of the batch and of the symbols may have size 1, and so may any axis of ``no``.
    Gradients reach all three arguments.

    Parameters
    ----------
    resource_grid : sionna.phy.ofdm.ResourceGrid
    constellation : str, complex array [2^m], or Constellation
        That of the precoder. With a real one, each stream is one real dimension.
    streams : int
        The number S of streams for each user: at most N, or 2N for a real constellation.
    mirror_pairs : bool, optional
        Whether real streams are sent on mirror pairs, so that a subcarrier's weights are chosen
        together with its mirror's. By default they are if ``jam`` includes the mirror, as for the
        ``quiet-`` designs. Give ``False`` for a real constellation with any other design.
    stream_management : sionna.phy.mimo.StreamManagement, optional
        With several transmitters, it tells which one serves each receiver. The weights do not
        allow for the others' signals.
    precision : {"single", "double"}, optional
        By default, Sionna's ``config.precision``.
    **kwargs
        Under Sionna 2, ``device``.

    Returns
    -------
    Combined
        With T for 1 or ``num_ofdm_symbols``: ``w`` [batch, num_rx, S, N, T, fft_size], ``h``
        [batch, num_rx, S, num_tx, num_tx_ant, T, fft_size], ``no`` [batch, num_rx, S, T, fft_size],
        and ``jam``, which has [2, 2] after that, or [4, 4] with the mirror. On mirror pairs, the
        variance of 1 holds after a subcarrier and its mirror are added.

    References
    ----------
    See :func:`slp_blocks.combiner`.

    Examples
    --------
    >>> grid = phy.ofdm.ResourceGrid(14, 72, 15e3, num_streams_per_tx=4)
    >>> block = OFDMCombiner(grid, "qpsk")
    >>> seen = block(phy.utils.complex_normal([2, 4, 2, 1, 8, 1, 72]), 1.0)
    >>> tuple(seen.h.shape)
    (2, 4, 1, 1, 8, 1, 72)
    >>> tuple(block.combine(phy.utils.complex_normal([2, 4, 2, 14, 72]), seen.w).shape)
    (2, 4, 1, 14, 72)
    """

    def __init__(
        self,
        resource_grid: Any,
        constellation: Any,
        streams: int = 1,
        *,
        mirror_pairs: bool | None = None,
        stream_management: Any = None,
        precision: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(precision=precision, **kwargs)
        if not isinstance(resource_grid, phy.ofdm.ResourceGrid):
            raise ValueError(
                f"resource_grid = {resource_grid!r:.60} must be Sionna's ResourceGrid."
            )
        self._subcarriers = Subcarriers.of(resource_grid)
        self._symbols, size = int(resource_grid.num_ofdm_symbols), self._subcarriers.fft_size
        occupied = np.isin(np.arange(size), np.asarray(resource_grid.effective_subcarrier_ind))
        self._combiner = GridCombiner(constellation, streams, occupied, mirror_pairs)
        self._transmitters = int(resource_grid.num_tx)
        self._own = _own_transmitters(self._transmitters, stream_management)

    @as_written
    def call(self, h: Array, no: Array, jam: Array = None) -> Combined:
        h = self._complex("h", h)
        self._check_channel(h)
        no = self._noise(real_array(xp, "no", no, h), h)
        jam = None if jam is None else self._jam(real_array(xp, "jam", jam, h), h)
        if self._own is None:
            seen = self._combiner(h[:, :, :, 0], no, jam)
            return seen._replace(h=seen.h[:, :, :, None])
        own = [h[:, receiver, :, own] for receiver, own in enumerate(self._own)]
        every = xp.reshape(h, (-1, *h.shape[1:3], h.shape[3] * h.shape[4], *h.shape[5:]))
        seen = self._combiner(xp.stack(own, axis=1), no, jam, every)
        shape = (-1, *seen.h.shape[1:3], *h.shape[3:5], *seen.h.shape[4:])
        return seen._replace(h=xp.reshape(seen.h, shape))

    @as_written
    def combine(self, y: Array, w: Array) -> Array:
        """Applies the weights to a received resource grid.

        Parameters
        ----------
        y : [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size], complex
        w : [batch, num_rx, streams, num_rx_ant, 1 or num_ofdm_symbols, fft_size], complex

        Returns
        -------
        array, [batch, num_rx, streams, num_ofdm_symbols, fft_size]
            For :class:`OFDMReceiver` or :class:`Equalizer`.
        """
        y = self._complex("y", y)
        w = self._complex("w", w, y)
        fits = len(y.shape) == 5 and len(w.shape) == 6
        if not fits or not _fit(w.shape[3:], y.shape[2:], may_be_one=(1,)):
            raise ValueError(
                f"y has shape {tuple(y.shape)} and w {tuple(w.shape)}. y is {_GRID}, and w is what "
                "this block returns for the same receivers. Demodulate a time signal first."
            )
        common_shape(xp, [("y", y, 3), ("w", w, 4)])
        check_finite(xp, "w", w)
        return combine_grid(y, w)

    def _check_channel(self, h: Array) -> None:
        self._subcarriers.refuse_effective("h", h, axis=6)
        receivers = None if self._own is None else len(self._own)
        grid = (self._symbols, self._subcarriers.fft_size)
        sizes = (None, receivers, None, self._transmitters, None, *grid)
        if not _fit(h.shape, sizes, may_be_one=(5, 6)) or not all(h.shape[1:]):
            raise ValueError(
                f"h has shape {tuple(h.shape)}, but must be {_CHANNEL}, which is {_shown(sizes)} "
                "for this resource grid. The symbols and the subcarriers may have size 1."
            )

    def _noise(self, no: Array, h: Array) -> Array:
        """With all five axes."""
        self._subcarriers.refuse_effective("no", no, axis=4)
        sizes = (*h.shape[:3], self._symbols, self._subcarriers.fft_size)
        if not _fit(no.shape, sizes[: len(no.shape)], may_be_one=(0, 1, 2, 3, 4)):
            raise ValueError(
                f"no has shape {tuple(no.shape)}, but must have the first n axes of {_GRID}, which "
                f"is {_shown(sizes)} here. Any of them may have size 1."
            )
        return xp.reshape(no, (*xp.shape(no), *[1] * (5 - len(no.shape))))

    def _jam(self, jam: Array, h: Array) -> Array:
        self._subcarriers.refuse_effective("jam", jam, axis=3, trailing=2)
        antennas = h.shape[2]
        sizes = (*h.shape[:2], self._symbols, self._subcarriers.fft_size)
        with_mirror = (*sizes, 4 * antennas, 4 * antennas)
        if not (
            _fit(jam.shape, with_mirror, may_be_one=(0, 1, 2))
            or _fit(jam.shape, (*sizes, 2 * antennas, 2 * antennas), may_be_one=(0, 1, 2, 3))
        ):
            raise ValueError(
                f"jam has shape {tuple(jam.shape)}, but must be the joint covariance of each "
                f"user's antennas: {_shown(with_mirror)}, or {2 * antennas} × {2 * antennas} at "
                "the end without the mirror. Pass joint=True to the jammer's covariance or to "
                "estimate_jammer."
            )
        return jam


def _fit(shape: Any, sizes: Any, may_be_one: tuple[int, ...]) -> bool:
    """Whether ``shape`` has these ``sizes``, where None is any."""
    return len(shape) == len(sizes) and not any(
        differ(shape[axis], sizes[axis]) and not (axis in may_be_one and shape[axis] == 1)
        for axis in range(len(shape))
    )


def _shown(sizes: tuple[Any, ...]) -> str:
    return f"({', '.join(['any' if size is None else str(size) for size in sizes])})"


def _own_transmitters(transmitters: int, stream_management: Any) -> list[int] | None:
    """The one that serves each receiver, or None if there is only one."""
    if transmitters == 1 and stream_management is None:
        return None
    if isinstance(stream_management, phy.mimo.StreamManagement):
        association = np.asarray(stream_management.rx_tx_association)
        if association.shape[1] == transmitters and (association.sum(axis=1) == 1).all():
            return None if transmitters == 1 else [int(t) for t in association.argmax(axis=1)]
    raise ValueError(
        f"stream_management = {stream_management!r:.60} must be Sionna's StreamManagement, in "
        f"which each receiver has one of the resource grid's {transmitters} transmitters. Give "
        "that of the OFDMPrecoder."
    )
