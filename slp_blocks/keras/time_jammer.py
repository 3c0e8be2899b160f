"""The jammer that is improper in time and its covariance, as layers that share their settings."""

import warnings
from typing import Any

import numpy as np

from ..backends import Array
from ..checks.variables import is_variable, tensor_of
from ..ofdm.jammer.time_domain import TimeJammer
from ..ofdm.sionna_axes.jammer import LaidOutJammer
from .base import Layer, RandomLayer, broadcast, shape_of
from .framework import keras, register
from .grids import grid_of
from .variables import numbers

_SETTINGS = ("power", "impropriety", "angle", "frequency_offset", "linewidth")


def _as_stored(value: Any) -> Any:
    """A plain 0 changes the covariance's shape, so a constant is at once what it is once loaded."""
    return value if is_variable(value) else numbers(value).tolist()


def _jammer(laid_out: LaidOutJammer, settings: dict[str, Any]) -> TimeJammer:
    return TimeJammer(laid_out.timing, *[tensor_of(settings[name]) for name in _SETTINGS])


@register
class TimeJammerCovariance(Layer):
    """The layer behind :meth:`TimeDomainJammer.covariance`. Saved models hold its name."""

    def __init__(self, resource_grid: Any, l_min: int, **kwargs: Any) -> None:
        settings = {name: kwargs.pop(name) for name in _SETTINGS}
        grid = grid_of(resource_grid)
        super().__init__({"resource_grid": grid, "l_min": l_min, **settings}, **kwargs)
        self._laid_out = LaidOutJammer(grid, l_min)

    def call(self, h_jam: Array, joint: bool = False) -> Array:
        h_jam = self._laid_out.taps(self._signal("h_jam", h_jam), warnings.warn)
        return _jammer(self._laid_out, self._current()).covariance(h_jam, joint)

    def compute_output_spec(self, h_jam: Any, joint: bool = False) -> Any:
        settings, timing = self._settings, self._laid_out.timing
        users = self._laid_out.taps(h_jam, warnings.warn).shape[:3]
        users = broadcast(users, *[shape_of(settings[name]) for name in _SETTINGS])
        drifts = [settings["frequency_offset"], settings["linewidth"]]
        still = all(not is_variable(v) and np.array_equal(v, 0) for v in drifts)
        *users, antennas = users if joint else (*users, 1)
        elements = (1 if still else timing.symbols, timing.fft_size)
        return keras.KerasTensor((*users, *elements, 4 * antennas, 4 * antennas), self._real)

    def load_own_variables(self, store: Any) -> None:
        # Saved once, it comes back twice: in the model and in its jammer. One finds no weights.
        if len(store.keys()) > 0:
            super().load_own_variables(store)


@register
class TimeDomainJammer(RandomLayer):
    """Adds a jammer that is improper in time, as :class:`slp_blocks.sionna.TimeDomainJammer` does.

    Call it as ``(y, h_jam)``. ``y`` is a time signal [batch, num_rx, num_rx_ant, samples], or a
    received grid [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]. ``h_jam``
    [batch, num_rx, num_rx_ant, taps] is the impulse response from the jammer. A setting that is a
    variable becomes a weight of the layer.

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
        The width at half power of its oscillator's line, in subcarrier spacings.
    l_min : int
        That of your ``OFDMDemodulator``, and the lag of the first tap.
    seed : int, optional
        The seed of the jamming.
    **kwargs
        Keras's ``name``, ``dtype`` and ``trainable``.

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
    >>> jammer = TimeDomainJammer(phy.ofdm.ResourceGrid(14, 12, 15e3), power=10.0, seed=0)
    >>> tuple(jammer(np.zeros((2, 4, 1, 14, 12)), np.ones((2, 4, 1, 3))).shape)
    (2, 4, 1, 14, 12)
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
        seed: int | None = None,
        **kwargs: Any,
    ) -> None:
        grid = grid_of(resource_grid)
        laid_out = LaidOutJammer(grid, l_min)
        given = power, impropriety, angle, frequency_offset, linewidth
        settings = dict(zip(_SETTINGS, given, strict=True))
        _jammer(laid_out, settings).check()
        settings = {name: _as_stored(value) for name, value in settings.items()}
        settings |= {"resource_grid": grid, "l_min": l_min}
        super().__init__(settings, seed, **kwargs | {"trainable": True})
        self._laid_out = laid_out
        self._covariance = TimeJammerCovariance(**settings, dtype=self._real)
        if not kwargs.get("trainable", True):  # Only now, so that both layers can thaw them.
            self.trainable = False

    def covariance(self, h_jam: Array, joint: bool = False) -> Array:
        """The covariance of (Re Y[n], Im Y[n], Re Y[−n], Im Y[−n]) after the FFT.

        Parameters
        ----------
        h_jam : [batch, num_rx, num_rx_ant, taps], complex
            The impulse response from the jammer, and not its frequency response.
        joint : bool
            True for the covariance over all N antennas of each receiver.

        Returns
        -------
        jam : [batch, num_rx, num_rx_ant, 1, fft_size, 4, 4]
            With a ``frequency_offset`` or a ``linewidth`` that is not the constant 0, the 1 becomes
            ``num_ofdm_symbols``. The joint one is [batch, num_rx, 1, fft_size, 4N, 4N].

        Examples
        --------
        >>> from sionna import phy
        >>> jammer = TimeDomainJammer(phy.ofdm.ResourceGrid(14, 12, 15e3), power=10.0)
        >>> tuple(jammer.covariance(np.ones((2, 4, 1, 3))).shape)
        (2, 4, 1, 1, 12, 4, 4)
        """
        return self._covariance(h_jam, joint=joint)

    def call(self, y: Array, h_jam: Array) -> Array:
        y, laid_out = self._signal("y", y), self._laid_out
        h_jam = laid_out.taps(self._signal("h_jam", h_jam), warnings.warn)
        return laid_out.add(_jammer(laid_out, self._current()), y, h_jam, self._normal)

    def compute_output_spec(self, y: Any, h_jam: Any) -> Any:
        batches = [shape_of(self._settings[name]) for name in _SETTINGS]
        return keras.KerasTensor(broadcast(y.shape, h_jam.shape[:3], *batches), self._complex)
