"""Take out repeated frames, and make new frames between the old ones.

`pattern` finds the rate of a film that has been padded with repeats, and `timetable` works out when each picture
should be shown. The stage in `dedupe` applies that before the frames are restored, so that no work is spent on repeats.
The stage in `interpolate` comes last, and has `between` make a picture for each moment of the new rate.
"""
