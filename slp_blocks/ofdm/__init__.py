"""All that concerns an OFDM resource grid: mirror pairs, the jammer, and both ends of the link."""
