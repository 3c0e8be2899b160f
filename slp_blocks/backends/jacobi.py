"""Jacobi's method for Hermitian matrices, which stands in for XLA's own ``eigh``.

In TensorFlow 2.22 that one returns arbitrary numbers for complex128, and seven digits for float64.
"""

from typing import Any

import numpy as np
import tensorflow as tf

#: The iteration ends when the off-diagonal entries hold less than this share of the energy.
TOLERANCE, MOST_SWEEPS = 1e-30, 16


def _next_seats(size: int) -> np.ndarray:
    """A round-robin tournament in which seat i meets seat i + size / 2, and seat 0 stays."""
    half = size // 2
    ring = [*range(1, half), *range(size - 1, half - 1, -1)]
    seats = np.arange(size)
    seats[ring] = np.roll(ring, 1)
    return seats


def _diagonal(a: Any, offset: int, count: int) -> Any:
    size = a.shape[0]
    return tf.gather(tf.reshape(a, (size * size, -1)), np.arange(count) * (size + 1) + offset)


def _energy(x: Any) -> Any:
    return tf.math.real(x) ** 2 + tf.math.imag(x) ** 2


def _round(a: Any, vectors: Any) -> tuple[Any, Any]:
    """Rotates all pairs of seats at once. The batch is the last axis, which XLA vectorises."""
    size = a.shape[0]
    half, seats = size // 2, _next_seats(size)
    diagonal, coupling = tf.math.real(_diagonal(a, 0, size)), _diagonal(a, half, half)
    excess = diagonal[half:] - diagonal[:half]
    reach = tf.abs(excess) + tf.sqrt(excess**2 + 4 * _energy(coupling)) + 1e-150
    tangent = 2 * coupling * tf.cast(tf.where(excess < 0, -1 / reach, 1 / reach), a.dtype)
    cos = tf.cast(tf.math.rsqrt(1 + _energy(tangent)), a.dtype)
    own = tf.gather(tf.concat([cos, cos], 0), seats)
    other = tf.gather(tf.concat([-tf.math.conj(tangent) * cos, tangent * cos], 0), seats)
    partners = (seats + half) % size

    def columns(x: Any) -> Any:
        return tf.gather(x, seats, axis=1) * own + tf.gather(x, partners, axis=1) * other

    a = columns(a)
    own_row, other_row = tf.math.conj(own)[:, None], tf.math.conj(other)[:, None]
    return tf.gather(a, seats) * own_row + tf.gather(a, partners) * other_row, columns(vectors)


def eigh(a: Any) -> tuple[Any, Any]:
    """The rising eigenvalues and the eigenvectors of ``a`` [B, n, n]. It passes no gradient."""
    size, a = a.shape[-1], tf.stop_gradient(a)
    even = size + size % 2
    scale = tf.reduce_max(tf.abs(a), axis=(1, 2)) + 1e-300
    a = tf.transpose(a, (1, 2, 0)) * tf.cast(1 / scale, a.dtype)
    a = tf.pad(a, [(0, even - size), (0, even - size), (0, 0)])
    off_diagonal = 1 - np.eye(even)[..., None]

    def go_on(rounds: Any, a: Any, _: Any) -> Any:
        left = tf.reduce_max(tf.reduce_sum(_energy(a) * off_diagonal, axis=(0, 1)))
        # Only after a whole sweep is everybody back on their own seat.
        return (rounds % (even - 1) != 0) | (left > TOLERANCE)

    def step(rounds: Any, *state: Any) -> Any:
        return rounds + 1, *[tf.ensure_shape(x, a.shape) for x in _round(*state)]

    start = tf.constant(0), a, tf.zeros_like(a) + tf.constant(1 - off_diagonal, a.dtype)
    _, a, vectors = tf.while_loop(go_on, step, start, maximum_iterations=MOST_SWEEPS * (even - 1))
    values = tf.transpose(tf.math.real(_diagonal(a, 0, size)) * scale)
    order = tf.argsort(values, axis=1, stable=True)
    vectors = tf.gather(tf.transpose(vectors[:size, :size], (2, 0, 1)), order, axis=2, batch_dims=1)
    return tf.stop_gradient(tf.gather(values, order, batch_dims=1)), tf.stop_gradient(vectors)
