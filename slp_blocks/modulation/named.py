"""Gray-labelled PSK, QAM and PAM of unit mean power, in Sionna's label order."""

import re

import numpy as np

from ..backends import Array
from ..checks.errors import choose, letters

_KINDS = {
    "bpsk": ("psk", 1), "qpsk": ("psk", 2), "8psk": ("psk", 3), "16psk": ("psk", 4),
    "32psk": ("psk", 5), "16qam": ("qam", 4), "64qam": ("qam", 6), "256qam": ("qam", 8),
    "4pam": ("pam", 2), "8pam": ("pam", 3), "16pam": ("pam", 4),
}  # fmt: skip
NAMES = tuple(_KINDS)


def _rank(bits: Array) -> Array:
    """The position of each row of ``bits`` in the Gray code."""
    return np.bitwise_xor.accumulate(bits, axis=1) @ 2 ** np.arange(bits.shape[1])[::-1]


def _levels(bits: Array) -> Array:
    """Odd integers, labelled as in 3GPP TS 38.211: each bit picks a side of the last level."""
    sign, rest = 1.0 - 2 * bits[:, 0], bits[:, 1:]
    return sign * (2 ** rest.shape[1] - _levels(rest)) if rest.size else sign


def labels(width: int) -> Array:
    """The bits [2^width, width] of each index, the most significant first."""
    return (np.arange(2**width)[:, None] >> np.arange(width)[::-1]) & 1


def named_points(name: str) -> Array:
    kind, width = _KINDS[name]
    bits = labels(width)
    if kind == "psk" and width > 2:
        points = np.exp(1j * np.pi * (2 * _rank(bits) + 1) / len(bits))
    elif kind == "pam" or width == 1:
        points = _levels(bits) + 0j
    else:
        points = _levels(bits[:, 0::2]) + 1j * _levels(bits[:, 1::2])
    return points / np.sqrt(np.mean(np.abs(points) ** 2))


def constellation_name(argument: str, name: object) -> str:
    """The name that ``name`` spells. For a family or a size that we lack, the error says so."""
    found = re.fullmatch(r"(\d*)m?(psk|qam|pam)(\d*)", letters(str(name)))
    if found is None or found[0] in NAMES:
        return choose(argument, name, NAMES)
    family, size = found[2], found[1] or found[3]
    sizes = {str(2**bits): known for known, (kind, bits) in _KINDS.items() if kind == family}
    sizes = {"qam": {"4": "qpsk"}, "pam": {"2": "bpsk"}, "psk": {}}[family] | sizes
    if size in sizes:
        hint = f"Did you mean {sizes[size]!r}?"
    else:
        hint = f"The sizes of {family.upper()} are {', '.join(map(repr, sizes.values()))}."
    raise ValueError(f"{argument} = {name!r} is unknown. {hint} Choose from: {', '.join(NAMES)}.")
