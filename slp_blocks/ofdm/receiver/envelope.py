"""Where the fit starts in gain, for the designs whose gain changes from subcarrier to subcarrier.

The likelihood of QAM or PAM has a peak wherever the samples happen to fit the lattice. So each
subcarrier tries a range of gains, and its neighbours settle which of the peaks is meant.
"""

import math

import numpy as np

from ...backends import Array, Namespace
from ...receiving.blind.components import Vector
from ...receiving.blind.mixture import TINY, softmax

#: The search covers this logarithm to either side: a factor of 3, from one level to the next.
REACH = 1.1
#: A subcarrier hears from this many neighbours on each side.
NEIGHBOURS = 4


def on_lattice(
    xp: Namespace, levels: int, z: Vector, rough: Array, variance: Array, used: Array
) -> Array:
    """The signal's root mean square [U, 1, N] on each axis, from a ``rough`` one."""
    mask, outer = xp.concat([used] * len(z), axis=1), 2 * levels - 1
    u, count = xp.abs(xp.concat(z, axis=1)) * mask, _sum(xp, mask)
    squares = _sum(xp, u * u)

    # One step moves the outermost level by a quarter of the lattice's spacing.
    step, energy = 1 / (2 * outer), outer * (outer + 2) / 3
    steps = np.arange(-round(REACH / step), round(REACH / step) + 1, dtype=np.float32)
    offsets = xp.asarray(step * steps[:, None, None, None], u)
    unit = rough * xp.exp(offsets) / math.sqrt(energy)  # [steps, U, 1, N]: half the spacing
    # At each step, the least-squares gain for the nearest levels, and the noise that it leaves.
    nearest = (2 * xp.clip(xp.floor(u * (0.5 / unit)), None, outer // 2) + 1) * mask
    errors, weight = u - unit * nearest, _sum(xp, nearest * nearest) + TINY
    slope = _sum(xp, errors * nearest) / (unit * weight)
    shift = xp.clip(slope, -step / 2, step / 2)
    left = _sum(xp, errors * errors) - weight * unit**2 * shift * (2 * slope - shift)
    freedom = xp.clip(count - 1, 0.0, None)
    reported = xp.mean(variance, axis=1, keepdims=True) + 1e-7 * unit**2  # as rounding leaves
    noise = left / (freedom + TINY)
    noise = xp.where(noise > reported, noise, reported)

    # The samples lie on that lattice, at the price of fitting its gain, or else look Gaussian.
    lattice = -count * math.log(outer + 1) - freedom / 2 * xp.log(2 * math.pi * math.e * noise)
    lattice = lattice - xp.log(step * unit * xp.sqrt(weight)) - 1
    power = energy * unit**2 + reported
    gaussian = -(count * xp.log(2 * math.pi * power) + squares / power) / 2
    shares, own = softmax(xp, xp.stack([lattice, gaussian], axis=0))
    own = softmax(xp, xp.where(count > 0, own, 0.0))[0]
    posterior = _with_neighbours(xp, own, steps)
    return rough * xp.exp(xp.sum(posterior * (offsets + shares[0] * shift), axis=0))


def _sum(xp: Namespace, values: Array) -> Array:
    return xp.sum(values, axis=-2, keepdims=True)


def _with_neighbours(xp: Namespace, own: Array, steps: np.ndarray) -> Array:
    """The posterior of the ``steps``, from each subcarrier's ``own`` likelihood [steps, U, 1, N].

    The gain takes Cauchy steps along frequency, so most are small and a notch is possible. This is
    the forward-backward algorithm, cut short so that all subcarriers run at once.
    """
    transition = xp.asarray(1 / (1 + (steps[:, None] - steps) ** 2), own)

    def passed(belief: Array) -> Array:
        belief = xp.reshape(belief / xp.sum(belief, axis=0), (len(steps), -1))
        return xp.reshape(transition @ belief, xp.shape(own))

    below = above = nothing = xp.ones_like(own)
    for _ in range(NEIGHBOURS):
        below = xp.concat([nothing[..., :1], passed(own * below)[..., :-1]], axis=3)
        above = xp.concat([passed(own * above)[..., 1:], nothing[..., :1]], axis=3)
    return own * below * above / xp.sum(own * below * above, axis=0)
