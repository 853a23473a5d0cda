"""Animated pictures, and the video inside a motion photo."""

import contextlib
import io
import mmap
import os
import re
import warnings
from fractions import Fraction
from functools import lru_cache
from typing import Any

import av

from vsr_cli.errors import SrError, reason

SUFFIXES = ".gif", ".webp", ".png", ".apng", ".avif"
_MOST_PIXELS = 4_000_000_000  # of all frames together, which are held in memory, compressed
_BROWSER_DELAY = 100  # milliseconds; what browsers show a frame for when its delay is 10 or less


def plays(path: str) -> int | None:
    """How often an animation is played, 0 being for ever. None for anything else."""
    if not path.lower().endswith(SUFFIXES) or not os.path.isfile(path):
        return None
    from PIL import Image

    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"), Image.open(path) as image:
        if getattr(image, "is_animated", False):
            loop = image.info.get("loop")
            # A GIF counts repeats, and without the count plays once.
            return int(loop or 0) if image.format != "GIF" else 1 if loop is None else int(loop and loop + 1)
    return None


def needs_pillow(head: bytes) -> bool:
    """Not every FFmpeg reads animated WebP, and none reads the tiles of a HEIF picture as one."""
    return (head[8:16] == b"WEBPVP8X" and bool(head[20] & 2)) or head[4:12] in (b"ftypheic", b"ftypheix", b"ftypmif1")


def embedded_video(path: str) -> int | None:
    """Where the MP4 starts that phones append to a JPEG or a HEIC."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        found = re.compile(rb"\0\0\0[\x10-\x40]ftyp(?:mp4[12]|iso[m2-6]|qt  )").search(data, 16)
        return found.start() if found and data.find(b"moov", found.start()) > 0 else None


def as_video(path: str) -> io.BytesIO:
    """The file as lossless video."""
    status = os.stat(path)
    return io.BytesIO(_converted(path, status.st_mtime_ns, status.st_size))


def _frames(path: str) -> Any:
    if path.lower().endswith(".webp"):
        import imageio.v3 as iio

        with iio.imopen(path, "r", plugin="pillow") as file:
            if (shape := file.properties(index=...).shape)[0] * shape[1] * shape[2] > _MOST_PIXELS:
                raise SrError(f"{path}: its frames together are past the limit of {_MOST_PIXELS // 10**9} gigapixels")
            for index, pixels in enumerate(file.iter(mode="RGBA")):
                delay = file.metadata(index=index, exclude_applied=False).get("duration", 0)
                yield av.VideoFrame.from_ndarray(pixels, "rgba"), round(delay) if delay > 10 else _BROWSER_DELAY
    else:
        from vsr_cli.media.images.read import read_picture

        pixels = read_picture(path).pixels
        form = ("gray", "ya8", "rgb24", "rgba", "gray16le", "ya16le", "rgb48le", "rgba64le")
        yield av.VideoFrame.from_ndarray(pixels.squeeze(), form[pixels.shape[2] + 4 * pixels.itemsize - 5]), 40


@lru_cache(maxsize=1)
def _converted(path: str, *_version: int) -> bytes:
    file, time, stream = io.BytesIO(), 0, None
    try:
        with av.open(file, "w", "mov") as container:  # unlike NUT, it has the last frame's duration
            for frame, delay in _frames(path):
                if stream is None:
                    stream = container.add_stream(
                        "png", options={"compression_level": "1"}, time_base=Fraction(1, 1000)
                    )
                    encoder = stream.codec_context
                    encoder.width, encoder.height, encoder.time_base = frame.width, frame.height, Fraction(1, 1000)
                    encoder.pix_fmt, encoder.thread_count = frame.format.name.replace("le", "be"), 1
                frame.pts, time = time, time + delay
                for packet in stream.encode(frame):
                    packet.duration = delay
                    container.mux(packet)
    except (OSError, ValueError, EOFError) as error:
        raise SrError(f"{path}: damaged or cut off: {reason(error)}") from error
    return file.getvalue()
