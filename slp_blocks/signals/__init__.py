"""What both ends of the link know: constellations, the jammer, the channel and the noise."""
