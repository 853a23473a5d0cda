"""Measure quality, speed and memory. Time nothing while anything else runs.

Each module prints one or more of the tables in docs/benchmarks.md, and `__main__` lists them. `data` finds the test
sets, `footage` and `damage` spoil and score them, and `measure` runs and times whole processes.
"""
