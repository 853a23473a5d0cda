"""Turn interlaced and telecined frames into progressive pictures.

`cadence` decides what each source frame becomes, and `following` does so as a stream goes by. `stage` then weaves
film's fields together again, and has `fusion` fill in the missing rows of video's.
"""
