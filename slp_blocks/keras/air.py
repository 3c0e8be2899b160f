"""Models stored with release 1.0.0 name this module as the home of these layers."""

from .channel import Channel
from .jammer import ImproperJammer, JammerCovariance

__all__ = ["Channel", "ImproperJammer", "JammerCovariance"]
