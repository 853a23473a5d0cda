"""Scripts for those who work on sr."""
