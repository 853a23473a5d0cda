"""Files: the only code that touches PyAV, ffmpeg and picture codecs."""
