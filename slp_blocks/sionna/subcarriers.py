"""Sionna's two counts of subcarriers, which the Keras layers need too."""

from ..ofdm.sionna_axes.subcarriers import Subcarriers as Subcarriers
