"""Arrays in, arrays out. A frame is (height, width), or (height, width, channels) with grey or RGB, then alpha.

Integers span their type's range, and floats 0 to 1 or their own; a result has its input's type. Keyword options are
a preset's keys, such as `tune="psnr"`, `noise=5`, `blur="gaussian:1.2"` or `parameters={"radius": 2}`.
"""

import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, Literal

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import UsageError
from vsr_cli.estimate.noise import Noise
from vsr_cli.jobs.estimate_noise import measure_channels
from vsr_cli.jobs.image import burst
from vsr_cli.jobs.image.restore import picture_degradation, restore_picture, with_condition
from vsr_cli.jobs.image.run import check_options
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Observer, Request
from vsr_cli.media.colour import Colour
from vsr_cli.media.images.picture import Levels, Picture
from vsr_cli.methods.base import Frame
from vsr_cli.methods.temporal.scenes import restore_all
from vsr_cli.operators.resample import interpolation
from vsr_cli.settings import presets
from vsr_cli.settings.model import Settings

Command = Literal["video", "denoise"]
_HEAD = 6  # frames on which a stream's noise and range are judged
_LEADER, _LONGEST_LEADER = 200_000_000, 250  # bytes and frames that are held while waiting for those


def enlarge(picture: Array, scale: float | None = None, *, preset: str | None = None, **options: Any) -> Array:
    """One picture, by default at twice the size.

    >>> enlarge(np.zeros((20, 30, 3), np.uint8), 3).shape
    (60, 90, 3)
    """
    return _still([picture], _request("video", scale, preset, options))


def enlarge_burst(
    shots: Sequence[Array],
    scale: float | None = None,
    *,
    shifts: Sequence[tuple[float, float]] | None = None,
    preset: str | None = None,
    **options: Any,
) -> Array:
    """Several shots of one scene, fused on the first one's grid. A shift is x, then y, in input pixels.

    >>> shots = [np.full((20, 30), 900, np.uint16)] * 2
    >>> enlarge_burst(shots, shifts=[(0, 0), (0.5, 0)], method="bswtv").shape
    (40, 60)
    """
    known = None if shifts is None else tuple(shifts)
    return _still(shots, replace(_request("video", scale, preset, options), burst=True, shifts=known))


def enlarge_video(
    frames: Iterable[Array], scale: float | None = None, *, preset: str | None = None, **options: Any
) -> Iterator[Array]:
    """A result for each frame, as they come: only a few are held at a time.

    >>> frames = (np.zeros((20, 30), np.uint8) for _ in range(3))
    >>> [frame.shape for frame in enlarge_video(frames, preset="fast")]
    [(40, 60), (40, 60), (40, 60)]
    """
    return _stream(frames, MethodConfig.for_request(_request("video", scale, preset, options), False))


def denoise(picture: Array, *, preset: str | None = None, **options: Any) -> Array:
    """One picture without its noise.

    >>> grain = np.random.default_rng(0).normal(0.5, 0.04, (64, 64)).astype(np.float32)
    >>> bool(denoise(grain).std() < 0.01)
    True
    """
    return _still([picture], _request("denoise", 1, preset, options))


def denoise_video(frames: Iterable[Array], *, preset: str | None = None, **options: Any) -> Iterator[Array]:
    """Each frame without its noise, as they come.

    >>> frames = np.random.default_rng(0).normal(100, 8, (5, 48, 48)).astype(np.uint8)
    >>> bool(np.std(list(denoise_video(frames, noise=8))) < 2)
    True
    """
    return _stream(frames, MethodConfig.for_request(_request("denoise", 1, preset, options), False))


