"""The kernels that run quantised networks."""
