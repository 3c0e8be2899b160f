"""The signal with the fewest errors that a transmitter allows, by a penalty method.

A margin m, in standard deviations of the noise, is crossed with the probability Q(m), which falls
like exp(−β m) around m = β. So the smooth count of errors is Σ exp(−β m) over all boundaries.
Accelerated projected gradients lower it on the convex hull of the transmitter's alphabet, while a
growing reward on ‖x‖² drives x out to the alphabet itself. Single flips finish a 1-bit signal.

With QAM and PAM, a vector of inner points needs less power than the transmitter must send. The
rest goes in a direction that no user hears. No gradient points there, so it is added to x.
"""

from typing import NamedTuple

from ...backends import Array, Namespace
from ..sides import identity
from .alphabet import nearest, within_hull

# These trade quality for time, and ``python -m studies.transmitters`` measures the result.
ITERATIONS, FLIPS, MOMENTUM = 40, 6, 0.8
#: How far an entry of x moves in the first and in the last iteration, in root mean square.
FIRST_STEP, LAST_STEP = 0.12, 0.03
#: The reward scales x by 1 plus this much in the last iteration, and grows with its square.
REWARD = 0.2
#: β starts at this fraction of its last value, since a softer count has fewer local optima.
SOFTENED = 0.5
#: β over the level. It is below 1 because the margins that make the errors lie below the level.
STEEPNESS = 0.7
#: The limits of β times the level. A flatter count would give up users, and a steeper one would
#: see only the worst boundary.
FLATTEST, STEEPEST = 1.5, 9.0
#: The share of an ideal transmitter's amplitude that is left: Bussgang's gain for Gaussian signals.
BUSSGANG = {"ideal": 1.0, "per-antenna": 0.886, "constant-envelope": 0.886, "1-bit": 0.798}
#: The transmitters whose signals the search must drive out of the hull's interior.
NOT_CONVEX = ("constant-envelope", "1-bit")
#: In an exponent: a boundary that is not there, and the floor that avoids slow subnormal numbers.
ABSENT, FLOOR = 1e6, -40.0


class Margins(NamedTuple):
    """Side i of a user has u = n · (E x), and the margins u − b ``lower`` and b ``upper`` − u.

    The level b is the distance from a point to its boundary, and one for a coherence block.
    """

    channel: Array  #: E [B, axes K, 2 M], in float64
    points: Array  #: [B, axes K, T], the symbols in units of b
    normals: Array  #: [B, axis, side, K, T], and 0 for an idle user
    lower: Array  #: [B, side, K, T], as are the next three
    upper: Array
    has_lower: Array  #: 1 or 0
    has_upper: Array
    energies: Array  #: [B, axes K], the expected square of each row of ``points``


class _Count(NamedTuple):
    """Each vector's smooth count of errors, with its terms divided by exp(``scale``)."""

    lower: Array  #: [B, side, K, T]
    upper: Array
    scale: Array  #: [B, 1, 1, T]


