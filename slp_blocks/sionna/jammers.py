"""The jammers as Sionna blocks, and the estimate of one from a silent grid."""

from typing import Any

from ..backends import Array
from ..checks.arguments import common_shape, complex_array, differ, number, real_array
from ..interference.jammer import add_jamming, check_jammer, improper_covariance, jammer_covariance
from ..ofdm.jammer.estimation import estimate_grid_jammer
from ..ofdm.jammer.time_domain import TimeJammer, Timing
from .blocks import Block
from .framework import as_written, normal, phy, xp

_USERS = "batch, num_rx, num_rx_ant"
_GRID = f"[{_USERS}, num_ofdm_symbols, fft_size]"


class ImproperJammer(Block):
    """Adds fresh jamming to ``y`` [..., K, T] or [..., K], through the gains ``h_jam`` [..., K].

    ``power`` is linear, ``impropriety`` lies in [0, 1], and ``angle`` is in radians. Each is a
    scalar or [...], and may be a tensor or a variable.

    With ``ofdm=True`` the jammer is improper on each subcarrier. ``y`` and ``h_jam`` have Sionna's
    layout [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size], and each resource element gets
    its own sample. A setting may have those five axes too, as ``power`` does for a partial-band
    jammer. In ``h_jam`` and the settings, any axis may have size 1.

    **For Sionna's time signal [batch, num_rx, num_rx_ant, samples], use**
    :class:`TimeDomainJammer`. This block would read ``num_rx`` as a batch axis and give each
    receiver a jammer of its own, and its ``covariance`` does not hold after the FFT.
    """

    def __init__(
        self,
        power: Array,
        impropriety: Array = 1.0,
        angle: Array = 0.0,
        *,
        ofdm: bool = False,
        precision: str | None = None,
        device: str | None = None,
    ) -> None:
        super().__init__(precision=precision, **({} if device is None else {"device": device}))
        self.power, self.impropriety, self.angle, self._ofdm = power, impropriety, angle, ofdm
        check_jammer(power, impropriety, angle)

    def _settings(self, like: Array) -> list[Array]:
        given = {"power": self.power, "impropriety": self.impropriety, "angle": self.angle}
        return [real_array(xp, name, value, like) for name, value in given.items()]

    def _on_grid(self, **arrays: Array) -> tuple[list[Any], Array, Array]:
        """The five sizes that ``arrays`` and the settings share, and ``power`` and Q for them."""
        power, *shaping = self._settings(arrays["h_jam"])
        rank = max([len(value.shape) for value in shaping])
        if rank < 5:  # Then they align on the right, as in improper_covariance.
            shaping = [_padded(value, before=rank - len(value.shape)) for value in shaping]
        names = "power", "impropriety", "angle"
        settings = {n: _five_axes(n, v) for n, v in zip(names, (power, *shaping), strict=True)}
        sizes = common_shape(xp, [(name, v, 0) for name, v in {**arrays, **settings}.items()])
        q = improper_covariance(settings["impropriety"], settings["angle"])
        return sizes, settings["power"], q

    @as_written
    def covariance(self, h_jam: Array) -> Array:
        """``jam`` for a precoder: the shape of ``h_jam`` and the settings, followed by [2, 2]."""
        h_jam = self._complex("h_jam", h_jam)
        power, *shaping = self._settings(h_jam)
        rank = max([len(value.shape) for value in (h_jam, power, *shaping)])
        if not self._ofdm or rank < 5:
            return jammer_covariance(h_jam, power, improper_covariance(*shaping))
        h_jam = _padded(h_jam, after=5 - len(h_jam.shape))
        if len(h_jam.shape) > 5:
            raise ValueError(f"h_jam has shape {tuple(h_jam.shape)}. With ofdm=True it is {_GRID}.")
        _, power, q = self._on_grid(h_jam=h_jam)
        return jammer_covariance(h_jam[..., None], power, q)[..., 0, :, :]

    @as_written
    def call(self, y: Array, h_jam: Array) -> Array:
        y, h_jam = self._complex("y", y), self._complex("h_jam", h_jam)
        if not self._ofdm:
            power, *shaping = self._settings(y)
            q = improper_covariance(*shaping)
            return add_jamming(y, h_jam, power, q, lambda shape: normal(self, shape))
        if len(y.shape) != 5 or len(h_jam.shape) != 5:
            raise ValueError(
                f"y has shape {tuple(y.shape)} and h_jam {tuple(h_jam.shape)}. With ofdm=True both "
                f"are {_GRID}. For a time signal, use TimeDomainJammer."
            )
        sizes, power, q = self._on_grid(y=y, h_jam=h_jam)

        def shared(shape: tuple[Any, ...]) -> Array:
            """All receivers hear the same sample."""
            return normal(self, (shape[0], 1, 1, *shape[3:]))

        y = xp.broadcast_to(y, sizes)
        return add_jamming(y[..., None], h_jam[..., None], power, q, shared)[..., 0]


def _padded(value: Array, before: int = 0, after: int = 0) -> Array:
    return xp.reshape(value, (*[1] * before, *xp.shape(value), *[1] * after))


def _five_axes(name: str, value: Array) -> Array:
    """Also from a scalar, [batch, num_ofdm_symbols, fft_size], or the grid's first four axes."""
    rank = len(value.shape)
    if rank == 3:
        return value[:, None, None]
    if rank not in (0, 4, 5):
        raise ValueError(
            f"{name} has shape {tuple(value.shape)}. With ofdm=True it is a scalar or {_GRID}, "
            "where any axis may have size 1."
        )
    return _padded(value, after=5 - rank)


