"""`sr compare`: several settings on one sample."""
