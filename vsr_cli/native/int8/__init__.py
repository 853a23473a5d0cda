"""The kernels that run quantised networks.

`network` runs the layers, with the instructions of `intrinsics`. `packing` converts to and from their 8-bit form.
"""
