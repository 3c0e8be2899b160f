"""The jammer that is improper in time as a Sionna block, and its estimate from silent symbols."""

from typing import Any

from ..backends import Array
from ..checks.arguments import common_shape, complex_array, differ, number
from ..ofdm.jammer.estimation import estimate_grid_jammer
from ..ofdm.jammer.joint import estimate_joint_jammer
from ..ofdm.jammer.time_domain import TimeJammer, Timing
from .blocks import Block
from .framework import as_written, normal, phy, warn, xp
from .subcarriers import Subcarriers

_USERS = "batch, num_rx, num_rx_ant"
_GRID = f"[{_USERS}, num_ofdm_symbols, fft_size]"
_RESPONSE_AS_TAPS = (
    "h_jam has one entry for each subcarrier, like a frequency response, but TimeDomainJammer "
    "reads it as that many taps. Give the impulse response: for a response H over fft_size, that "
    "is ifft(ifftshift(H)), cut to the taps that hold energy. If these are taps, append a tap of 0."
)


class TimeDomainJammer(Block):
    """Adds a jammer that is improper in time. It is white, and has no cyclic prefix.

    Call it as ``(y, h_jam)``:

    - ``y`` is Sionna's time signal [batch, num_rx, num_rx_ant, samples], or a received grid
      [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size], which gets the demodulated waveform.
    - ``h_jam`` [batch, num_rx, num_rx_ant, taps] is the impulse response from the jammer, and its
      first three axes may have size 1. As many taps as subcarriers bring a warning, since that is
      the shape of a frequency response.

    Each of the jammer's five settings may be a tensor or a variable, and is read at each call.

    Parameters
    ----------
    resource_grid : sionna.phy.ofdm.ResourceGrid
        It gives the FFT's size, the cyclic prefix and the number of symbols.
    power : scalar or [batch]
        The linear power per sample, and so per resource element too.
    impropriety : scalar or [batch]
        |E z²| / E |z|², from 0 for a circular jammer to 1 for one on a line.
    angle : scalar or [batch]
        The direction of the jammer's major axis at the middle of the grid, in radians.
    frequency_offset : scalar or [batch]
        The jammer's distance from the carrier, in subcarrier spacings.
    linewidth : scalar or [batch]
        The width at half power of its oscillator's line, in subcarrier spacings. It adds Wiener
        phase noise, with a variance of 2π · ``linewidth`` / ``fft_size`` per sample, which is 0 at
        the middle of the grid.
    l_min : int
        That of your ``OFDMDemodulator``, and the lag of the first tap. It turns only the small
        entries of :meth:`covariance` that several taps or an offset bring.
    precision : {"single", "double"}, optional
        By default, Sionna's ``config.precision``.
    device : str, optional
        Under Sionna 2, the torch device.

    Returns
    -------
    y : complex
        ``y`` plus a fresh waveform through the taps.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equation (3), for each time sample.

    Examples
    --------
    >>> grid = phy.ofdm.ResourceGrid(num_ofdm_symbols=14, fft_size=72, subcarrier_spacing=15e3)
    >>> y, h_jam = [phy.utils.complex_normal(s) for s in ([2, 4, 1, 14, 72], [2, 4, 1, 3])]
    >>> tuple(TimeDomainJammer(grid, power=10.0)(y, h_jam).shape)
    (2, 4, 1, 14, 72)
    """

    def __init__(
        self,
        resource_grid: Any,
        power: Array = 10.0,
        impropriety: Array = 1.0,
        angle: Array = 0.0,
        frequency_offset: Array = 0.0,
        *,
        linewidth: Array = 0.0,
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
        self._subcarriers = Subcarriers.of(resource_grid)
        self.power, self.impropriety = power, impropriety
        self.angle, self.frequency_offset, self.linewidth = angle, frequency_offset, linewidth
        self._jammer().check()

    def _jammer(self) -> TimeJammer:
        settings = self.power, self.impropriety, self.angle, self.frequency_offset
        return TimeJammer(self._timing, *settings, self.linewidth)

    def _taps(self, h_jam: Array) -> Array:
        h_jam = self._complex("h_jam", h_jam)
        if len(h_jam.shape) != 4 or not h_jam.shape[-1]:
            raise ValueError(
                f"h_jam has shape {tuple(h_jam.shape)}, but must be [{_USERS}, taps]: the impulse "
                "response from the jammer, constant over a grid. A flat channel has one tap. "
                "A frequency response will not do."
            )
        if h_jam.shape[-1] > 1 and h_jam.shape[-1] in self._subcarriers:
            warn(_RESPONSE_AS_TAPS)
        return h_jam

    @as_written
    def covariance(self, h_jam: Array, joint: bool = False) -> Array:
        """The covariance of (Re Y[n], Im Y[n], Re Y[−n], Im Y[−n]) after the FFT.

        It is exact, except that the loss from phase noise counts as constant within a symbol.

        Parameters
        ----------
        h_jam : [batch, num_rx, num_rx_ant, taps], complex
            The impulse response from the jammer, and not its frequency response.
        joint : bool
            True for the covariance over all N antennas of each receiver, for :class:`OFDMCombiner`.

        Returns
        -------
        jam : [batch, num_rx, num_rx_ant, 1, fft_size, 4, 4]
            With a ``frequency_offset`` or a ``linewidth`` that is not the plain number 0, the 1
            becomes ``num_ofdm_symbols``. The joint one is [batch, num_rx, 1, fft_size, 4N, 4N],
            with the antennas of Y[n] first and then those of Y[−n].

        Examples
        --------
        >>> jammer = TimeDomainJammer(phy.ofdm.ResourceGrid(14, 72, 15e3), power=10.0)
        >>> tuple(jammer.covariance(phy.utils.complex_normal([2, 4, 1, 3])).shape)
        (2, 4, 1, 1, 72, 4, 4)
        """
        return self._jammer().covariance(self._taps(h_jam), joint)

    @as_written
    def call(self, y: Array, h_jam: Array) -> Array:
        y, h_jam, timing = self._complex("y", y), self._taps(h_jam), self._timing
        self._subcarriers.refuse_effective("y", y, axis=4)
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


@as_written
def estimate_jammer(y: Array, no: Array, *, joint: bool = False) -> Array:
    """Estimates ``jam`` from OFDM symbols that were received while the base station was silent.

    Each user's estimate comes from its own samples. It averages over as many subcarriers as the
    samples show to be alike, and over all symbols, so a frequency offset shows as less impropriety.

    Parameters
    ----------
    y : [batch, num_rx, num_rx_ant, symbols, fft_size], complex
        Any number of silent symbols, with their null subcarriers.
    no : scalar, or the first n axes of ``y``
        The white noise's complex variance.
    joint : bool
        True for the covariance over all N antennas of each receiver, for :class:`OFDMCombiner`.

    Returns
    -------
    jam : [batch, num_rx, num_rx_ant, 1, fft_size, 4, 4]
        The covariance of (Re Y[n], Im Y[n], Re Y[−n], Im Y[−n]), with no negative eigenvalue. The
        joint one is [batch, num_rx, 1, fft_size, 4N, 4N].

    References
    ----------
    H. Akaike, "A new look at the statistical model identification", IEEE Transactions on Automatic
    Control 19(6), 1974, for the price of a parameter by which the averages are weighed.

    Examples
    --------
    >>> tuple(estimate_jammer(phy.utils.complex_normal([2, 4, 1, 14, 72]), no=1.0).shape)
    (2, 4, 1, 1, 72, 4, 4)
    """
    y = complex_array(xp, "y", y)
    if len(y.shape) != 5:
        raise ValueError(
            f"y has shape {tuple(y.shape)}, but must be {_GRID}. Demodulate a time signal first. "
            "For a link without OFDM, use slp_blocks.estimate_jammer."
        )
    return estimate_joint_jammer(y, no) if joint else estimate_grid_jammer(y, no)
