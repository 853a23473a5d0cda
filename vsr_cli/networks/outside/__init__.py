"""Models that the user names. Their files are untrusted."""
