"""A receiver that is handed nothing: it knows its whitener, and learns its gain."""

from ..backends import Array, namespace
from ..backends.matrix2 import Matrix2
from ..catalog import noise_models
from ..catalog.registry import refuse_whitening
from ..checks.arguments import common_shape, complex_array, real_array, real_dtype, require_finite
from ..interference.noise import MIN_NO_EFF, UNHEARD_NO_EFF, complex_variance
from ..modulation.constellations import Constellation, geometry
from .blind.gain import SHORTEST, GainLearner
from .blind.gradient_free import GradientFree
from .blind.priors import prior
from .blind.report import apply_matrix, checked_pair, own_noise


class Receiver:
    """The receiver for a design and a constellation. Get one from :func:`receiver`."""

    def __init__(self, design: str, constellation: str | Constellation) -> None:
        found, self.constellation = checked_pair(design, constellation)
        shape = geometry(self.constellation)
        self.design, self._noise_model, self._real = found.name, found.noise_model, shape.real
        # These designs keep each PSK boundary at a distance that follows the noise across it.
        self._follows_ellipse = found.noise_model is noise_models.non_circular and shape.psk
        learner = GainLearner(self.constellation.name, prior(found, shape))
        self._folding = learner.folding
        self._learn = GradientFree(learner, 2, on_host=False)

    def __repr__(self) -> str:
        return f"receiver({self.design!r}, {self.constellation.name!r})"

    def __call__(self, y: Array, no: Array, jam: Array = None) -> tuple[Array, Array]:
        """``s_hat`` [..., K, T] and ``no_eff`` [..., K, 1] from the samples ``y`` [..., K, T]."""
        refuse_whitening(self.design)  # That shows only once the plug-in has run.
        xp = namespace(y, no, jam)
        like = next(iter([v for v in (y, no, jam) if namespace(v) is xp]))
        y, no = complex_array(xp, "y", y, like), real_array(xp, "no", no, like)
        jam = None if jam is None else real_array(xp, "jam", jam, like)
        if len(y.shape) == 0 or (y.shape[-1] is not None and y.shape[-1] < SHORTEST):
            raise ValueError(
                f"y has shape {tuple(y.shape)}, but must be [..., users, T] with a block of "
                f"T ≥ {SHORTEST} vectors on one channel to learn the gain from. Send longer "
                "blocks, or apply the precoder's rx with equalize."
            )
        arrays = [("y", y, 1)] + ([("no", no, 0)] if len(no.shape) > 0 else [])
        users = common_shape(xp, arrays + ([] if jam is None else [("jam", jam, 2)]))
        length, dtype = xp.shape(y)[-1], real_dtype(xp, y)
        noise, valid = own_noise(xp, no, jam, users)
        finite = require_finite(xp, "y", y)
        y = xp.reshape(xp.broadcast_to(y, (*users, length)), (-1, length))
        if not xp.is_eager():
            finite = xp.reshape(xp.broadcast_to(finite, (*users, length)), (-1, length))
            valid = valid & xp.all(finite, axis=1, keepdims=True) & (length >= SHORTEST)
            y = xp.where(valid, y, 0)

        whitener = self._noise_model(noise).whitener
        z = y if whitener is None else apply_matrix(xp, whitener, y)
        after = noise.total if whitener is None else whitener.transform(noise.total)
        variance = complex_variance(after, self._real) / 2

        folding, single = self._folding, xp.astype(xp.stop_gradient(z), xp.complex64)
        ellipse = None
        if self._follows_ellipse:
            ellipse = Matrix2(
                *[xp.astype(xp.stop_gradient(v / variance), xp.float32) for v in after]
            )
        folded = folding.fold(xp, xp.real(single), xp.imag(single), ellipse)
        reported = xp.sqrt(xp.stop_gradient(variance)) * noise.audible
        amplitude, variance = self._learn(xp, [reported, folded])

        gain = folding.distance / amplitude
        no_eff = xp.clip(2 * variance * gain**2, MIN_NO_EFF, UNHEARD_NO_EFF)
        no_eff = xp.where(valid, no_eff, UNHEARD_NO_EFF)
        s_hat = z * xp.astype(xp.astype(gain, dtype), z.dtype)
        return xp.reshape(s_hat, (*users, length)), xp.reshape(
            xp.astype(no_eff, dtype), (*users, 1)
        )


def receiver(design: str, constellation: str | Constellation) -> Receiver:
    """A receiver for ``design`` that needs nothing from the precoder.

    Called as ``(y, no, jam=None)``, it returns ``s_hat`` [..., K, T] on the constellation's scale
    and ``no_eff`` [..., K, 1] for a demapper. ``y`` [..., K, T] is a block of at least 8 vectors
    on one channel, with equally likely symbols. ``no`` (a scalar or [..., K]) and ``jam``
    [..., K, 2, 2] must be those that the precoder was given, since they fix the whitener W.

    Each user is on its own. It takes W y = gain · (s + overshoot) + noise, and learns the gain
    and any noise beyond what it reported. Gradients treat both as constants.

    >>> import numpy as np
    >>> from slp_blocks import constellation
    >>> s = constellation("16qam").points[None]
    >>> s_hat, no_eff = receiver("zf", "16qam")(7 * s, no=0.49)
    >>> bool(np.allclose(s_hat, s)), no_eff.round(4).tolist()
    (True, [[0.01]])
    """
    return Receiver(design, constellation)
