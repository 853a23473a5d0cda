"""Probe and decode video."""
