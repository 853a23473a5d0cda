"""The command line: the only code that uses click and rich. Heavy modules load inside the commands."""
