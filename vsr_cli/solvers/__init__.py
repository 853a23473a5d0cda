"""Optimisers. They know operators, not video."""
