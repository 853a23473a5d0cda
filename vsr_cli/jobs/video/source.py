"""Find the video that a request names: a file or a pipe, a disc's title, or the parts of a recording."""

from collections.abc import Sequence
from dataclasses import replace

from vsr_cli.jobs.request import Request
from vsr_cli.media.input import parts
from vsr_cli.media.input.location import Location, locate


def location_of(name: str, request: Request, part_names: Sequence[str] = ()) -> Location:
    """Return the input's location. With --join, `part_names` has all its parts."""
    location = locate(name, request.fps, request.ffmpeg, request.title, request.angle)
    location = replace(location, video_track=request.video_track)
    return parts.joined(location, part_names) if len(part_names) > 1 else location
