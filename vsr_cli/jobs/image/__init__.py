"""A job that makes one picture, from a file, a burst or a moment of a video.

`run` reads and writes the files, and `restore` does the work in tiles. `burst` and `from_video` gather the other two
kinds of input.
"""
