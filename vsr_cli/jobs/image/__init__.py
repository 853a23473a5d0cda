"""A job that makes one picture. `run` reads and writes the files, and `from_video` makes a still of a video."""
