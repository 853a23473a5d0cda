"""The public functions: arrays in and arrays out, or a file in and a file out.

A frame is (height, width), or (height, width, channels) with grey or RGB and then any alpha. Integers span their
type's range, and floats 0 to 1 or their own; a result has its input's type. Keyword options are a preset's keys, such
as `tune="psnr"`, `noise=5`, `blur="gaussian:1.2"` or `parameters={"radius": 2}`.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import UsageError
from vsr_cli.estimate.noise import Noise as Noise
from vsr_cli.jobs import in_memory
from vsr_cli.jobs.estimate_noise import measure_channels
from vsr_cli.jobs.one_file import Progress as Progress
from vsr_cli.jobs.one_file import Result as Result
from vsr_cli.jobs.one_file import run_file
from vsr_cli.jobs.paths import is_picture
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.settings import presets
from vsr_cli.settings.model import Settings
from vsr_cli.settings.request import Request
from vsr_cli.settings.values import parse_rate, parse_time
from vsr_cli.sources.arrays import open_arrays

Command = Literal["video", "image", "denoise"]
PathLike = str | os.PathLike[str]
_PLAIN_FLAGS = "overwrite", "skip_existing", "salvage", "keep_dates", "strip_metadata"
_FOR_ENCODERS = "codec", "audio_codec", "crf", "pixel_format", "encoder_options"
_NUMBERS = {"title": range(1, 100), "angle": range(1, 10), "video_track": range(1, 1000), "quality": range(1, 101)}


def enlarge(picture: Array, scale: float | None = None, *, preset: str | None = None, **options: Any) -> Array:
    """Enlarge one picture.

    Parameters
    ----------
    picture
        The pixels.
    scale
        Any factor from 1 to 8. The default is the preset's, or else 2.
    preset
        The name of a preset, or the path of one. Keyword options override it.

    >>> enlarge(np.zeros((20, 30, 3), np.uint8), 3).shape
    (60, 90, 3)
    """
    return in_memory.restore_still([picture], _for_picture("video", scale, preset, options))


def enlarge_burst(
    shots: Sequence[Array],
    scale: float | None = None,
    *,
    shifts: Sequence[tuple[float, float]] | None = None,
    preset: str | None = None,
    **options: Any,
) -> Array:
    """Fuse several shots of one scene into one larger picture, on the first shot's grid.

    Parameters
    ----------
    shots
        The pictures, all of one size and type. One that will not align is left out, with a warning.
    shifts
        Each shot's offset, x and then y, in input pixels. Without them the motion is measured.
    scale, preset
        As for `enlarge`.

    >>> shots = [np.full((20, 30), 900, np.uint16)] * 2
    >>> enlarge_burst(shots, shifts=[(0, 0), (0.5, 0)], method="bswtv").shape
    (40, 60)
    """
    request = _for_picture("video", scale, preset, options)
    return in_memory.restore_still(shots, replace(request, burst=True, shifts=None if shifts is None else (*shifts,)))


def enlarge_video(
    frames: Iterable[Array], scale: float | None = None, *, preset: str | None = None, **options: Any
) -> Iterator[Array]:
    """Enlarge a stream of frames, yielding the results as they come. Only a few frames are held at a time.

    Parameters
    ----------
    frames
        The frames, all of one size and type. They are taken to be progressive, unless `deinterlace` is given.
    scale, preset
        As for `enlarge`.
    **options
        A preset's keys, such as `repair="film"` or `interpolate="2x"`, and `fps`, the frames' rate, which is 25 unless
        it is given.

    >>> frames = (np.zeros((20, 30), np.uint8) for _ in range(3))
    >>> [frame.shape for frame in enlarge_video(frames, preset="fast")]
    [(40, 60), (40, 60), (40, 60)]
    """
    return _stream(frames, "video", scale, preset, options)


def denoise(picture: Array, *, preset: str | None = None, **options: Any) -> Array:
    """Remove the noise from one picture. The parameters are those of `enlarge`.

    >>> grain = np.random.default_rng(0).normal(0.5, 0.04, (64, 64)).astype(np.float32)
    >>> bool(denoise(grain).std() < 0.01)
    True
    """
    return in_memory.restore_still([picture], _for_picture("denoise", 1, preset, options))


def denoise_video(frames: Iterable[Array], *, preset: str | None = None, **options: Any) -> Iterator[Array]:
    """Remove the noise from a stream of frames. The parameters are those of `enlarge_video`.

    >>> frames = np.random.default_rng(0).normal(100, 8, (5, 48, 48)).astype(np.uint8)
    >>> bool(np.std(list(denoise_video(frames, noise=8))) < 2)
    True
    """
    return _stream(frames, "denoise", 1, preset, options)


def enlarge_file(
    source: PathLike,
    output: PathLike,
    scale: float | None = None,
    *,
    preset: str | None = None,
    progress: Callable[[Progress], object] | None = None,
    **options: Any,
) -> Result:
    """Enlarge a video or a picture file, as `sr video` and `sr image` do.

    Parameters
    ----------
    source, output
        The two files. If the job is stopped, the same call carries on from its last finished segment.
    scale, preset
        As for `enlarge`.
    progress
        Called with a `Progress` as the work goes on, from any thread but never from two at once. An exception that it
        raises stops the job, and is raised again here.
    **options
        A preset's keys, and these flags of the commands: overwrite, skip_existing, start, duration, at, fps, title,
        angle, video_track, salvage, keep_dates, quality, strip_metadata, ffmpeg and scheduler.

    >>> from PIL import Image
    >>> Image.new("L", (30, 20)).save("small.png")
    >>> enlarge_file("small.png", "large.png", 3).size
    (90, 60)
    """
    command: Command = "image" if is_picture(os.fspath(source)) or options.get("at") is not None else "video"
    return _file(source, output, _for_file(command, scale, preset, options), progress)


def denoise_file(
    source: PathLike,
    output: PathLike,
    *,
    preset: str | None = None,
    progress: Callable[[Progress], object] | None = None,
    **options: Any,
) -> Result:
    """Remove the noise from a video or a picture file, as `sr denoise` does. See `enlarge_file` for the parameters.

    >>> from PIL import Image
    >>> Image.effect_noise((64, 48), 5).save("noisy.png")
    >>> denoise_file("noisy.png", "clean.png").status
    'done'
    """
    if options.get("at") is not None:
        raise UsageError("at is for enlarge_file; give it scale=1 to keep the size")
    return _file(source, output, _for_file("denoise", 1, preset, options), progress)


def estimate_noise(*frames: Array) -> list[Noise]:
    """Estimate the noise of each channel of a picture, or of consecutive frames, on the 0-255 scale.

    >>> grain = np.random.default_rng(0).normal(100, 6, (200, 200)).round().astype(np.uint8)
    >>> [round(channel.sigma) for channel in estimate_noise(grain)]
    [6]
    """
    if not (opened := open_arrays(frames, Settings(deinterlace="off"), Fraction(25), False)):
        raise UsageError("there are no frames")
    return list(measure_channels(opened[0].format.pix_fmt, opened[0].noise_runs(None)).values())


def _as_text(value: object) -> object:
    if isinstance(value, dict):
        return {key: str(entry) for key, entry in value.items()}
    if isinstance(value, float):  # a computed ratio, such as 4 / 3, has more digits than a person would type
        return np.format_float_positional(value, 6, trim="-")
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _request(command: Command, scale: float | None, preset: str | None, options: dict[str, Any]) -> Request:
    """Lay the options over the preset. Each is read as text, so that it means just what it does in a preset."""
    values = {key: _as_text(value) for key, value in (options | {"scale": scale}).items() if value is not None}
    return Request(command, (presets.load(preset, Settings(), command) if preset else Settings()).overridden(values))


def _refuse_video_options(request: Request, options: dict[str, Any]) -> None:
    if options.get("deinterlace") is not None and request.settings.deinterlace == "on":
        raise UsageError("deinterlace is for video; give the picture to enlarge_video as a list of one frame")


def _refuse_file_options(options: dict[str, Any]) -> None:
    """Refuse the options that say how a file is encoded. A preset's are passed over, since it may serve files."""
    for name, value in options.items():
        if name.replace("-", "_") in _FOR_ENCODERS and value is not None:
            raise UsageError(f"{name} is for enlarge_file and denoise_file, since arrays are not encoded")


