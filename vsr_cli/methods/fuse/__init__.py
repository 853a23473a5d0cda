"""Learned multi-frame fusion."""
