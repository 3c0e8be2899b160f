"""Blocks for Sionna 1 (TensorFlow) or Sionna 2 (torch), whichever is installed."""

from .blocks import Equalizer, Precoder, constellation
from .demapper import Demapper
from .jammers import ImproperJammer, TimeDomainJammer, estimate_jammer
from .ofdm import OFDMPrecoder
from .receivers import OFDMReceiver, Receiver

__all__ = [
    "Demapper",
    "Equalizer",
    "ImproperJammer",
    "OFDMPrecoder",
    "OFDMReceiver",
    "Precoder",
    "Receiver",
    "TimeDomainJammer",
    "constellation",
    "estimate_jammer",
]
