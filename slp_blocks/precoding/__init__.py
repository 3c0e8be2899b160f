"""The base station: from symbols, a channel and a view of the noise to the transmit signal."""
