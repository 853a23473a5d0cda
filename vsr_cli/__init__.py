"""Enlarge and denoise video and pictures on an ordinary CPU."""

__version__ = "0.1.0"
