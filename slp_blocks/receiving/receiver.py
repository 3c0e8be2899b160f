"""The blind receiver: each user knows its whitener, and learns the rest from its own samples."""

from typing import Any

from ..backends import Array, namespace
from ..catalog.registry import refuse_whitening
from ..checks.arguments import common_shape, complex_array, real_array, real_dtype, require_finite
from ..checks.errors import choose
from ..interference.noise import MIN_NO_EFF, UNHEARD_NO_EFF
from ..modulation.constellations import shown
from .blind.gradient_free import GradientFree
from .blind.learner import Learner
from .blind.report import apply_matrix, checked_pair, own_noise
from .blind.search import SHORTEST
from .blind.users import Users

OUTPUTS = ("symbol", "bit")


class Receiver:
    """The blind receiver for a design and a constellation. Get one from :func:`receiver`."""

    def __init__(self, design: str, constellation: Any, output: str = "symbol") -> None:
        self._users, self.output = Users(constellation), choose("output", output, OUTPUTS)
        self._learners: list[tuple[Learner, GradientFree]] = []
        for points in self._users.distinct:
            found, _ = checked_pair(design, points, any_points=True)
            learner = Learner(found, points)
            if self.output == "bit":
                sizes = [1] * 7 + [len(learner.components.x)] * 3
                self._learners.append((learner, GradientFree(learner.model, sizes, False)))
            else:
                self._learners.append((learner, GradientFree(learner.circular, [1, 1], False)))
        self.design, self._noise_model = found.name, found.noise_model
        self.constellation: Any = self._users.each if self._users.listed else self._users.each[0]

    def __repr__(self) -> str:
        output = ", output='bit'" if self.output == "bit" else ""
        return f"receiver({self.design!r}, {shown(self.constellation)}{output})"

    def __call__(self, y: Array, no: Array, jam: Array = None) -> Array:
        """``s_hat`` and ``no_eff``, or LLRs, from the samples ``y``. See :func:`receiver`."""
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
        self._users.check(users)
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
        inputs = [z, *after.scaled(noise.audible), *noise.total]
        groups = list(zip(*[self._users.split(xp, values) for values in inputs], strict=True))
        learned = [self._learners[i][1](xp, group) for i, group in enumerate(groups)]

        if self.output == "bit":
            # Samples that are all 0 cannot come from a link, and say nothing.
            heard = self._users.split(xp, valid & xp.any(z != 0, axis=1, keepdims=True))
            llrs = []
            for i, (learner, _) in enumerate(self._learners):
                llr = xp.where(heard[i][..., None], learner.llr(xp, groups[i][0], learned[i]), 0.0)
                llrs.append(xp.reshape(xp.astype(llr, dtype), (-1, length * llr.shape[2])))
            if self._users.listed:
                rows = self._users.apart(xp, llrs)
                return [xp.reshape(row, (*users[:-1], xp.shape(row)[1])) for row in rows]
            return xp.reshape(llrs[0], (*users, xp.shape(llrs[0])[1]))
        gain, variance = [self._users.join(xp, parts) for parts in zip(*learned, strict=True)]
        no_eff = xp.clip(variance / gain**2, MIN_NO_EFF, UNHEARD_NO_EFF)
        no_eff = xp.astype(xp.where(valid, no_eff, UNHEARD_NO_EFF), dtype)
        s_hat = z * xp.astype(xp.astype(1 / gain, dtype), z.dtype)
        return xp.reshape(s_hat, (*users, length)), xp.reshape(no_eff, (*users, 1))


def receiver(design: str, constellation: Any, output: str = "symbol") -> Receiver:
    """A blind receiver for ``design``: it needs no pilots, and nothing from the precoder.

    Each user applies the whitener W that follows from its own ``no`` and ``jam``, and takes
    W y = A s + overshoot + e. It fits the 2×2 gain A, the 2×2 covariance of the noise e, and how
    often and how far outer symbols overshoot, by the likelihood of one coherence block.

    Parameters
    ----------
    design : str
        The precoder's design. A plug-in is received without a whitener.
    constellation : str, complex array [2^m], Constellation, or a list of K
        The precoder's constellation, or one for each user. Its points must be equally likely, as
        they are for coded or scrambled bits.
    output : {"symbol", "bit"}
        ``"symbol"`` serves a demapper for circular noise. ``"bit"`` demaps with the whole model,
        which under an improper jammer can save many dB.

    Returns
    -------
    Receiver
        Called as ``(y, no, jam=None)``, with NumPy arrays or TensorFlow or torch tensors. ``y``
        [..., K, T] is a coherence block of T ≥ 8 vectors. ``no`` (a scalar or [..., K]) and ``jam``
        [..., K, 2, 2] must be those that the precoder was given.

        For ``"symbol"`` it returns ``s_hat`` [..., K, T] on the constellation's scale, and the
        variance ``no_eff`` [..., K, 1] of its error, which includes noise that nobody reported.
        For ``"bit"`` it returns log P(1) / P(0) [..., K, T · bits_per_symbol], within ±60.
        With a list of constellations, that is a list of K arrays [..., T · bits_per_symbol].

    Notes
    -----
    Gradients reach ``y`` and the whitener, and what is learned counts as constant. Compiled code
    cannot raise, so there a user with a NaN gets ``s_hat = 0`` and ``no_eff = 1e6``, or LLRs of 0.

    References
    ----------
    A. P. Dempster, N. M. Laird and D. B. Rubin, "Maximum likelihood from incomplete data via the
    EM algorithm", J. Royal Statistical Society B, vol. 39, no. 1, 1977.

    Examples
    --------
    The receiver finds a gain of 7 that it was not told:

    >>> import numpy as np
    >>> from slp_blocks import constellation
    >>> s = constellation("16qam").points[None]
    >>> s_hat, no_eff = receiver("zf", "16qam")(7 * s, no=0.49)
    >>> bool(np.allclose(s_hat, s)), no_eff.round(4).tolist()
    (True, [[0.01]])

    A real-valued jammer, 20 dB above the signal, spoils circular decisions but not the LLRs:

    >>> rng, qpsk = np.random.default_rng(0), constellation("qpsk")
    >>> bits, line = rng.integers(0, 2, (1, 400)), np.array([0.9, 0.4])
    >>> noise = 0.01 * rng.normal(size=(2, 200)) + 10 * line[:, None] * rng.normal(size=200)
    >>> y, jam = qpsk.map(bits) + noise[0] + 1j * noise[1], 100 * np.outer(line, line)[None]
    >>> s_hat, _ = receiver("zf", "qpsk")(y, 2e-4, jam)
    >>> bool(np.mean(qpsk.decide(s_hat) != bits) > 0.3)
    True
    >>> llr = receiver("zf", "qpsk", output="bit")(y, 2e-4, jam)
    >>> int(np.sum((llr > 0) != bits))
    0
    """
    return Receiver(design, constellation, output)
