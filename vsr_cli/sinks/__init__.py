"""Where a chain's results go: into a video file, down a pipe, or into a picture.

`video` adds the encoding and the `clock` to a plan. A file is made of `segment`s, which `local` or `cluster` renders
and `join` puts together in the `workspace`. A `stream` is written in one pass, and a `picture` in tiles.
"""
