"""The inner loops. They are written in Python, compiled by Numba ahead of time, and run without it."""
