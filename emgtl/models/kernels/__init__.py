"""Compiled kernels that speed up a network."""
