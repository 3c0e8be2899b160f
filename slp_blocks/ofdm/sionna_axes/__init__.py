"""The grid's precoder, receiver and jammer on Sionna's axes, for Sionna blocks and Keras layers."""
