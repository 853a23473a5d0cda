"""Probe and decode video.

`location` works out what a name stands for, with `disc`, `parts` and `animations` for the special kinds. `decode` reads
its frames, and `probe` describes it as a `VideoInfo`. `timestamps` and `clock` put its streams on one steady clock.
"""
