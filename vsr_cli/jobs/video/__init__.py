"""A job that makes a video. `run` makes a file from a file, in segments that survive a crash; `pipe` has the rest."""
