"""Read and write picture files.

`read` gives a `picture.Picture`, with the help of `tiff` and `tags`, and `write` saves one. `exif`, `xmp` and
`profiles` carry or convert its metadata. `drawing` and `preview` make pictures for people to look at, and `kernel_file`
stores blurs.
"""
