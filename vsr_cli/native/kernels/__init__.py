"""The floating-point kernels.

Each module serves the operator, solver or denoiser of a similar name, which allocates for it.
"""
