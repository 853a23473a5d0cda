"""Repairs of film and tape, with a stage for each kind of damage. None of them uses learned weights.

`base` has what they share: working within a scene, on fields, and through repeated frames. `alignment` lays a frame's
neighbours over it. Each repair measures its damage as it goes and leaves alone what has none. `survey` uses the same
measurements on a few short runs of frames, to say what a video has and what `--repair auto` will do.
"""
