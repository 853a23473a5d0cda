"""Measure footage from its pixels alone.

`noise` measures noise, and `condition` softness and compression. `motion`, `alignment` and `confidence` give flow and
how far to trust it. `cuts`, `fields`, `repeats` and `stillness` compare frames in time. `blur` finds an unknown kernel,
with the help of the `blur_` modules. Nothing here reads a file.
"""
