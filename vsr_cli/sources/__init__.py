"""Where frames come from: a file or a disc, a pipe, arrays, or pictures.

Every kind is a `base.Source`. Opening one passes the frames that it can reach through the one `sampler`, and the
result is a `scan`: each frame's time and `cadence`, and any bars. A file or a list reaches all its frames, and
a stream only its head. The planner and the stages then ask it for whichever frames they want to look at.
"""
