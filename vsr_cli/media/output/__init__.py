"""Encode and mux video.

`containers` and `encoders` say what can be written, and `encode_plan` and `colour_plan` choose among that. `preflight`
tries the choice on a blank frame, and `losses` lists what it cannot keep. `mux` builds ffmpeg's commands, and `nut`
carries frames to them. The other modules bring sound, subtitles and metadata along.
"""
