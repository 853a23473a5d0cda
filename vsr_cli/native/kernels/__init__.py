"""The floating-point kernels."""