class _Search:
    def __init__(self, xp: Namespace, margins: Margins, pinned: bool) -> None:
        self.xp, self.pinned = xp, pinned
        self.m = m = Margins(*[xp.astype(array, xp.float32) for array in margins])
        self.transposed = xp.matrix_transpose(m.channel)
        self._no_lower, self._no_upper = ABSENT * (1 - m.has_lower), ABSENT * (1 - m.has_upper)
        self.axes, self.users = m.normals.shape[1], m.normals.shape[3]

    def sides(self, y: Array) -> Array:
        """u, for what the users receive."""
        parts = [y[:, None, a * self.users : (a + 1) * self.users] for a in range(self.axes)]
        return sum([self.m.normals[:, axis] * part for axis, part in enumerate(parts)])

    def total(self, terms: Array) -> Array:
        return self.xp.sum(terms, axis=(1, 2), keepdims=True)

    def count(self, y: Array, level: Array, beta: Array) -> _Count:
        xp, u = self.xp, self.sides(y)
        if not self.pinned:
            lower = -beta * u - self._no_lower
            scale = xp.max(lower, axis=(1, 2), keepdims=True)
            return _Count(xp.exp(xp.clip(lower - scale, FLOOR, None)), 0 * scale, scale)
        lower = beta * (level * self.m.lower - u) - self._no_lower
        upper = beta * (u - level * self.m.upper) - self._no_upper
        tops = [xp.max(exponents, axis=(1, 2), keepdims=True) for exponents in (lower, upper)]
        scale = xp.where(tops[0] > tops[1], *tops)
        lower, upper = [xp.exp(xp.clip(v - scale, FLOOR, None)) for v in (lower, upper)]
        return _Count(lower, upper, scale)

    def logarithm(self, count: _Count) -> Array:
        """Of each vector's count, [B, 1, T]."""
        return (count.scale + self.xp.log(self.total(count.lower + count.upper)))[:, 0]

    def pull(self, count: _Count) -> Array:
        """Minus the count's gradient by y [B, axes K, T], over β."""
        weights = count.lower - count.upper
        parts = [self.xp.sum(self.m.normals[:, a] * weights, axis=1) for a in range(self.axes)]
        return self.xp.concat(parts, axis=1)

    def block_sum(self, count: _Count, terms: Array) -> Array:
        """Over a block, with each vector's terms brought back to one scale."""
        xp = self.xp
        behind = count.scale - xp.max(count.scale, axis=3, keepdims=True)
        return xp.sum(
            xp.exp(xp.clip(behind, FLOOR, None)) * self.total(terms), axis=3, keepdims=True
        )

    def better_level(self, count: _Count, level: Array, beta: Array) -> Array:
        """One step of Newton's method on the block's count. PSK's boundaries do not move."""
        if not self.pinned:
            return level
        lower, upper = count.lower * self.m.lower, count.upper * self.m.upper
        slope = self.block_sum(count, lower - upper)
        curvature = self.block_sum(count, lower * self.m.lower + upper * self.m.upper)
        change = slope / ((curvature + 1e-30) * beta * level)
        return level * (1 - self.xp.clip(change, -0.05, 0.05))


def _start(xp: Namespace, margins: Margins, kind: str) -> tuple[Array, Array]:
    """The MMSE filter's x, and the level [B, 1, 1, 1] that this transmitter leaves of its own."""
    channel, (_, rows, width) = margins.channel, margins.channel.shape
    gram = channel @ xp.matrix_transpose(channel)
    beams = xp.solve(gram + identity(xp, rows, gram) * rows / width, channel)
    power = xp.sum(xp.sum(beams * beams, axis=2) * margins.energies, axis=1)
    amplitude = BUSSGANG[kind] * xp.sqrt(width / xp.where(power > 0, power, 1.0))
    own_gains = xp.sum(xp.sum(beams * channel, axis=2) * margins.energies, axis=1)
    level = amplitude * (own_gains + 1e-30) / (xp.sum(margins.energies, axis=1) + 1e-30)
    x = xp.matrix_transpose(beams) @ (margins.points * amplitude[:, None, None])
    return xp.astype(x, xp.float32), xp.astype(level[:, None, None, None], xp.float32)


def _load(xp: Namespace, x: Array) -> Array:
    """[B, 1, T]: the share of the transmitter's power that each vector takes."""
    return xp.mean(x * x, axis=1, keepdims=True)


def _unheard(xp: Namespace, channel: Array) -> Array:
    """[B, 2 M, 1] with a load of 1, in the channel's null space. It is 0 if there is none."""
    _, rows, width = channel.shape
    irregular = xp.sin(xp.astype(xp.arange(width, channel), channel.dtype) ** 2)[:, None]
    gram = channel @ xp.matrix_transpose(channel)
    loading = 1e-12 * xp.max(gram, axis=(1, 2), keepdims=True) + 1e-300  # For rows of 0.
    heard = xp.solve(gram + loading * identity(xp, rows, gram), channel @ irregular)
    rest = irregular - xp.matrix_transpose(channel) @ heard
    return xp.astype(rest / xp.sqrt(_load(xp, rest) + 1e-8), xp.float32)


