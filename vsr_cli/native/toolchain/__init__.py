"""Compile and load the kernels.

Kernels are written with `language`, whose primitives `intrinsics` implements. `compiler` turns one into an object file
for each of the `targets`, `build` does that for them all, and `loading` links one when it is first called.
"""
