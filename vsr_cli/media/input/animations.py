"""Animated pictures, and the video inside a motion photo."""

import contextlib
import io
import mmap
import os
import re
import warnings
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any

import av
import numpy as np

from vsr_cli.errors import SrError, reason

SUFFIXES = ".gif", ".webp", ".png", ".apng", ".avif"
_MAGIC = re.compile(rb"GIF8|\x89PNG|RIFF....WEBP|....ftypavi[sf]", re.DOTALL)
_MOST_PIXELS = 4_000_000_000  # of all frames together, which are held in memory, compressed
_BROWSER_DELAY = 100  # milliseconds; what browsers show a frame for when its delay is 10 or less


@contextlib.contextmanager
def _opened(path: str) -> Iterator[Any]:
    """Open an animation, whatever the file is called, and yield it. For any other file, yield None."""
    with contextlib.ExitStack() as stack:
        image = None
        with contextlib.suppress(Exception):
            if os.path.isfile(path) and _MAGIC.match(stack.enter_context(open(path, "rb")).read(16)):
                from vsr_cli.media.images.read import Image  # with sr's limits, not Pillow's

                stack.enter_context(warnings.catch_warnings(action="ignore"))
                opened = stack.enter_context(Image.open(path))
                image = opened if getattr(opened, "is_animated", False) else None
        yield image


def profile(path: str) -> bytes | None:
    with _opened(path) as image:
        return image.info.get("icc_profile") if image else None


def _avif_plays(path: str) -> int:
    """Return how often an AVIF is played. If its edit list repeats, the track lasts as long as all the plays."""
    with open(path, "rb") as file:
        head = file.read(1 << 16)
    edits, track = head.find(b"elst") + 4, head.find(b"tkhd") + 4
    if min(edits, track) < 4:
        return 0
    once = int.from_bytes(head[edits + 8 :][: 8 if head[edits] else 4])
    whole = int.from_bytes(head[track + 28 :][:8] if head[track] else head[track + 20 :][:4], signed=True)
    count = -(-whole // once) if once and whole > 0 else 0
    return 1 if not head[edits + 3] & 1 else count if count < 1 << 16 else 0


def plays(path: str) -> int | None:
    """Return how often an animation is played, where 0 means for ever, or None if the file is not an animation."""
    with _opened(path) as image:
        if image:
            loop = _avif_plays(path) if image.format == "AVIF" else image.info.get("loop")
            # A GIF counts repeats, and without the count plays once.
            return int(loop or 0) if image.format != "GIF" else 1 if loop is None else int(loop and loop + 1)
    return None


def needs_pillow(head: bytes) -> bool:
    """Return whether a file that starts with these bytes must be read through Pillow.

    Not every FFmpeg reads animated WebP, and none joins HEIF's tiles, or AVIF's alpha track, to a picture.
    """
    if head[4:12] == b"ftypavis":
        return b"auxv" in head
    return (head[8:16] == b"WEBPVP8X" and bool(head[20] & 2)) or head[4:12] in (b"ftypheic", b"ftypheix", b"ftypmif1")


def embedded_video(path: str) -> int | None:
    """Return the offset of the MP4 that phones append to a JPEG or a HEIC, or None if there is none."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        found = re.compile(rb"\0\0\0[\x10-\x40]ftyp(?:mp4[12]|iso[m2-6]|qt  )").search(data, 16)
        return found.start() if found and data.find(b"moov", found.start()) > 0 else None


def as_video(path: str) -> io.BytesIO:
    """Convert a picture or an animation to lossless video in memory."""
    status = os.stat(path)
    return io.BytesIO(_converted(path, status.st_mtime_ns, status.st_size))


def _frames(path: str) -> Any:
    with _opened(path) as image:
        if image and image.n_frames * image.width * image.height > _MOST_PIXELS:
            raise SrError(f"{path}: its frames together are past the limit of {_MOST_PIXELS // 10**9} gigapixels")
        for index in range(image.n_frames if image else 0):
            image.seek(index)
            pixels, delay = np.asarray(image.convert("RGBA")), image.info.get("duration", 0)
            yield av.VideoFrame.from_ndarray(pixels, "rgba"), round(delay) if delay > 10 else _BROWSER_DELAY
    if not image:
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
    except (OSError, ValueError, EOFError, RuntimeError) as error:
        raise SrError(f"{path}: damaged or cut off: {reason(error)}") from error
    return file.getvalue()
