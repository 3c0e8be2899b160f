"""The jammer's covariance on a resource grid, estimated while the base station is silent.

A few symbols are too few for the ten entries of each 4×4 matrix, so the estimate weighs simpler
models. In each, Y[n] has a complementary correlation E Y[n] · Y[m] with one partner m: its mirror,
for a jammer that is improper in time, or itself, for one that is improper on each subcarrier. Each
also holds the covariance constant over 1, 3, 9, … or all subcarriers. Around each subcarrier, the
models count by their likelihood less a price per parameter, so wide averages prevail only where
they fit.
"""

from typing import NamedTuple

import numpy as np

from ...backends import Array, Namespace, namespace
from ...checks.arguments import (
    common_shape,
    complex_array,
    real_array,
    real_dtype,
    require_finite,
    require_noise,
)
from ...interference.jammer import positive_part
from ...interference.subcarriers import PairMoments, mirror, mirrored

#: In nats: the price of a fitted parameter (Akaike's is 1), and of any variation over the band.
PER_PARAMETER, FOR_VARIATION = 1.0, 4.0
#: Models are judged on 3 to this power of neighbouring subcarriers.
NEIGHBOURHOOD = 2


class _Pair(NamedTuple):
    """The Hermitian covariance of (Y[n], partner*): its diagonal, and E Y[n] · partner."""

    first: Array
    second: Array
    re: Array
    im: Array

    def positive(self, xp: Namespace) -> "_Pair":
        """With negative eigenvalues set to 0."""
        shift, keep = positive_part(xp, self.first, self.second, self.re**2 + self.im**2)
        first, second = [xp.clip(power + shift, 0.0, None) for power in (self.first, self.second)]
        return _Pair(keep * first, keep * second, keep * self.re, keep * self.im)

    def misfit(self, xp: Namespace, sample: "_Pair") -> Array:
        """log det C + tr C⁻¹ S: minus the log-likelihood of one pair, given its sample moments."""
        floor = 1e-9 * (self.first + self.second) + 1e-60  # Without noise, C may be singular.
        first, second = self.first + floor, self.second + floor
        determinant = first * second - self.re**2 - self.im**2
        coupling = 2 * (self.re * sample.re + self.im * sample.im)
        trace = (second * sample.first + first * sample.second - coupling) / determinant
        return xp.log(determinant) + trace


def _tripled(xp: Namespace, values: Array, width: int) -> Array:
    """From means over ``width`` subcarriers, those over three times as many, around the circle."""
    size = values.shape[-1]
    below, above = [
        xp.take(values, xp.asarray((np.arange(size) + shift) % size, values), axis=-1)
        for shift in (-width, width)
    ]
    return (values + (below + above)) / 3


def widened(xp: Namespace, values: Array) -> list[Array]:
    """The means of ``values`` [..., fft_size] over 1, 3, 9, … and all subcarriers."""
    means = [values]
    while 3 ** len(means) < values.shape[-1]:
        means.append(_tripled(xp, means[-1], 3 ** (len(means) - 1)))
    return [*means, xp.mean(values, axis=-1)[..., None] + xp.zeros_like(values)]


def model_weights(xp: Namespace, misfit: Array, dimensions: int) -> Array:
    """How much each model counts, from its ``misfit`` [partners, widths, ..., fft_size].

    A pair of so many complex ``dimensions`` has their square as its number of parameters.
    """
    size, widths = misfit.shape[-1], misfit.shape[1]
    cost = (misfit + mirrored(xp, misfit)) / 2  # A pair is met twice: at n and at its partner.
    for level in range(NEIGHBOURHOOD):
        cost = 3 * _tripled(xp, cost, 3**level)
    price = PER_PARAMETER * dimensions**2 * 3**NEIGHBOURHOOD
    prices = [price / 3**level + FOR_VARIATION for level in range(widths - 1)] + [price / size]
    cost = cost + xp.reshape(xp.asarray(np.array(prices), cost), (-1, *[1] * (len(cost.shape) - 2)))
    weight = xp.exp(xp.stop_gradient(-xp.max(-cost, axis=(0, 1))) - cost)
    return weight / xp.sum(weight, axis=(0, 1))


