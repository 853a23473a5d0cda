"""HEVC codes interlaced video as one picture for each field, and its decoder leaves them apart."""

import re
from collections.abc import Iterator

import av

from vsr_cli.media import ffmpeg
from vsr_cli.media.input.location import FieldPictures, Location, Pipe
from vsr_cli.media.pixel_format import rows_of

_BOTTOM = 2, 10, 12  # values of pic_struct


def find(location: Location, stream: av.VideoStream, first: av.VideoFrame, pipe: Pipe | None) -> FieldPictures | None:
    """Return how a stream's fields are ordered if each of its pictures is one field, and otherwise None."""
    if stream.codec_context.name != "hevc" or not first.interlaced_frame:
        return None
    trace = "-map", f"0:{stream.index}", "-c", "copy", "-bsf:v", "trace_headers", "-frames:v", "1", "-f", "null", "-"
    text = ffmpeg.describe(location.program, [*location.arguments(), *trace], location.first_bytes(pipe))
    if not re.search(r"field_seq_flag +1 = 1", text):
        return None
    kind = re.search(r"pic_struct +[01]+ = (\d+)", text)
    return FieldPictures(bool(kind and int(kind[1]) in _BOTTOM), first.pts)


def woven(fields: Iterator[av.VideoFrame], found: FieldPictures, from_start: bool) -> Iterator[av.VideoFrame]:
    """Weave each pair of fields into a frame. After a seek, the time tells which field of a pair comes first."""
    first = next(fields, None)
    timed = first and not from_start and first.pts is not None and found.first_pts is not None and first.duration
    if first and timed and round(((first.pts or 0) - (found.first_pts or 0)) / first.duration) % 2:
        first = next(fields, None)
    while first:
        second, following = next(fields, first), None
        if (second.width, second.height, second.format.name) != (first.width, first.height, first.format.name):
            second, following = first, second
        else:
            following = next(fields, None)
        frame = av.VideoFrame(first.width, 2 * first.height, first.format.name)
        for parity, field in enumerate((second, first) if found.bottom_first else (first, second)):
            for plane, half in zip(frame.planes, field.planes, strict=True):
                size = min(plane.line_size, half.line_size)
                rows_of(plane)[parity::2, :size] = rows_of(half)[: (plane.height + 1 - parity) // 2, :size]
        for name in "pts", "time_base", "key_frame", "colorspace", "color_range", "color_primaries", "color_trc":
            setattr(frame, name, getattr(first, name))
        frame.duration = 2 * first.duration
        yield frame
        first = following
