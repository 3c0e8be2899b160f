"""The chain as GNU Radio 3.10 stream blocks. One stream item is one vector, over users or antennas.

The blocks are loaded on first use, so that ``slp-blocks gnuradio doctor`` runs without GNU Radio.
"""

from typing import Any

__all__ = [
    "Channel",
    "Demapper",
    "Equalizer",
    "ErrorCounter",
    "ImproperJammer",
    "Mapper",
    "Precoder",
    "RayleighState",
    "Receiver",
    "csi",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        from . import channel, counter, modem, precoder, receiver, state
    except ImportError as error:
        raise ImportError(
            f"slp_blocks.gnuradio needs GNU Radio 3.10 ({error}). "
            "`slp-blocks gnuradio doctor` names the remedy."
        ) from error
    modules = (channel, counter, modem, precoder, receiver, state)
    return next(getattr(module, name) for module in modules if hasattr(module, name))
