"""Read and write files. This is the only code that touches PyAV, ffmpeg and the picture codecs.

`input` probes and decodes video, `output` encodes and muxes it, and `images` does both for pictures. The modules here
serve all three: `pixel_format` and `colour` convert between frames and planes, `ffmpeg` runs the program, and `pyav`
hides the differences between that library's releases.
"""
