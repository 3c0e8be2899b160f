"""How a plug-in's symbols arrive: the gain, the distortion and, if it has one, the matrix.

A built-in design knows these from its formula. A plug-in is a black box, so they are measured, as
expectations over the symbols for each channel. A long coherence block is its own sample. A short
one is not, since a gain that is fitted to a few symbols would carry them to the user. There the
function is asked again, with random symbols.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...backends import Array
from ...backends import numpy as xp
from ...backends.matrix2 import Matrix2
from ...interference.noise import UNHEARD_NO_EFF
from ...modulation.alphabets import Alphabets
from ...modulation.constellations import Constellation, geometry
from ...solvers.linear import real_form
from ..inputs import Inputs
from ..problem import PrecodingProblem
from ..steps.matrix import gain_and_interference

#: A gain from n vectors misjudges the distortion by about 1 / (2 n): under 1 % for a long block,
#: and under 2 % for the random vectors that stand in for a short one.
LONG_BLOCK, RANDOM_VECTORS = 64, 32
#: The vectors beyond its 2 K unknowns that a matrix must explain too.
SPARE_VECTORS = 8
#: x is linear in s if a matrix leaves no more of its energy. Single precision rounds to 1e-14.
LINEAR_MISFIT = 1e-10

#: The plug-in's x [B, M, T] for other symbols [B, K, T] on the same channels.
Send = Callable[[Array], Array]


class Matrix(NamedTuple):
    columns: Array  #: [B, M, 2 K], as in ``PrecodingMatrix``, and 0 where there is no matrix
    exists: Array  #: [B]
    rescaled: Array  #: [B], whether the function scales the matrix by the block's own symbols


def is_long(s: Array) -> bool:
    return bool(s.shape[2] >= max(LONG_BLOCK, 4 * s.shape[1]))


def _random_symbols(points: Constellation, like: Array, length: int, seed: int = 0) -> Array:
    """[B, K, length], the same for all channels. Each user gets all points equally often."""
    rng, (blocks, users, _) = np.random.default_rng(seed), like.shape
    rounds = np.tile(points.points, (users, -(-length // len(points.points)), 1))
    symbols = rng.permuted(rounds, axis=2).reshape(users, -1)[:, :length]
    return np.tile(rng.permuted(symbols, axis=1).astype(like.dtype), (blocks, 1, 1))


def _energy(z: Array) -> Array:
    return np.sum(z.real**2 + z.imag**2, axis=(1, 2))


def _regression(symbols: Array, x: Array) -> tuple[Array, Array]:
    """The least-squares matrix from the real ``symbols`` to x, and whether they determine it."""
    gram = symbols @ symbols.swapaxes(1, 2)
    eye = np.eye(gram.shape[1])
    gram = gram + eye * (gram == 0)  # An idle user gets a column of zeros.
    determined = np.linalg.eigvalsh(gram)[:, 0] > 1e-6
    inverse = np.linalg.inv(np.where(determined[:, None, None], gram, eye))
    return x @ symbols.swapaxes(1, 2) @ inverse, determined


def _probed(points: Constellation, send: Send, s: Array) -> tuple[Array, Array] | None:
    """Enough random vectors to test a matrix, with their x. None if the function needs its T."""
    axes, length = geometry(points).axes, 2 * s.shape[1] + SPARE_VECTORS
    probes = _random_symbols(points, s, length)
    while np.linalg.matrix_rank(real_form(xp, probes[:1], axes)[0]) < axes * s.shape[1]:
        probes = _random_symbols(points, s, probes.shape[2] + 1)
    try:
        return probes, send(probes)
    except ValueError:
        return None


def find_matrix(points: Constellation, send: Send, s: Array, x: Array) -> Matrix:
    """The matrix that takes ``s`` to ``x``, for the channels on which the function is linear."""
    axes, (blocks, users, _) = geometry(points).axes, s.shape
    sample = (s, x) if is_long(s) else _probed(points, send, s)
    if sample is None:
        nowhere = np.zeros(blocks, bool)
        return Matrix(np.zeros((blocks, x.shape[1], 2 * users), complex), nowhere, nowhere)
    symbols, sent = real_form(xp, sample[0], axes), sample[1].astype(complex)
    columns, exists = _regression(symbols, sent)
    exists &= _energy(sent - columns @ symbols) <= LINEAR_MISFIT * _energy(sent)

    factor = np.ones((blocks, 1, 1))
    if not is_long(s):
        # Many functions scale each block to a power, so one factor is left to the block itself.
        predicted = columns @ real_form(xp, s, axes)
        energy, overlap = _energy(predicted), np.sum((x * predicted.conj()).real, axis=(1, 2))
        np.divide(overlap, energy, out=factor[:, 0, 0], where=energy > 0)
        exists &= _energy(x - factor * predicted) <= LINEAR_MISFIT * _energy(x)
    if axes == 1:  # Only pilots have an imaginary part here, and they see a complex matrix.
        columns = np.concatenate([columns, 1j * columns], axis=2)
    rescaled = exists & ((factor[:, 0, 0] - 1) ** 2 > LINEAR_MISFIT)
    return Matrix(columns * factor * exists[:, None, None], exists, rescaled)


def _of_matrix(points: Constellation, s: Array, h: Array, columns: Array) -> tuple[Array, Array]:
    """Each user's own amplitude [B, K], and the interference after undoing it."""
    alphabets = Alphabets([geometry(points)], points.name)
    problem = PrecodingProblem(alphabets, Inputs(s, h, 1.0, None), None)
    return gain_and_interference(problem, columns, Matrix2.diagonal(problem.present))


