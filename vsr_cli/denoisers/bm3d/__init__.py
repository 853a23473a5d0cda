"""BM3D and V-BM3D (Dabov, Foi, Katkovnik and Egiazarian, 2007), in which similar 8x8 blocks are filtered together.

`stage` runs either the hard-threshold or the Wiener stage over a stream of frames, and `pipeline` joins the two.
`repeated` is the variant for iterative solvers.
"""
