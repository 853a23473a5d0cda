"""Draw batches from a set, run a network on them, and score the result. Each kind of network has a module."""
