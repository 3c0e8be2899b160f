"""The base station: from symbols, a channel and a model of the noise to the transmit signal."""
