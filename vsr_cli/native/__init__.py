"""The inner loops, which are written in Python, compiled by Numba ahead of time, and run without it.

`kernels` has the floating-point loops, and `int8` those that run quantised networks. `toolchain` compiles and loads
both.
"""
