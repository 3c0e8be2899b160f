"""Batches [B, n, n] of small symmetric or Hermitian matrices, in double precision."""

import numpy as np

from . import Array, Namespace, namespace

#: Eigenvalues count as equal where they differ by less than this fraction of the largest.
EQUAL = 1e-13


def adjoint(xp: Namespace, a: Array) -> Array:
    return xp.matrix_transpose(xp.conj(a) if xp.is_complex(a) else a)


def identity(xp: Namespace, a: Array) -> Array:
    """[n, n], with the type and the device of ``a``."""
    return xp.astype(xp.asarray(np.eye(a.shape[-1]), a), a.dtype)


def diagonal(xp: Namespace, a: Array) -> Array:
    """[..., n]"""
    size = a.shape[-1]
    return xp.reshape(a, (*xp.shape(a)[:-2], size * size))[..., :: size + 1]


def _batch_last(xp: Namespace, a: Array) -> Array:
    """[rows, columns, B], and so in memory: each step of an elimination then has long loops."""
    rows, columns = a.shape[1:]
    flat = xp.matrix_transpose(xp.reshape(a, (-1, rows * columns)))
    return xp.reshape(xp.reshape(flat, (-1,)), (rows, columns, -1))


def is_positive_definite(xp: Namespace, a: Array) -> Array:
    """[B], for real ``a``: whether all pivots are positive. A library's Cholesky would raise."""
    rest, positive = _batch_last(xp, xp.stop_gradient(a)), None
    for _ in range(a.shape[-1]):
        row = rest[0]
        positive = row[0] > 0 if positive is None else positive & (row[0] > 0)
        rest = rest[1:, 1:] - row[1:, None] * (row[1:] / xp.where(positive, row[0], np.inf))
    return positive


def whitener(xp: Namespace, covariance: Array) -> Array:
    """W with W C Wᴴ = I: the inverse of the Cholesky factor of a positive definite C."""
    size, rest = covariance.shape[-1], _batch_last(xp, covariance)
    rest = xp.concat([rest, xp.zeros_like(rest) + identity(xp, covariance)[..., None]], axis=1)
    rows = []
    for _ in range(size):
        scale = xp.astype(1 / xp.sqrt(xp.real(rest[0, 0])), covariance.dtype)
        row = rest[0, 1:] * scale
        rows.append(row[-size:])
        rest = rest[1:, 1:] - (rest[1:, :1] * scale) * row
    return xp.permute_dims(xp.stack(rows), (2, 0, 1))


def strongest(xp: Namespace, a: Array, count: int) -> Array:
    """The eigenvectors [B, n, count] of the largest eigenvalues, the largest first.

    The frameworks' own derivative is NaN at equal eigenvalues, even at those that are not asked
    for. So first-order perturbation theory rides on a term whose value is 0.
    """
    fixed, size = xp.stop_gradient(a), a.shape[-1]
    values, vectors = xp.eigh(fixed)
    order = xp.asarray(np.arange(size - 1, size - 1 - count, -1), a)
    chosen = xp.take(vectors, order, axis=2)
    gaps = xp.take(values, order, axis=1)[:, None] - values[..., None]
    apart = xp.abs(gaps) > EQUAL * xp.abs(values[:, -1:, None])
    inverse = xp.astype(1 / xp.where(apart, gaps, np.inf), a.dtype)
    return chosen + vectors @ (inverse * (adjoint(xp, vectors) @ ((a - fixed) @ chosen)))


def positive_part(xp: Namespace, a: Array) -> Array:
    """``a`` with its negative eigenvalues set to 0. The derivative rides along, as above."""
    fixed = xp.stop_gradient(a)
    values, vectors = xp.eigh(fixed)
    kept = xp.clip(values, 0.0, None)
    inside = xp.astype(kept, a.dtype)[:, None] * identity(xp, a)
    if namespace() is not xp:  # NumPy has no gradients.
        sizes = xp.abs(values)[:, None] + xp.abs(values)[..., None] + 1e-300
        slope = xp.astype((kept[:, None] + kept[..., None]) / sizes, a.dtype)
        inside = inside + slope * (adjoint(xp, vectors) @ (a - fixed) @ vectors)
    return vectors @ inside @ adjoint(xp, vectors)
