"""The language that kernels are written in, and compiling and loading them."""
