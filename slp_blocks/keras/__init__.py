"""The whole chain as Keras 3 layers, on the TensorFlow or the torch backend.

Import this module before ``keras.saving.load_model``, so that Keras knows the layers.
"""

from .channel import Channel
from .combiner import Combine as Combine
from .combiner import Combiner
from .jammer import ImproperJammer
from .jammer import JammerCovariance as JammerCovariance
from .modem import Demapper, Mapper
from .ofdm_precoder import OFDMPrecoder
from .ofdm_receiver import OFDMReceiver
from .precoder import Precoder
from .receivers import Equalizer, Receiver
from .time_jammer import TimeDomainJammer
from .time_jammer import TimeJammerCovariance as TimeJammerCovariance

__all__ = [
    "Channel",
    "Combiner",
    "Demapper",
    "Equalizer",
    "ImproperJammer",
    "Mapper",
    "OFDMPrecoder",
    "OFDMReceiver",
    "Precoder",
    "Receiver",
    "TimeDomainJammer",
]
