"""The blind receiver: each user knows its whitener, and learns the rest from its own samples."""

from typing import Any

from ..backends import Array, namespace
from ..backends.whole import Layout, WholeCall
from ..catalog.registry import refuse_whitening
from ..checks.arguments import common_shape, complex_array, real_array, real_dtype, require_finite
from ..checks.errors import choose
from ..modulation.constellations import geometry, shown
from .blind.learner import BlockLearner
from .blind.model import Model
from .blind.report import checked_design, equalized, observe, reported
from .blind.search import SHORTEST
from .blind.users import Users

OUTPUTS = ("symbol", "bit")


class Receiver:
    """The blind receiver for a design and a constellation. Get one from :func:`receiver`."""

    def __init__(self, design: str, constellation: Any, output: str = "symbol") -> None:
        self._users, self.output = Users(constellation), choose("output", output, OUTPUTS)
        self._learners = [
            BlockLearner(Model(checked_design(design, points), geometry(points)))
            for points in self._users.distinct
        ]
        self.design = self._learners[0].model.design.name
        self._whole = WholeCall(self._receive, self._results)
        self.constellation: Any = self._users.each if self._users.listed else self._users.each[0]

    def __repr__(self) -> str:
        output = ", output='bit'" if self.output == "bit" else ""
        return f"receiver({self.design!r}, {shown(self.constellation)}{output})"

    def __call__(self, y: Array, no: Array, jam: Array = None) -> Array:
        """``s_hat`` and ``no_eff``, or LLRs, from the samples ``y``. See :func:`receiver`."""
        refuse_whitening(self.design)  # That shows only once the plug-in has run.
        found = self._whole(y, no, jam)
        if self.output == "symbol":
            return tuple(found)
        return list(found) if self._users.listed else found[0]

    def _checked(self, y: Array, no: Array, jam: Array) -> tuple[Array, Array, Array, tuple]:
        """As arrays of one framework, and the shape [..., K] that their users broadcast to."""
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
        return y, no, jam, tuple(users)

    def _results(self, *values: Array) -> Layout:
        y, _, _, users = self._checked(*values)
        length, real = y.shape[-1], real_dtype(namespace(y), y)
        if self.output == "symbol":
            return [((*users, length), y.dtype), ((*users, 1), real)]
        users = users[:-1] if self._users.listed else users
        return [((*users, length * points.bits_per_symbol), real) for points in self._users.each]

    def _receive(self, *values: Array) -> list[Array]:
        y, no, jam, users = self._checked(*values)
        xp = namespace(y)
        length, finite = xp.shape(y)[-1], require_finite(xp, "y", y)

        def by_user(values: Array) -> Array:
            return xp.reshape(xp.broadcast_to(values, (*users, length)), (-1, 1, length))

        model, y = self._learners[0].model, by_user(y)
        report = reported(
            xp, model.design, model.geometry, no, jam, users, lambda v: xp.reshape(v, (-1, 1, 1))
        )
        # Samples that are all 0 cannot come from a link, and say nothing.
        used = report.valid & xp.any(y != 0, axis=2, keepdims=True)
        if not xp.is_eager():
            used = used & xp.all(by_user(finite), axis=2, keepdims=True) & (length >= SHORTEST)
            y = xp.where(used, y, 0)
        parts = xp.real(y), xp.imag(y)
        seen, scale = observe(xp, parts, used, report)
        groups = zip(self._learners, self._users.split(xp, seen), strict=True)

        if self.output == "bit":
            llrs = [xp.astype(learner.llr(xp, own), real_dtype(xp, y)) for learner, own in groups]
            llrs = [xp.reshape(llr, (-1, length * llr.shape[3])) for llr in llrs]
            if self._users.listed:
                rows = self._users.apart(xp, llrs)
                return [xp.reshape(row, (*users[:-1], xp.shape(row)[1])) for row in rows]
            return [xp.reshape(llrs[0], (*users, xp.shape(llrs[0])[1]))]
        learned = zip(*[learner.circular(xp, own) for learner, own in groups], strict=True)
        gain, variance = [self._users.join(xp, parts) for parts in learned]
        s_hat, no_eff = equalized(xp, parts, report, used, scale, gain, variance)
        return [xp.reshape(s_hat, (*users, length)), xp.reshape(no_eff, (*users, 1))]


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
