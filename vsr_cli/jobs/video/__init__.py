"""A job that makes a video.

`run` leads it. The input is read through once by `scan`, and from that come the `job`, which builds the chain of
stages, and the `plan`, which is stored for resuming. Each `segment` is rendered by `local` or `cluster`, and `join`
puts them together. A `pipe` skips the scan and the segments.
"""
