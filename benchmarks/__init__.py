"""Measurements of quality, speed and memory; see docs/benchmarks.md. Time nothing while anything else runs."""
