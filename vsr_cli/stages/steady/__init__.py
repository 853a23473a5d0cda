"""Steady a picture that weaves in the film gate, or that a shaky camera took.

`motion` finds how the background moves between neighbours. The stage in `path` smooths that path before the frames are
restored, and notes on each frame how it must be moved. The stage in `warp` moves it afterwards. So the method is given
the source's own samples, whose unsteadiness is just what lets it find new detail, and the picture is resampled once.
"""