class TimeDomainJammer(Block):
    """A jammer that is improper in time: white, with no cyclic prefix, and heard by all users.

    Called as ``(y, h_jam)``, it adds a fresh waveform through the taps ``h_jam``
    [batch, num_rx, num_rx_ant, taps], whose first three axes may have size 1. ``y`` is Sionna's
    time signal [batch, num_rx, num_rx_ant, samples], or a received grid
    [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size], which gets the demodulated waveform.

    ``power`` is linear and per sample, and so per resource element too. ``impropriety`` lies in
    [0, 1]. ``angle`` is in radians and holds at the middle of the grid. ``frequency_offset`` is in
    subcarrier spacings. Each is a scalar or [batch], and may be a tensor or a variable.

    ``l_min`` is that of your ``OFDMDemodulator``, and the lag of the first tap. It turns only the
    small entries of :meth:`covariance` that several taps or an offset bring.

    >>> grid = phy.ofdm.ResourceGrid(num_ofdm_symbols=14, fft_size=72, subcarrier_spacing=15e3)
    >>> jammer, h_jam = TimeDomainJammer(grid, power=10.0), phy.utils.complex_normal([2, 4, 1, 3])
    >>> tuple(jammer.covariance(h_jam).shape)
    (2, 4, 1, 1, 72, 4, 4)
    """

    def __init__(
        self,
        resource_grid: Any,
        power: Array = 10.0,
        impropriety: Array = 1.0,
        angle: Array = 0.0,
        frequency_offset: Array = 0.0,
        *,
        l_min: int = 0,
        precision: str | None = None,
        device: str | None = None,
    ) -> None:
        super().__init__(precision=precision, **({} if device is None else {"device": device}))
        if not isinstance(resource_grid, phy.ofdm.ResourceGrid):
            raise ValueError(
                f"resource_grid = {resource_grid!r:.60} must be Sionna's ResourceGrid."
            )
        rule = "a whole number, at most 0, as for Sionna's OFDMDemodulator"
        self._timing = Timing(
            fft_size=int(resource_grid.fft_size),
            cyclic_prefix=int(resource_grid.cyclic_prefix_length),
            symbols=int(resource_grid.num_ofdm_symbols),
            l_min=int(number("l_min", l_min, lambda lag: lag <= 0 and lag % 1 == 0, rule)),
        )
        self.power, self.impropriety = power, impropriety
        self.angle, self.frequency_offset = angle, frequency_offset
        self._jammer().check()

    def _jammer(self) -> TimeJammer:
        settings = self.power, self.impropriety, self.angle, self.frequency_offset
        return TimeJammer(self._timing, *settings)

    def _taps(self, h_jam: Array) -> Array:
        h_jam = self._complex("h_jam", h_jam)
        if len(h_jam.shape) != 4 or not h_jam.shape[-1]:
            raise ValueError(
                f"h_jam has shape {tuple(h_jam.shape)}, but must be [{_USERS}, taps]: the impulse "
                "response from the jammer, constant over a grid. A flat channel has one tap."
            )
        return h_jam

    @as_written
    def covariance(self, h_jam: Array) -> Array:
        """``jam``: the exact covariance of (Re Y[n], Im Y[n], Re Y[−n], Im Y[−n]) after the FFT.

        It is [batch, num_rx, num_rx_ant, 1, fft_size, 4, 4]. With a ``frequency_offset`` that is
        not the plain number 0, the 1 becomes ``num_ofdm_symbols``.
        """
        return self._jammer().covariance(self._taps(h_jam))

    @as_written
    def call(self, y: Array, h_jam: Array) -> Array:
        y, h_jam, timing = self._complex("y", y), self._taps(h_jam), self._timing
        rank = len(y.shape)
        in_time = rank == 4 and (y.shape[3] is None or y.shape[3] >= timing.samples)
        on_grid = rank == 5 and not (
            differ(y.shape[3], timing.symbols) or differ(y.shape[4], timing.fft_size)
        )
        if not (in_time or on_grid):
            raise ValueError(
                f"y has shape {tuple(y.shape)}, but this resource grid needs a time signal "
                f"[{_USERS}, {timing.samples} or more] or a grid [{_USERS}, {timing.symbols}, "
                f"{timing.fft_size}]."
            )
        # Grids that share a channel still get jamming of their own.
        users = common_shape(xp, [("y", y, rank - 3), ("h_jam", h_jam, 1)])
        h_jam = xp.broadcast_to(h_jam, (*users, h_jam.shape[-1]))
        if on_grid:
            return y + self._jammer().grid(h_jam, lambda shape: normal(self, shape))
        samples = xp.shape(y)[-1]
        return y + self._jammer().waveform(h_jam, lambda shape: normal(self, shape), samples)


def estimate_jammer(y: Array, no: Array) -> Array:
    """``jam`` [batch, num_rx, num_rx_ant, 1, fft_size, 4, 4] from a grid received in silence.

    ``y`` is [batch, num_rx, num_rx_ant, symbols, fft_size], for any number of symbols, and ``no``
    has its first n axes. Each user's estimate comes from its own samples, and is always a
    covariance. It averages over as many subcarriers as the samples show to be alike, and over all
    symbols, so a frequency offset shows as less impropriety.

    >>> tuple(estimate_jammer(phy.utils.complex_normal([2, 4, 1, 14, 72]), no=1.0).shape)
    (2, 4, 1, 1, 72, 4, 4)
    """
    y = complex_array(xp, "y", y)
    if len(y.shape) != 5:
        raise ValueError(
            f"y has shape {tuple(y.shape)}, but must be {_GRID}. Demodulate a time signal first. "
            "For a link without OFDM, use slp_blocks.estimate_jammer."
        )
    return estimate_grid_jammer(y, no)
