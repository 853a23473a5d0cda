"""Encode and mux video."""
