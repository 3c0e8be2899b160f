"""The list of designs, the traits of their criteria, and their models of the noise."""
