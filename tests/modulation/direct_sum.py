"""LLRs by their definition, with SciPy's Gaussian density."""

import numpy as np
from scipy.special import log_expit, logsumexp
from scipy.stats import Covariance, multivariate_normal


def ellipses(rng, shape, ratio_db):
    """Covariances [*shape, 2, 2] at random angles, with ``ratio_db`` between their axes."""
    angle, strong = rng.uniform(0, np.pi, shape), rng.uniform(0.5, 2, shape)
    angle.flat[:2] = 0, np.pi / 4  # Here some points differ along the strong axis alone.
    axis = np.stack([np.cos(angle), np.sin(angle)], -1)
    weak = 10 ** (-ratio_db / 10) * np.eye(2)
    return strong[..., None, None] * (axis[..., :, None] * axis[..., None, :] + weak)


def received(rng, points, covariance, length):
    """Random ``points`` [K, length] plus noise of ``covariance`` [K, 1, 2, 2]."""
    noise = np.linalg.cholesky(covariance) @ rng.normal(size=(len(covariance), length, 2, 1))
    return rng.choice(points, noise.shape[:2]) + noise[..., 0] @ [1, 1j]


def direct_sum(points, y, covariance, method="app", prior=0.0):
    """For ``y`` [K, n], ``covariance`` [K, 1, 2, 2] and ``prior`` [K, n, m] or [m]."""
    width = len(points).bit_length() - 1
    bits = np.array([list(f"{index:0{width}b}") for index in range(len(points))], int)
    error = y.astype(complex)[..., None] - points
    logits = np.array([
        multivariate_normal(cov=Covariance.from_cholesky(np.linalg.cholesky(c[0].astype(float))))
        .logpdf(np.stack([e.real, e.imag], -1))
        for e, c in zip(error, covariance, strict=True)
    ])  # fmt: skip
    logits += log_expit((2 * bits - 1) * (prior + np.zeros(width))[..., None, :]).sum(-1)
    combine = logsumexp if method == "app" else np.max
    llr = [combine(logits[..., b == 1], -1) - combine(logits[..., b == 0], -1) for b in bits.T]
    return np.stack(llr, -1).reshape(len(y), -1)
