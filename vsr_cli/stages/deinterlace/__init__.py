"""Turn interlaced and telecined frames into progressive pictures.

The source's cadence says what each frame becomes. `stage` weaves film's fields together again, and has `fusion` fill in
the missing rows of video's.
"""
