"""Join a recording that a camera or a receiver has split into several files."""

import base64
import os
from collections.abc import Sequence
from dataclasses import replace

from vsr_cli.errors import SrError
from vsr_cli.media import ffmpeg
from vsr_cli.media.input.extents import whole
from vsr_cli.media.input.location import Location, locate, open_container

_CUT_ANYWHERE = "mpegts", "mpeg", "dv", "h264", "hevc", "mpegvideo"
"""Formats without an index, whose parts make sense only when their bytes are put together again."""


def _layout(name: str) -> list[tuple[object, ...]]:
    """Return what the parts of a recording must share, for their packets to follow one another."""
    with open_container(locate(name)) as container:
        decoders = [stream.codec_context for stream in container.streams if stream.type in ("audio", "video")]
        names = "name", "width", "height", "sample_rate", "channels"
        return [tuple(getattr(decoder, each, None) for each in names) for decoder in decoders]


def joined(first: Location, names: Sequence[str]) -> Location:
    """Return the location of all the parts in order, given that of the first."""
    for name in names:
        if not os.path.isfile(name):
            raise SrError(f"{name}: is not a file, so it cannot be joined")
    files = tuple(map(os.path.abspath, names))
    with open_container(first) as container:
        if container.format.name in _CUT_ANYWHERE:
            return replace(first, files=files, extents=tuple(map(whole, names)))
    for name in names[1:]:
        if _layout(name) != _layout(names[0]):
            raise SrError(f"{name}: has other streams, codecs or sizes than {names[0]}, so they cannot be joined")
    if any("\n" in file or "\r" in file for file in files):
        raise SrError(f"{names[0]}: a part's path has a line break in it, so it cannot be joined; rename it")
    quoted = (os.fsencode(ffmpeg.url(file)).replace(b"'", rb"'\''") for file in files)
    script = b"\n".join([b"ffconcat version 1.0", *(b"file '%s'" % file for file in quoted), b""])
    url = "data:text/plain;base64," + base64.b64encode(script).decode()
    return replace(first, url=url, options={"protocol_whitelist": "data,file", "safe": "0"}, files=files)