def _for_picture(command: Command, scale: float | None, preset: str | None, options: dict[str, Any]) -> Request:
    request = _request(command, scale, preset, options)
    _refuse_video_options(request, options)
    _refuse_file_options(options)
    return request


def _stream(
    frames: Iterable[Array], command: Command, scale: float | None, preset: str | None, options: dict[str, Any]
) -> Iterator[Array]:
    rate = parse_rate(str(_as_text(options.pop("fps", None) or 25)))
    _refuse_file_options(options)
    request = _request(command, scale, preset, options)
    if options.get("deinterlace") is None and request.settings.deinterlace == "auto":
        request = replace(request, settings=request.settings.overridden({"deinterlace": "off"}))
    if request.settings.crop == "auto" and not (options.get("crop") or isinstance(frames, Sized)):
        request = replace(request, settings=request.settings.overridden({"crop": "off"}))  # a preset's, as on a pipe
    return in_memory.restore_stream(frames, MethodConfig.for_request(request, False), rate)


def _is_whole_number_in(value: object, allowed: range) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool) and value in allowed


def _for_file(command: Command, scale: float | None, preset: str | None, options: dict[str, Any]) -> Request:
    """Take the flags that are no settings out of the options, and check them as the commands do."""
    options = {name: value for name, value in options.items() if value is not None}
    flags: dict[str, Any] = {name: options.pop(name) for name in _PLAIN_FLAGS if name in options}
    for name, value in flags.items():
        if not isinstance(value, bool | np.bool_):
            raise UsageError(f"{name} must be True or False, not {value!r}")
    parsers = {"start": parse_time, "duration": parse_time, "at": parse_time, "fps": parse_rate}
    flags |= {name: parse(str(_as_text(options.pop(name)))) for name, parse in parsers.items() if name in options}
    for name in {"ffmpeg", "scheduler"} & options.keys():
        if not isinstance(options[name], str | os.PathLike):
            raise UsageError(f"{name} must be text, not {options[name]!r}")
        flags[name] = os.fspath(options.pop(name))
    for name, allowed in _NUMBERS.items():
        if name in options and not _is_whole_number_in(flags.setdefault(name, options.pop(name)), allowed):
            raise UsageError(f"{name} must be a whole number from {allowed[0]} to {allowed[-1]}, not {flags[name]!r}")
    if flags.get("duration") == 0:
        raise UsageError("duration must be more than 0")
    if flags.get("overwrite") and flags.get("skip_existing"):
        raise UsageError("give overwrite or skip_existing, not both")
    request = _request(command, scale, preset, options)
    if command == "image" and "at" not in flags:
        _refuse_video_options(request, options)
    return replace(request, **flags)


def _file(
    source: PathLike, output: PathLike, request: Request, progress: Callable[[Progress], object] | None
) -> Result:
    return run_file(os.fspath(source), os.fspath(output), request, progress)
