"""Arrays that a Python program hands over."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice
from typing import Any

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import UsageError
from vsr_cli.media.images.picture import Levels, Picture
from vsr_cli.settings.model import Settings
from vsr_cli.sources.base import Source
from vsr_cli.sources.memory import FrameList, Stream
from vsr_cli.sources.pictures import format_of_picture
from vsr_cli.sources.raw import PictureFrame, RawFrame
from vsr_cli.sources.sampler import FrameSampler

_FOR_LEVELS = 6  # frames of a stream from which the range of its floats is judged


def _pixels(frame: Array, like: Array | None = None) -> Array:
    """Return a frame as (height, width, channels), or raise an error that says what is wrong with it."""
    pixels = np.atleast_3d(frame)
    if np.ndim(frame) not in (2, 3) or not pixels.size or pixels.shape[2] > 4 or pixels.dtype.kind not in "uif":
        raise UsageError(
            f"a frame must be numbers of shape (height, width) or (height, width, 1 to 4), not {np.shape(frame)}"
        )
    if like is not None and (pixels.shape, pixels.dtype) != (like.shape, like.dtype):
        raise UsageError(
            f"frames must be alike, and one of {pixels.shape} {pixels.dtype} follows {like.shape} {like.dtype}"
        )
    if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
        raise UsageError("a frame has values that are not finite")
    return pixels


def as_pictures(frames: Sequence[Array]) -> list[Picture]:
    """Check the frames, and give them one range of levels."""
    if not len(frames):
        raise UsageError("there are no frames")
    arrays = [_pixels(frame, np.atleast_3d(frames[0])) for frame in frames]
    levels = Levels.of(*arrays)
    return [Picture(pixels, levels) for pixels in arrays]


def open_arrays(
    frames: Iterable[Array], settings: Settings, rate: Fraction, skips_leader: bool
) -> tuple[Source, Picture, int] | None:
    """Return the frames as a source, with the first as a picture and its number of axes. Return None if there are none.

    A list is a source that can seek, and any other iterable is a stream.
    """
    is_list = isinstance(frames, Sequence | np.ndarray)
    rest = iter(()) if is_list else map(np.array, frames)  # a copy of each, since a camera may reuse its buffer
    known: Any = frames if is_list else list(islice(rest, _FOR_LEVELS))
    if not len(known):
        return None
    first = as_pictures(known)[0]
    if first.pixels.dtype == np.uint16:  # a stream's later frames may be brighter than its first
        first = replace(first, levels=Levels(0, 65535))

    def as_frame(array: Array) -> RawFrame:
        return PictureFrame(replace(first, pixels=_pixels(array, first.pixels)))

    format = replace(format_of_picture("the frames", first), rate=rate, time_base=1 / rate)
    if is_list:
        return FrameList(format, settings, len(known), lambda number: as_frame(known[number])), first, np.ndim(known[0])
    timed = ((as_frame(array), number, number + 1) for number, array in enumerate(chain(known, rest)))
    return Stream(FrameSampler(format, settings), timed, skips_leader=skips_leader), first, np.ndim(known[0])
