"""Symbol-level and block-level precoders against an improper Gaussian jammer.

``__all__`` is the public interface. The layers are in ``slp_blocks.sionna``, ``slp_blocks.keras``
and ``slp_blocks.gnuradio``; importing this package loads none of those frameworks.
"""

from ._version import __version__
from .catalog.registry import designs
from .channel_files import load_channels
from .checks.errors import InfeasibleWarning
from .interference.jammer import estimate_jammer, improper_covariance, jammer_covariance, jamming
from .modulation.constellations import constellation
from .precoding.constraints import constraints
from .precoding.plugins.loading import design
from .precoding.precoder import Precoded, precoder
from .receiving.cloud import plot_cloud
from .receiving.combiner import Combined, combine, combiner
from .receiving.equalizer import equalize
from .receiving.receiver import receiver
from .simulation import Results, load_results, simulate

__all__ = [
    "Combined",
    "InfeasibleWarning",
    "Precoded",
    "Results",
    "__version__",
    "combine",
    "combiner",
    "constellation",
    "constraints",
    "design",
    "designs",
    "equalize",
    "estimate_jammer",
    "improper_covariance",
    "jammer_covariance",
    "jamming",
    "load_channels",
    "load_results",
    "plot_cloud",
    "precoder",
    "receiver",
    "simulate",
]