def _fits(xp: Namespace, y: Array, no: Array, partner: Array) -> tuple[_Pair, Array]:
    """For each width along a new first axis: the jamming's moments, and the model's misfit."""
    symbols = xp.astype(xp.sum(xp.ones_like(no), axis=-2), xp.float64)
    no = xp.mean(no, axis=-2)
    power = xp.mean(xp.real(y) ** 2 + xp.imag(y) ** 2, axis=-2)
    product = xp.mean(y * xp.take(y, partner, axis=-1), axis=-2)
    zero = xp.zeros_like(power)
    sample = xp.stack([power, xp.take(power, partner, axis=-1), xp.real(product), xp.imag(product)])
    noise = xp.stack([no, xp.take(no, partner, axis=-1), zero, zero])
    stacked = xp.stack(widened(xp, sample - noise), axis=1)
    jam = _Pair(*[stacked[i] for i in range(4)]).positive(xp)
    total = jam._replace(first=jam.first + noise[0], second=jam.second + noise[1])
    return jam, symbols * total.misfit(xp, _Pair(*[sample[i] for i in range(4)]))


def checked_silence(xp: Namespace, y: Array, no: Array) -> tuple[Array, Array]:
    """``y`` [..., symbols, fft_size] and ``no``, which has its first n axes, in one shape."""
    no = real_array(xp, "no", no, y)
    if len(y.shape) < 2 or y.shape[-2] == 0 or not y.shape[-1]:
        raise ValueError(
            f"y has shape {tuple(y.shape)}, but must be [..., symbols, fft_size], and not empty."
        )
    given = min(len(no.shape), len(y.shape))
    common_shape(xp, [("y", y, len(y.shape) - given), ("no", no, 0)])
    require_finite(xp, "y", y)
    require_noise(xp, no)
    y = xp.astype(y, xp.complex128)
    no = xp.reshape(no, (*xp.shape(no), *[1] * (len(y.shape) - given))) + xp.zeros_like(xp.real(y))
    return xp.broadcast_to(y, xp.shape(no)), no


def estimate_pairs(xp: Namespace, y: Array, no: Array) -> PairMoments:
    """The moments [..., 1, fft_size] of the jamming, from what ``checked_silence`` returns."""
    size = y.shape[-1]
    index, opposite = xp.arange(size, y), xp.asarray(mirror(size), y)
    (in_time, time_misfit), (each, each_misfit) = [_fits(xp, y, no, p) for p in (opposite, index)]
    weight = model_weights(xp, xp.stack([time_misfit, each_misfit]), dimensions=2)
    in_time = _Pair(*[xp.sum(weight[0] * entry, axis=0)[..., None, :] for entry in in_time])
    each = _Pair(*[xp.sum(weight[1] * entry, axis=0)[..., None, :] for entry in each])
    power = in_time.first + each.first
    square, product = xp.complex(each.re, each.im), xp.complex(in_time.re, in_time.im)
    # At DC and Nyquist the mirror is the subcarrier itself.
    alone = xp.astype(xp.astype(index == opposite, xp.float64), xp.complex128)
    return PairMoments(
        power=power,
        square=square + alone * product,
        product=product + alone * square,
        cross=alone * xp.astype(power, xp.complex128),
    )


def estimate_grid_jammer(y: Array, no: Array) -> Array:
    """``jam`` [..., 1, fft_size, 4, 4] from silent symbols ``y`` [..., symbols, fft_size].

    ``no`` has the first n axes of ``y``. The result is always a covariance.

    >>> estimate_grid_jammer(np.zeros((14, 72)), no=1.0).shape
    (1, 72, 4, 4)
    """
    xp = namespace(y, no)
    y = complex_array(xp, "y", y)
    return estimate_pairs(xp, *checked_silence(xp, y, no)).pack(xp, real_dtype(xp, y))