def _descend(s: _Search, x: Array, level: Array, beta: Array, kind: str) -> tuple[Array, Array]:
    xp, channel = s.xp, s.m.channel
    entry_size = xp.sqrt(xp.mean(channel * channel, axis=(1, 2), keepdims=True)) + 1e-30
    # A step of this length moves the worst margin by 1 / β, within which the count is smooth.
    smooth = 1 / (beta[:, 0] * entry_size * channel.shape[2] * entry_size + 1e-30)
    reward = REWARD if kind in NOT_CONVEX else 0.0

    def step(done: Array, x: Array, ahead: Array, level: Array) -> list[Array]:
        progress = done / (ITERATIONS - 1)
        softened = beta * (SOFTENED + (1 - SOFTENED) * progress)
        count = s.count(channel @ ahead, level, softened)
        pull_size = entry_size * xp.sqrt(s.total((count.lower + count.upper) ** 2))[:, 0]
        length = (FIRST_STEP + (LAST_STEP - FIRST_STEP) * progress) / pull_size
        if kind != "1-bit":  # Dense points need finer steps at the end, but signs need the jolts.
            length = length * xp.clip(smooth * pull_size / LAST_STEP, None, 1.0) ** progress
        moved = s.transposed @ (length * s.pull(count)) + (1 + reward * progress**2) * ahead
        new = within_hull(xp, moved, kind)
        return [done + 1, new, new + MOMENTUM * (new - x), s.better_level(count, level, softened)]

    x, zero = within_hull(xp, x, kind), xp.astype(xp.asarray(0.0, x), x.dtype)
    _, x, _, level = xp.while_loop(lambda done, *_: done < ITERATIONS, step, [zero, x, x, level])
    return x, level


def _flip(s: _Search, x: Array, level: Array, beta: Array) -> Array:
    """Tries the flip that Taylor's series favours, and keeps it if the count really falls."""
    xp, channel = s.xp, s.m.channel
    squares = xp.reshape(channel * channel, (-1, s.axes, s.users, channel.shape[2]))
    squares, entries = (
        xp.matrix_transpose(xp.mean(squares, axis=1)),
        xp.arange(x.shape[1], x)[:, None],
    )

    def step(done: int, x: Array, y: Array, tried: Array) -> list[Array]:
        count = s.count(y, level, beta)
        curvature = beta[:, 0] * (squares @ xp.sum(count.lower + count.upper, axis=1))
        fall = -x * (s.transposed @ s.pull(count)) - curvature - tried
        chosen = xp.astype(entries == xp.argmax(fall, axis=1)[:, None], x.dtype)
        change = 2 * x * chosen
        other = y - channel @ change
        kept = xp.astype(s.logarithm(s.count(other, level, beta)) < s.logarithm(count), x.dtype)
        return [done + 1, x - kept * change, y + kept * (other - y), tried + 1e30 * chosen]

    state = [0, x, channel @ x, xp.zeros_like(x)]
    return xp.while_loop(lambda done, *_: done < FLIPS, step, state)[1]


def search(xp: Namespace, margins: Margins, kind: str, pinned: bool) -> list[Array]:
    """x [B, 2 M, T], and the level b [B, 1] at which it arrives."""
    s, (start, usual_level) = _Search(xp, margins, pinned), _start(xp, margins, kind)
    first_level = usual_level
    if pinned:  # The strongest vector must fit. One that starts saturated would stay so.
        peak = xp.max(_load(xp, start), axis=2, keepdims=True)
        back_off = 1 / xp.sqrt(xp.clip(peak, 1.0, None))
        start, first_level = back_off * start, back_off[:, None] * usual_level
    beta = xp.clip(STEEPNESS * usual_level * first_level, FLATTEST, STEEPEST) / first_level
    unheard = _unheard(xp, margins.channel) if pinned and kind != "per-antenna" else None

    def filled(x: Array) -> Array:
        return x if unheard is None else x + unheard * xp.sqrt(xp.clip(1 - _load(xp, x), 0.0, None))

    # An ideal transmitter's problem is convex, and its spare power can be added afterwards.
    x, level = _descend(s, filled(start) if kind in NOT_CONVEX else start, first_level, beta, kind)
    x = nearest(xp, filled(x) if kind == "ideal" else x, kind)
    # On an ill-conditioned channel the steps are too coarse, and the filter's own signal is better.
    start = nearest(xp, filled(start * (level / first_level)[:, 0]), kind)
    counts = [s.logarithm(s.count(s.m.channel @ v, level, beta)) for v in (start, x)]
    x = xp.where(counts[0] < counts[1], start, x)
    if kind == "1-bit":
        x = _flip(s, x, level, beta)

    y = s.m.channel @ x
    count = s.count(y, level, beta)
    if pinned:
        level = s.better_level(count, level, beta)
    else:  # PSK's level is that of the boundaries which make the errors.
        level = s.block_sum(count, count.lower * s.sides(y)) / s.block_sum(count, count.lower)
        level = xp.where(level > first_level / 4, level, first_level / 4)
    return [x, level[:, 0, 0]]
