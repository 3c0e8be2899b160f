"""Channels from users' files and arrays."""

from .file import ChannelFile, load_channels
from .memory import ChannelArray
from .source import ChannelSource

__all__ = ["ChannelArray", "ChannelFile", "ChannelSource", "load_channels"]