def _of_sample(s: Array, y: Array, axes: int) -> tuple[Array, Array]:
    """The same by Bussgang's decomposition of the noise-free ``y`` into s and a distortion."""
    active = s != 0
    count = np.maximum(active.sum(axis=2), 1)
    energy = np.where(active.any(axis=2), np.sum(abs(s) ** 2, axis=2), 1.0)
    amplitude = np.sum((y * s.conj()).real, axis=2) / energy
    error = y / np.where(amplitude > 0, amplitude, 1.0)[..., None] - s
    squares = 2 * error.real**2 if axes == 1 else abs(error) ** 2
    return amplitude, np.sum(squares * active, axis=2) / count


def _random_blocks(points: Constellation, send: Send, s: Array) -> tuple[Array, Array]:
    """Random symbols and their x. The blocks are as long as ``s``, in case that matters."""
    count = -(-RANDOM_VECTORS // s.shape[2])
    symbols = _random_symbols(points, s, count * s.shape[2], seed=1)
    sent = [send(block) for block in np.split(symbols, count, axis=2)]
    return symbols, np.concatenate(sent, axis=2)


def gain_and_distortion(
    points: Constellation, send: Send, s: Array, h: Array, x: Array, matrix: Matrix
) -> tuple[Array, Array]:
    """The gain [B, K] that makes h x unbiased, and the part of ``no_eff`` that is then left."""
    axes, h = geometry(points).axes, h.astype(complex)
    amplitude, distortion = _of_matrix(points, s, h, matrix.columns)
    if not matrix.exists.all():
        symbols, sent = (s, x) if is_long(s) else _random_blocks(points, send, s)
        measured = _of_sample(symbols.astype(complex), h @ sent, axes)
        amplitude = np.where(matrix.exists[:, None], amplitude, measured[0])
        distortion = np.where(matrix.exists[:, None], distortion, measured[1])
    heard, idle = (amplitude > 0) & (distortion < UNHEARD_NO_EFF), ~s.any(axis=2)
    unheard = np.where(idle, 0.0, UNHEARD_NO_EFF)
    return 1 / np.where(heard, amplitude, 1.0), np.where(heard, distortion, unheard)
