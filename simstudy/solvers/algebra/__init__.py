"""Arithmetic on padded vectors and small matrices, from which the other kernels are built."""
