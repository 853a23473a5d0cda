"""Measure the noise of a picture or a video, channel by channel."""

from collections.abc import Sequence
from pathlib import Path

from vsr_cli.errors import UsageError
from vsr_cli.estimate.noise import Noise, measure_channel
from vsr_cli.jobs.findings import noise_entry
from vsr_cli.jobs.image.restore import sample_regions
from vsr_cli.jobs.paths import SUFFIXES, check_side_output, find_inputs, is_picture
from vsr_cli.jobs.request import Observer, Request
from vsr_cli.jobs.video.sampler import FrameSampler
from vsr_cli.jobs.video.scan import scan
from vsr_cli.jobs.workspace import write_whole
from vsr_cli.media.images import drawing
from vsr_cli.media.images.read import read_picture
from vsr_cli.media.images.write import format_of
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.location import locate
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.methods.base import Planes
from vsr_cli.operators.colour import to_rgb

_NAMES = {"grey": ["Y"], "yuv": ["Y", "Cb", "Cr"], "rgb": ["R", "G", "B"]}


def measure_file(name: str, request: Request, observer: Observer) -> dict[str, Noise]:
    """Measure a file's noise in each channel that it stores. Video is sampled just as `--noise auto` samples it."""
    if is_picture(name):
        picture = read_picture(name)
        pix_fmt, runs = picture.pix_fmt, [[picture.planes(region)] for region in sample_regions(picture.shape)]
    else:
        with Reader(locate(name), request.salvage) as reader:
            source = reader.probe()
            sampler, reader.keep_others = FrameSampler(source), False
            for frame in reader if reader.pipe else ():
                sampler.see(frame)
        pix_fmt, runs = source.pix_fmt, (sampler if reader.pipe else scan(source, request, observer)[1]).runs()
    return measure_channels(pix_fmt, runs)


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
