"""The recipe for the weights of `fuse`; see docs/training.md."""
