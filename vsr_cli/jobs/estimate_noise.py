"""Measure the noise of a picture or a video, channel by channel."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

from vsr_cli.errors import UsageError
from vsr_cli.estimate.noise import Noise, measure_channel
from vsr_cli.jobs.findings import noise_entry
from vsr_cli.jobs.paths import SUFFIXES, check_side_output, find_inputs, is_picture
from vsr_cli.media.images import drawing
from vsr_cli.media.images.read import read_picture
from vsr_cli.media.images.write import format_of
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.methods.base import Planes
from vsr_cli.observer import Observer
from vsr_cli.operators.colour import to_rgb
from vsr_cli.settings.request import Request
from vsr_cli.sinks.workspace import write_whole
from vsr_cli.sources.base import Source
from vsr_cli.sources.file import VideoFile, open_video
from vsr_cli.sources.pictures import Shot, Still
from vsr_cli.sources.raw import DecodedFrame
from vsr_cli.sources.sampler import FrameSampler

_MOST_READ, _PLACES, _AT_EACH_PLACE = 600, 5, 8  # frames of a file that is read whole; places; and frames
_NAMES = {"grey": ["Y"], "yuv": ["Y", "Cb", "Cr"], "rgb": ["R", "G", "B"]}


def measure_file(name: str, request: Request, observer: Observer) -> dict[str, Noise]:
    """Measure a file's noise in each channel that it stores.

    Video is sampled just as `--noise auto` samples it, but a long file is read in only a few places.
    """
    if is_picture(name):
        source: Source = Still(name, [Shot(read_picture(name))], request.settings)
    else:
        with open_video(name, request) as reader:
            info, reader.keep_others = reader.probe(), False
            if reader.pipe:
                sampler = FrameSampler(info, request.settings).see_all(DecodedFrame(frame, info) for frame in reader)
                return measure_channels(info.pix_fmt, sampler.noise_runs())
        middles = ((info.duration or 0) * Fraction(2 * index + 1, 2 * _PLACES) for index in range(_PLACES))
        is_long = (info.duration or 0) * info.rate > _MOST_READ and not request.start and not request.duration
        parts = [VideoFile.round_about(info, request, middle, _AT_EACH_PLACE) for middle in middles if is_long]
        if runs := [part.noise_runs(None)[0] for part in parts if part]:
            return measure_channels(info.pix_fmt, runs)
        source = VideoFile.scanned(info, request, observer)
    return measure_channels(source.format.pix_fmt, source.noise_runs(None))


def measure_channels(pix_fmt: PixelFormat, runs: Sequence[Sequence[Planes]]) -> dict[str, Noise]:
    """Measure the noise in each channel of runs of frames. RGB is measured as red, green and blue."""
    if pix_fmt.family == "rgb":
        runs = [[to_rgb(planes[:3]) for planes in run] for run in runs]
    return {
        channel: measure_channel(runs, i, i > 0 and pix_fmt.family == "yuv")
        for i, channel in enumerate(_NAMES[pix_fmt.family])
    }


def sources(names: Sequence[str], request: Request, plot: str | None) -> list[str]:
    """List the files to measure, and check that a plot can be written if one is asked for."""
    found = [name for name, _ in find_inputs(names, SUFFIXES["denoise"], request.recursive)]
    if plot:
        format_of(plot)
        if len(found) > 1:
            raise UsageError(f"{plot}: can show one input, and there are {len(found)}")
        check_side_output(plot, found, request.overwrite)
    return found


def noise_entries(name: str, request: Request, plot: str | None, observer: Observer) -> list[dict[str, str | float]]:
    """Measure a file, draw any plot, and return each channel's figures."""
    channels = measure_file(name, request, observer)
    if plot:
        series = {key: (noise.curve, (noise.read_noise**2, noise.alpha)) for key, noise in channels.items()}
        title = Path(name).name.encode(errors="replace").decode()
        write_whole(
            Path(plot), drawing.encode(drawing.variance_plot(title, series), format_of(plot)), request.overwrite
        )
    return [{"name": key, **noise_entry(noise)} for key, noise in channels.items()]
