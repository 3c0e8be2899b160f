"""All that disturbs the users, in the form that every noise model starts from."""

from ..backends import Array, Namespace
from ..backends.matrix2 import Matrix2

#: G's smaller eigenvalue is at least this fraction of its trace, so that it can be whitened.
EIGENVALUE_FLOOR = 1e-7
#: A noise-free user among noisy ones is given this fraction of the noisiest one's variance.
QUIET_USER = 1e-10
#: Keeps LLRs finite without noise. The constellation has unit power, so this is 120 dB.
MIN_NO_EFF = 1e-12
#: The ``no_eff`` of a user who receives none of its symbols: its LLRs are as good as 0.
UNHEARD_NO_EFF = 1e6


class Noise:
    """``no`` and ``jam`` of the K users of B channels, each entry [B, K].

    A noise-free channel gets equal unit noise, whose limit at 0 a design must take.
    Only the users that are ``present`` (1.0 or 0.0) decide that.
    """

    def __init__(self, xp: Namespace, no: Array, jam: Matrix2, present: Array = 1.0) -> None:
        self.xp, self.jam = xp, jam
        power = jam.trace() + no
        noisiest = xp.stop_gradient(xp.max(power * present, axis=1, keepdims=True))
        #: [B, 1]: 0 for a noise-free channel, else 1.
        self.audible = xp.astype(noisiest > 0, xp.float64)
        # Nearly always every user has enough white noise that neither limit comes into play.
        ordinary = xp.is_eager() and xp.all(no > 4 * EIGENVALUE_FLOOR * power)
        if not ordinary:
            no = xp.where(power > 0, no, xp.where(noisiest > 0, QUIET_USER * noisiest, 1.0))
        self.no, total = no, jam.shifted(no / 2)
        #: G = jam + (no / 2) I
        self.total = total if ordinary else total.floored(xp, EIGENVALUE_FLOOR)

    def after(self, rx: Matrix2, real: Array) -> Array:
        """The variance [B, K] that a demapper sees of it after ``rx``."""
        first = self.total.along(rx.xx, rx.xy)
        second = first if real is True else self.total.along(rx.yx, rx.yy)
        return complex_variance(Matrix2(first, 0.0, 0.0, second), real) * self.audible


def complex_variance(covariance: Matrix2, real: Array) -> Array:
    """That of circular noise which does the same harm. A ``real`` symbol feels one axis only.

    ``real`` is a bool, or 1.0 or 0.0 for each user.
    """
    if isinstance(real, bool):
        return 2 * covariance.xx if real else covariance.trace()
    return (1 + real) * covariance.xx + (1 - real) * covariance.yy
