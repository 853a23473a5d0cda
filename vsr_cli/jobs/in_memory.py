"""Restore pictures and streams of frames that a Python program hands over as arrays."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain

import cv2
import numpy as np

from vsr_cli.arrays import Array, Shape
from vsr_cli.errors import UsageError
from vsr_cli.estimate.fields import FieldMatches
from vsr_cli.estimate.repeats import next_picture
from vsr_cli.jobs.image import burst
from vsr_cli.jobs.image.restore import picture_degradation, restore_picture, with_condition
from vsr_cli.jobs.image.run import check_options
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Observer, Request
from vsr_cli.jobs.video.crop import Bars
from vsr_cli.media.colour import FULL, Colour
from vsr_cli.media.images.picture import Levels, Picture
from vsr_cli.pipeline.frame import Frame, FrameTime, Planes
from vsr_cli.settings.values import Crop, parse_crop
from vsr_cli.stages.deinterlace.cadence import PROGRESSIVE, Cadence, analyse
from vsr_cli.stages.deinterlace.following import with_codes
from vsr_cli.stages.registry import build_chain
from vsr_cli.stages.repair.survey import RUN, frames_to_survey, needs_survey, survey
from vsr_cli.stages.retime.survey import NO_PATTERN, film_rate_of_stream
from vsr_cli.stages.retime.timetable import Retiming
from vsr_cli.stages.setup import Setup

HEAD = 6  # frames on which a stream's noise, range and cadence are judged
_LEADER, _LONGEST_LEADER = 200_000_000, 250  # bytes and frames that are held while waiting for those
_FOR_FILES = "codec", "audio_codec", "crf", "pixel_format", "encoder_options"
_SHORTEST_INTERLACED = 8  # rows


def warn_of_file_options(options: Mapping[str, object]) -> None:
    """Name the options that say how a file is encoded. They have always been accepted here, so they are no error."""
    for name in options:
        if name.replace("-", "_") in _FOR_FILES and options[name] is not None:
            warnings.warn(f"{name} is refused, since arrays are not encoded; enlarge_file takes it", stacklevel=4)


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


def pairs_of(frames: Sequence[Planes]) -> list[list[Planes]]:
    """Pair every other frame with the next picture, for measuring noise. A repeat would have the same noise twice."""
    pairs, has_repeats = [], False
    for first in range(0, len(frames), 2):
        later = frames[first + 1 :]
        second = next_picture(frames[first][0], (planes[0] for planes in later))
        has_repeats |= bool(second)
        pairs.append([frames[first], *([] if has_repeats and second is None else later[second or 0 :][:1])])
    return pairs


def _luma_bytes(planes: Planes) -> Array:
    return cv2.convertScaleAbs(np.maximum(planes[0], 0))


def _crop(setting: str, shape: Shape, everything: Iterable[Picture] | None) -> Crop | None:
    """Return the region that `crop` asks for. `everything` is the whole input, if it can be read in advance."""
    if setting == "off":
        return None
    if setting != "auto":
        crop = parse_crop(setting)
        if crop.left + crop.width > shape[1] or crop.top + crop.height > shape[0]:
            raise UsageError(f"crop {crop} reaches outside the {shape[1]}x{shape[0]} pixels")
        return crop
    if everything is None:
        raise UsageError("crop='auto' looks at every frame first, so it needs a list or an array; or give WxH+X+Y")
    bars = Bars(black=0)
    for picture in everything:
        bars.see(_luma_bytes(picture.planes()))
    return bars.crop(shape, (1, 1))


def restore_still(arrays: Sequence[Array], request: Request) -> Array:
    """Restore one picture, or fuse a burst on the grid of its first shot."""
    config = MethodConfig.for_request(request, True)
    check_options(request, config)
    pictures = as_pictures(arrays)
    if crop := _crop(config.settings.crop, pictures[0].shape, pictures):
        region = np.s_[crop.top : crop.top + crop.height, crop.left : crop.left + crop.width]
        pictures = [replace(picture, pixels=picture.pixels[region]) for picture in pictures]
    shots, dropped = burst.aligned([f"shot {i}" for i in range(len(arrays))], pictures, request.shifts)
    for message in dropped:
        warnings.warn(f"shot 0: {message}", stacklevel=3)
    degradation = picture_degradation(config, shots, config.output_shape(shots[0].picture.shape, "the picture"))
    pixels = restore_picture(config, degradation, shots, Observer())[0].pixels
    return pixels if arrays[0].ndim == 3 else pixels[..., 0]


def _head(frames: Iterator[Array], count: int, past_leader: bool) -> list[Array]:
    """Take the first few frames; or the first few that are not blank, with any leader before them."""
    head, shown = [], 0
    for frame in frames:
        head.append(np.array(frame))  # a copy: a camera may reuse its buffer
        shown += not past_leader or bool(np.ptp(_pixels(head[-1])[..., 0])) or len(head) * head[0].nbytes > _LEADER
        if shown == count or len(head) == _LONGEST_LEADER:
            break
    return head


def _cadence(config: MethodConfig, head: Sequence[Planes], finds_fields: bool) -> Cadence:
    """Decide how to deinterlace, from the first frames."""
    settings = config.settings
    if not (settings.deinterlace == "on" or finds_fields) or len(head[0][0]) < _SHORTEST_INTERLACED:
        return PROGRESSIVE
    matches, is_certain = FieldMatches(), settings.deinterlace == "on"
    for planes in head:
        matches.see(_luma_bytes(planes), is_certain)
    found = analyse(matches, "tff" if is_certain else None, False)
    return replace(Cadence.of(found.codes, found.order, settings, config.deinterlacer), open_ended=not is_certain)


def restore_stream(
    frames: Iterable[Array], config: MethodConfig, rate: Fraction, finds_fields: bool
) -> Iterator[Array]:
    """Yield the chain's results as the frames come. With `finds_fields`, it looks for interlacing and telecine."""
    rest = iter(frames)
    # Enlarging with fuse measures each frame as it comes; all else takes its noise from the head.
    past_leader = not (config.measures and config.sharpens)
    if not (head := _head(rest, max(frames_to_survey(config.settings), HEAD), past_leader)):
        return
    first = as_pictures(head)[0]
    if first.pixels.dtype == np.uint16:  # later frames may be brighter than the first
        first = replace(first, levels=Levels(0, 65535))

    def as_picture(frame: Array) -> Picture:
        return replace(first, pixels=_pixels(frame, first.pixels))

    everything = map(as_picture, frames) if isinstance(frames, Sequence | np.ndarray) else None
    crop = _crop(config.settings.crop, first.shape, everything)
    shown = [as_picture(frame).planes() for frame in head[-HEAD:]]
    cadence, shape = _cadence(config, shown, finds_fields), (crop.height, crop.width) if crop else first.shape
    if crop:
        shown = [[p[crop.top :, crop.left :][: crop.height, : crop.width].copy() for p in planes] for planes in shown]
    if cadence.kinds != {"p"}:  # combing would read as noise and as sharpness
        shown = [[plane[::2].copy() for plane in planes] for planes in shown]
    pix_fmt = replace(first.pix_fmt, alpha=False)
    noise = config.noise(pix_fmt, pairs_of(shown))
    degradation = config.degradation(pix_fmt, Colour(), shape, config.output_shape(shape, "the frames"), noise)
    setup = Setup(
        settings=config.settings,
        pix_fmt=first.pix_fmt,
        colour=Colour(range=FULL),
        shape=first.shape,
        rate=rate,
        degradation=with_condition(config, degradation, [shown[-1][0]]),
        build_method=config.build,
        cadence=cadence,
        crop=crop,
        keeps_alpha=first.pix_fmt.alpha,
    )
    if needs_survey(config.settings):
        time = FrameTime(field_order=cadence.order)
        setup = replace(setup, damage=survey([[Frame(as_picture(f).planes(), time=time) for f in head[-RUN:]]], setup))

    def timed(arrays: Iterable[Array]) -> Iterator[Frame]:
        every = (as_picture(frame).planes() for frame in arrays)
        coded = with_codes(every, _luma_bytes, cadence, config.settings.deinterlace_rate == "frame")
        for index, (planes, code, order) in enumerate(coded):
            yield Frame(planes, time=FrameTime(index, index / rate, 1 / rate, code, order))

    if config.settings.dedupe:
        setup = replace(setup, retiming=Retiming(film_rate_of_stream(timed(head), setup)))
        if not setup.retiming.film_rate:
            warnings.warn(f"the video {NO_PATTERN}", stacklevel=2)
    for result in build_chain(setup)(timed(chain(head, rest))):
        pixels = first.pixels_from(result.planes)
        yield pixels if head[0].ndim == 3 else pixels[..., 0]
