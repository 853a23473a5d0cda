"""Repairs of film and tape, with a stage for each kind of damage.

`base` has what they share: working within a scene, on fields, and through repeated frames. `alignment` lays a frame's
neighbours over it. Each repair measures its damage as it goes and leaves alone what has none. `triage` uses the same
measurements on short runs of frames, to decide what `--repair auto` does in each scene.
"""
