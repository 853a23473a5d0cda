"""Turn a trained network into the files that `sr` loads.

`graph` writes it in floating point, `quantise` in 8 bits, and `layers` in the order that our own kernels read. `files`
enters those in the manifest, and `checks` measures the faults for which an export is refused.
"""
