"""Blocks for Sionna 1 (TensorFlow) or Sionna 2 (torch), whichever is installed."""

from .blocks import Equalizer, Precoder, constellation
from .combiners import Combiner, OFDMCombiner
from .demapper import Demapper
from .jammers import ImproperJammer
from .ofdm import OFDMPrecoder
from .offset import estimate_offset
from .receivers import OFDMReceiver, Receiver
from .time_jammer import TimeDomainJammer, estimate_jammer

__all__ = [
    "Combiner",
    "Demapper",
    "Equalizer",
    "ImproperJammer",
    "OFDMCombiner",
    "OFDMPrecoder",
    "OFDMReceiver",
    "Precoder",
    "Receiver",
    "TimeDomainJammer",
    "constellation",
    "estimate_jammer",
    "estimate_offset",
]
