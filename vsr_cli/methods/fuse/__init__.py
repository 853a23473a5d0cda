"""Learned multi-frame fusion, which is the default method.

`method` picks one of the `recipes` for the kind of work, and `weights` says which networks it uses. A video's frames
are grouped into `repeats`, analysed by `measure`, linked by flow in `traversal`, and fused by `passes` or
`bidirectional`. `colour` then restores the chroma, and `resample` brings every plane to the output's size.
"""
