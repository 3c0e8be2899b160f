"""The jammer that is improper in time as a Sionna block, and its estimate from silent symbols."""

from typing import Any

from ..backends import Array
from ..checks.arguments import complex_array
from ..ofdm.jammer.estimation import estimate_grid_jammer
from ..ofdm.jammer.joint import estimate_joint_jammer
from ..ofdm.jammer.time_domain import TimeJammer
from ..ofdm.sionna_axes.jammer import USERS, LaidOutJammer
from .blocks import Block
from .framework import as_written, normal, warn, xp

_GRID = f"[{USERS}, num_ofdm_symbols, fft_size]"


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
    >>> from sionna import phy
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
        self._laid_out = LaidOutJammer(resource_grid, l_min)
        self.power, self.impropriety = power, impropriety
        self.angle, self.frequency_offset, self.linewidth = angle, frequency_offset, linewidth
        self._jammer().check()

    def _jammer(self) -> TimeJammer:
        settings = self.power, self.impropriety, self.angle, self.frequency_offset
        return TimeJammer(self._laid_out.timing, *settings, self.linewidth)

    def _taps(self, h_jam: Array) -> Array:
        return self._laid_out.taps(self._complex("h_jam", h_jam), warn)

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
        >>> from sionna import phy
        >>> jammer = TimeDomainJammer(phy.ofdm.ResourceGrid(14, 72, 15e3), power=10.0)
        >>> tuple(jammer.covariance(phy.utils.complex_normal([2, 4, 1, 3])).shape)
        (2, 4, 1, 1, 72, 4, 4)
        """
        return self._jammer().covariance(self._taps(h_jam), joint)

    @as_written
    def call(self, y: Array, h_jam: Array) -> Array:
        y, h_jam = self._complex("y", y), self._taps(h_jam)
        return self._laid_out.add(self._jammer(), y, h_jam, lambda shape: normal(self, shape))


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
    >>> from sionna import phy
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