def estimate_noise(*frames: Array) -> list[Noise]:
    """The noise of each channel of a picture, or of consecutive frames, on the 0-255 scale.

    >>> grain = np.random.default_rng(0).normal(100, 6, (200, 200)).round().astype(np.uint8)
    >>> [round(channel.sigma) for channel in estimate_noise(grain)]
    [6]
    """
    pictures = _pictures(frames[:_HEAD])
    runs = [[picture.planes() for picture in pictures[at : at + 2]] for at in range(0, len(pictures), 2)]
    return list(measure_channels(pictures[0].pix_fmt, runs).values())


def _request(command: Command, scale: float | None, preset: str | None, options: dict[str, Any]) -> Request:
    values = {
        key: {k: str(v) for k, v in value.items()} if isinstance(value, dict) else str(value)
        for key, value in (options | {"scale": scale}).items()
        if value is not None
    }
    return Request(command, (presets.load(preset, Settings()) if preset else Settings()).overridden(values))


def _pixels(frame: Array, like: Array | None = None) -> Array:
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


def _pictures(frames: Sequence[Array]) -> list[Picture]:
    if not len(frames):
        raise UsageError("there are no frames")
    arrays = [_pixels(frame, np.atleast_3d(frames[0])) for frame in frames]
    levels = Levels.of(*arrays)
    return [Picture(pixels, levels) for pixels in arrays]


def _still(arrays: Sequence[Array], request: Request) -> Array:
    config = MethodConfig.for_request(request, True)
    check_options(request, config)
    shots, dropped = burst.aligned([f"shot {i}" for i in range(len(arrays))], _pictures(arrays), request.shifts)
    for message in dropped:
        warnings.warn(f"shot 0: {message}", stacklevel=3)
    degradation = picture_degradation(config, shots, config.output_shape(shots[0].picture.shape, "the picture"))
    pixels = restore_picture(config, degradation, shots, Observer())[0].pixels
    return pixels if arrays[0].ndim == 3 else pixels[..., 0]


def _head(frames: Iterator[Array], past_leader: bool) -> list[Array]:
    """The first few frames; or the first few that are not blank, with any leader before them."""
    head, shown = [], 0
    for frame in frames:
        head.append(np.array(frame))  # a copy: a camera may reuse its buffer
        shown += not past_leader or bool(np.ptp(_pixels(head[-1])[..., 0])) or len(head) * head[0].nbytes > _LEADER
        if shown == _HEAD or len(head) == _LONGEST_LEADER:
            break
    return head


def _stream(frames: Iterable[Array], config: MethodConfig) -> Iterator[Array]:
    rest = iter(frames)
    # Enlarging with fuse measures each frame as it comes; all else takes its noise from the head.
    if not (head := _head(rest, not (config.measures and config.sharpens))):
        return
    first, *_ = pictures = _pictures(head)
    if first.pixels.dtype == np.uint16:  # later frames may be brighter than the first
        first, *_ = pictures = [replace(picture, levels=Levels(0, 65535)) for picture in pictures]
    pix_fmt = replace(first.pix_fmt, alpha=False)
    shown = [picture.planes() for picture in pictures[-_HEAD:]]
    noise = config.noise(pix_fmt, [shown[at : at + 2] for at in range(0, len(shown), 2)])
    shape = config.output_shape(first.shape, "the frames")
    degradation = config.degradation(pix_fmt, Colour(), first.shape, shape, noise)
    degradation = with_condition(config, degradation, [shown[-1][0]])
    alphas: deque[list[Array]] = deque()

    def prepared() -> Iterator[Frame]:
        for frame in chain(head, rest):
            planes = replace(first, pixels=_pixels(frame, first.pixels)).planes()
            alphas.append(planes[pix_fmt.channels :])
            yield Frame(planes[: pix_fmt.channels])

    method = config.build(degradation)
    for planes in restore_all(method, prepared()):
        pixels = first.pixels_from(
            planes + [interpolation(degradation.grids[0], method.alpha_kernel)(alpha) for alpha in alphas.popleft()]
        )
        yield pixels if head[0].ndim == 3 else pixels[..., 0]
