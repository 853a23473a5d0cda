"""What the multi-frame methods share.

`scenes` cuts a stream at its scene changes, and `windows` gives each frame its neighbours and their motion.
`multiframe` turns a window into observations for a solver. `blur_search` uses all of them to prepare a blind estimate
of the blur.
"""
