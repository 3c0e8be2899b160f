"""A jammer that acts on the time signal, and its covariance on the resource grid."""
