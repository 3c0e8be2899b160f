"""The improper jammer as a Sionna block, on a flat link or on each subcarrier."""

from typing import Any

from ..backends import Array
from ..checks.arguments import common_shape, differ, real_array
from ..interference.jammer import add_jamming, check_jammer, improper_covariance, jammer_covariance
from .blocks import Block
from .framework import as_written, normal, xp

_GRID = "[batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size]"


class ImproperJammer(Block):
    """Adds fresh improper Gaussian jamming, one signal for all users, to what they receive.

    Call it as ``(y, h_jam)``, with ``y`` [..., K, T] or [..., K] and the gains ``h_jam`` [..., K]
    from the jammer. Each setting may be a tensor or a variable, and is read at each call.

    **For Sionna's time signal [batch, num_rx, num_rx_ant, samples], use**
    :class:`TimeDomainJammer`. This block would read ``num_rx`` as a batch axis and give each
    receiver a jammer of its own, and its ``covariance`` does not hold after the FFT.

    Parameters
    ----------
    power : scalar or [...]
        The jammer's power. It is linear, not in dB.
    impropriety : scalar or [...]
        |E z²| / E |z|², from 0 for a circular jammer to 1 for one on a line.
    angle : scalar or [...]
        The direction of the jammer's major axis, in radians.
    ofdm : bool
        Whether the jammer is improper on each subcarrier. Then ``y`` and ``h_jam`` have Sionna's
        layout [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size], and each resource element
        gets its own sample. A setting may have those five axes too, as ``power`` does for a
        partial-band jammer. In ``h_jam`` and the settings, any axis may have size 1.
    precision : {"single", "double"}, optional
        By default, Sionna's ``config.precision``.
    device : str, optional
        Under Sionna 2, the torch device.

    Returns
    -------
    y : complex
        ``y`` plus ``h_jam`` times the jammer's signal.

    References
    ----------
    Liu, Liu, Nguyen and Swindlehurst, arXiv:2409.07034, equations (1) and (3).

    Examples
    --------
    >>> import numpy as np
    >>> tuple(ImproperJammer(power=10.0)(np.zeros((2, 200)), np.array([1, 1j])).shape)
    (2, 200)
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
    def covariance(self, h_jam: Array, joint: bool = False) -> Array:
        """The real covariance of the jamming at each user, for a precoder's ``jam``.

        Parameters
        ----------
        h_jam : [..., K], complex
            The gains from the jammer. With ``ofdm=True``, its frequency response on the grid.
        joint : bool
            True for users with N antennas, whose ``h_jam`` is [..., K, N], or the grid.

        Returns
        -------
        jam : [..., K, 2, 2]
            It has the shape of ``h_jam`` and the settings, followed by [2, 2]. The joint one, for a
            combiner, ends in [2N, 2N] and lacks the axis of the antennas.

        Examples
        --------
        >>> ImproperJammer(power=10.0).covariance([1j]).numpy().tolist()
        [[[0.0, 0.0], [0.0, 10.0]]]
        """
        h_jam = self._complex("h_jam", h_jam)
        power, *shaping = self._settings(h_jam)
        rank = max([len(value.shape) for value in (h_jam, power, *shaping)])
        if not self._ofdm or (rank < 5 and not joint):
            return jammer_covariance(h_jam, power, improper_covariance(*shaping), joint=joint)
        h_jam = _padded(h_jam, after=5 - len(h_jam.shape))
        if len(h_jam.shape) > 5:
            raise ValueError(f"h_jam has shape {tuple(h_jam.shape)}. With ofdm=True it is {_GRID}.")
        _, power, q = self._on_grid(h_jam=h_jam)
        if not joint:
            return jammer_covariance(h_jam[..., None], power, q)[..., 0, :, :]
        if differ(power.shape[2], 1) or differ(q.shape[2], 1):
            raise ValueError(
                "power, impropriety and angle must have size 1 along num_rx_ant for joint=True, "
                "since one signal reaches all antennas. Put their differences in h_jam."
            )
        gains = xp.permute_dims(h_jam, (0, 1, 3, 4, 2))[..., None, :]
        return jammer_covariance(gains, power[:, :, 0], q[:, :, 0], joint=True)[..., 0, :, :]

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
            """All receivers get the same sample."""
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
