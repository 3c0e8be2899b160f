"""What each axis of a stored array means."""

from typing import Any

from ..checks.errors import choose

#: In the order in which a source arranges them. The draw axes become one.
ROLES = ("draw", "user", "rx_antenna", "antenna", "subcarrier", "part")
_MATRICES = ["draw", "user", "antenna"]


def _part_hint(shape: tuple[int, ...], is_real: bool) -> str:
    if is_real and 2 in shape:
        return "'part' for an axis of size 2 that holds the real and the imaginary part, "
    return ""


def _default(shape: tuple[int, ...], is_real: bool) -> list[str]:
    if is_real and len(shape) == 3 and 2 in (shape[0], shape[-1]):
        parts = ["user", "antenna", "part"] if shape[-1] == 2 else ["part", "user", "antenna"]
        raise ValueError(
            f"axes is needed: the real array of shape {shape} can be read in two ways. Give "
            f"{parts} if that axis of size 2 holds the real and the imaginary part, or "
            f"{_MATRICES} if the channel is real."
        )
    return _MATRICES[1:] if len(shape) == 2 else _MATRICES


def roles(
    axes: Any, shape: tuple[int, ...], is_real: bool, from_matlab: bool, pool: bool
) -> list[str]:
    """One role for each axis. MATLAB drops trailing axes of size 1, so they may be named too.

    The users of a ``pool`` may have several axes, as on a map.
    """
    if axes is None:
        axes = _default(shape, is_real)
    if not isinstance(axes, (list, tuple)):
        raise ValueError(f"axes = {axes!r} must be a list, such as {_MATRICES}.")
    singular = [a.lower().removesuffix("s") if isinstance(a, str) else a for a in axes]
    named = [choose("axes", axis, ROLES) for axis in singular]

    all_named = len(named) == len(shape) or (from_matlab and len(named) > len(shape))
    users = min(named.count("user"), 1) if pool else named.count("user")
    one_matrix = users == named.count("antenna") == 1
    repeats = max(map(named.count, ("rx_antenna", "subcarrier", "part"))) > 1
    if not all_named or not one_matrix or repeats:
        raise ValueError(
            f"axes = {named} does not fit the array of shape {shape}. Name each axis: 'user' and "
            f"'antenna' once, {_part_hint(shape, is_real)}'subcarrier' at most once for OFDM, "
            "'rx_antenna' at most once for users with several, and 'draw' for the rest."
        )
    if "part" in named:
        size = (*shape, *[1] * len(named))[named.index("part")]
        if size != 2 or not is_real:
            reason = f"has size {size}" if is_real else "belongs to values that are complex already"
            raise ValueError(
                f"axes = {named} does not fit the array of shape {shape}: 'part' is for an axis "
                f"of size 2 in one real array, but this one {reason}. Name it otherwise."
            )
    return named
