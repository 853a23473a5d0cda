"""BM3D and V-BM3D (Dabov, Foi, Katkovnik and Egiazarian, 2007): similar 8x8 blocks are filtered together."""
