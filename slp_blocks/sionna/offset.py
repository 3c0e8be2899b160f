"""The carrier of a jammer with its own oscillator."""

from typing import Any

from ..backends import Array
from ..checks.arguments import complex_array
from ..ofdm.jammer import offset
from .framework import as_written, phy, xp


@as_written
def estimate_offset(y: Array, resource_grid: Any) -> Array:
    """Estimates an improper jammer's frequency offset, from samples received in silence.

    The square of an improper signal has a spectral line at twice its offset. All antennas of all
    users contribute to one estimate for the cell, which then moves its carrier by that much, so
    that mirror pairs keep their gain. With several jammers it is the strongest line's.

    Parameters
    ----------
    y : [batch, num_rx, num_rx_ant, samples], complex
        The time signal while the base station is silent, with its cyclic prefixes. A line needs
        about one hundred samples to be found, and more if it is weak.
    resource_grid : sionna.phy.ofdm.ResourceGrid
        It gives ``fft_size``.

    Returns
    -------
    offset : [batch]
        In subcarrier spacings, within ±``fft_size`` / 4. An offset beyond that is returned less a
        multiple of ``fft_size`` / 2, about which the jammer's spectrum is symmetric too. It is 0
        where there is no line, except once in 10,000 times. It passes no gradient.

    References
    ----------
    P. Ciblat and L. Vandendorpe, "Blind carrier frequency offset estimation for noncircular
    constellation-based transmissions", IEEE Transactions on Signal Processing 51(5), 2003.

    Examples
    --------
    >>> from slp_blocks.sionna import TimeDomainJammer
    >>> grid = phy.ofdm.ResourceGrid(num_ofdm_symbols=14, fft_size=72, subcarrier_spacing=15e3)
    >>> noise, h_jam = [phy.utils.complex_normal([1, 4, 2, n]) for n in (1008, 1)]
    >>> y = TimeDomainJammer(grid, power=100.0, frequency_offset=7.4)(noise, h_jam)
    >>> round(float(estimate_offset(y, grid)[0]), 2)
    7.4
    """
    if not isinstance(resource_grid, phy.ofdm.ResourceGrid):
        raise ValueError(f"resource_grid = {resource_grid!r:.60} must be Sionna's ResourceGrid.")
    y = complex_array(xp, "y", y)
    if len(y.shape) != 4 or not all(y.shape[1:]):
        raise ValueError(
            f"y has shape {tuple(y.shape)}, but must be the time signal [batch, num_rx, "
            "num_rx_ant, samples], with known sizes above 0. Pass it as it is before the "
            "OFDMDemodulator."
        )
    return offset.estimate_offset(y, int(resource_grid.fft_size))
