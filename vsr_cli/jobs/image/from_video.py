"""One still from the frames round a moment of a video."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from vsr_cli.errors import SrError
from vsr_cli.jobs import findings
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Observer, Outcome, Request
from vsr_cli.jobs.video.job import make_job
from vsr_cli.jobs.video.scan import scan
from vsr_cli.jobs.video.segment import Segment
from vsr_cli.media import ffmpeg
from vsr_cli.media.images.picture import Metadata, Picture
from vsr_cli.media.images.read import read_picture
from vsr_cli.media.images.write import square_pixels
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.location import locate
from vsr_cli.media.output import nut
from vsr_cli.media.output.containers import SEQUENCES
from vsr_cli.media.output.losses import losses_of_pictures
from vsr_cli.media.output.mux import output_command

_REACH = 20  # frames each way: the most that are worth fusing


def picture_at(
    request: Request, config: MethodConfig, outcome: Outcome, observer: Observer, scratch: Path | None
) -> Picture | None:
    """Upright, in square pixels and in RGB or grey. Without a scratch file to use, it only describes."""
    assert request.at is not None
    with Reader(locate(outcome.input, request.fps, title=request.title), request.salvage) as reader:
        source = reader.probe()
    if source.duration is not None and request.at > source.duration:
        raise SrError(
            f"{source.name}: lasts {float(source.duration):.2f} s, so it has no frame at {float(request.at):g}"
        )
    # A screen recording may hold one frame for a long time, so look well back for the one on show.
    start = max(request.at - max(_REACH / source.rate, Fraction(10)), Fraction(0))
    around = replace(request, start=start, duration=request.at - start + (_REACH + 1) / source.rate)
    found, sampler = scan(source, around, observer)
    config = config.having(codec=None, crf=None, pixel_format=None, encoder_options={})
    job = make_job(
        source,
        replace(around, start=None),
        config,
        SEQUENCES["png"],
        found,
        config.noise(source.pix_fmt, sampler.runs()),
    ).surveyed(sampler)
    findings.record(job, found, outcome, observer)
    findings.warn(losses_of_pictures(job.output(), False), outcome, observer)
    if scratch is None:
        return None
    moment = (source.time_at(request.at) + Fraction(1, 2000)) / source.time_base
    index = max(int(np.searchsorted(found.times[:-1], float(moment), "right")) - 1, 0)
    shown = min(job.cadence.starts[index], job.cadence.starts[-1] - 1)  # a dropped frame stands for the next
    segment = replace(Segment.of(job, found, (index, index + 1), (_REACH, _REACH)), wanted=range(shown, shown + 1))
    observer.stage(Path(outcome.output).name)
    (values,) = job.restore(segment.decoded(job))
    command = output_command(job.output(), ["-update", "1", ffmpeg.url(scratch)], 1)
    with ffmpeg.running(job.encoding.program, command) as pipe, nut.writing(pipe) as muxer:
        nut.FrameWriter(muxer, job.encoding, job.timing.time_base, job.timing.rate).write(values, 0)
    picture = read_picture(str(scratch))
    height, width = picture.shape
    aspect = float((job.encoding.aspect or Fraction(width, height)) * height / width)
    colour = source.colour
    tags = Metadata(cicp=(colour.primaries, colour.transfer) if colour.is_wide else None)
    return Picture(square_pixels(picture.pixels, aspect) if aspect != 1 else picture.pixels, picture.levels, tags)
