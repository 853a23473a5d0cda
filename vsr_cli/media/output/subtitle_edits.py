"""What must change in a stream of subtitles on its way: a disc's palette, and the places that a crop moves."""

import re
from collections.abc import Callable
from typing import Any

from vsr_cli.media.input.probe import OtherStream
from vsr_cli.media.output import bitmap_subtitles, text_subtitles
from vsr_cli.media.output.mux import Output

_DVD_SIZE = re.compile(rb"size: *(\d+)x(\d+)")


def editor(parameters: Any, stream: OtherStream, output: Output) -> Callable[[bytes], bytes] | None:
    """Correct the header in a stream's codec `parameters`. Return what corrects each packet, if they need it."""
    crop, shape, title = output.crop, output.source.shape, output.source.location.disc
    if stream.codec == "dvd_subtitle" and title and title.palette:
        palette = ", ".join(f"{colour:06x}" for colour in title.palette)
        parameters.extradata = f"size: {shape[1]}x{shape[0]}\npalette: {palette}\n".encode()
    if not crop or parameters is None:
        return None
    header = parameters.extradata or b""
    if stream.codec == "ass":
        follow = text_subtitles.ass_follower(header, crop, shape)
        parameters.extradata = follow(header)
        return follow
    if stream.codec == "dvd_subtitle" and (size := _DVD_SIZE.search(header)):
        crop = bitmap_subtitles.on_canvas(crop, shape, int(size[1]), int(size[2]))
        parameters.extradata = header.replace(size[0], b"size: %dx%d" % (crop.width, crop.height))
    return bitmap_subtitles.follower(stream.codec, crop, shape)
