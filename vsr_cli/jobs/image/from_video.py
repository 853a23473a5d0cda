"""One still from the frames round a moment of a video."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError
from vsr_cli.jobs import findings
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.request import Observer, Outcome, Request
from vsr_cli.jobs.video.damage import with_damage
from vsr_cli.jobs.video.job import VideoJob, make_job
from vsr_cli.jobs.video.scan import Scan, scan
from vsr_cli.jobs.video.segment import Segment, source_times
from vsr_cli.jobs.video.source import location_of
from vsr_cli.media import ffmpeg
from vsr_cli.media.images.picture import Metadata, Picture
from vsr_cli.media.images.read import read_picture
from vsr_cli.media.images.write import square_pixels
from vsr_cli.media.input.clock import may_restart
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.output import nut
from vsr_cli.media.output.containers import SEQUENCES
from vsr_cli.media.output.losses import losses_of_pictures
from vsr_cli.media.output.mux import output_command
from vsr_cli.pipeline.chain import Schedule

_REACH = 20  # frames each way: the most that are worth fusing


def _restored(job: VideoJob, found: Scan, moment: Fraction) -> list[Array]:
    """Return the code values of the result that is on show at that moment."""
    time = (moment + Fraction(1, 2000)) / job.source.time_base  # Matroska rounds times to milliseconds
    index = max(int(np.searchsorted(found.times[:-1], float(time), "right")) - 1, 0)
    chain = job.chain
    schedule = Schedule(chain, source_times(job, found))
    shown = min(schedule.results_of(range(index, index + 1)).start, len(schedule.output) - 1)
    index = schedule.output[shown].source  # a dropped frame stands for the next
    segment = Segment.of(found, chain, schedule, range(index, index + 1), _REACH)
    results = list(job.code_values(chain(segment.decoded(job), segment.wanted)))
    return results[shown - segment.results.start][1]


def picture_at(request: Request, config: MethodConfig, outcome: Outcome, observer: Observer, scratch: Path) -> Picture:
    """Return the restored frame upright, in square pixels and in RGB or grey. In a dry run it is blank."""
    assert request.at is not None
    with Reader(location_of(outcome.input, request), request.salvage) as reader:
        source = reader.probe()
    if source.duration is not None and request.at > source.duration and not may_restart(source):
        raise SrError(
            f"{source.name}: lasts {float(source.duration):.2f} s, so it has no frame at {float(request.at):g}"
        )
    # A screen recording may hold one frame for a long time, so look well back for the one on show.
    start = max(request.at - max(_REACH / source.rate, Fraction(10)), Fraction(0))
    around = replace(request, start=start, duration=request.at - start + (_REACH + 1) / source.rate)
    found, sampler = scan(source, around, observer)
    if source.time_at(request.at) > found.times[-1] * source.time_base + 1 / source.rate and found.spliced:
        raise SrError(f"{source.name}: ends before {float(request.at):g} s")
    config = config.having(codec=None, crf=None, pixel_format=None, encoder_options={}, dedupe=False, interpolate="off")
    job = make_job(
        source,
        replace(around, start=None),
        config,
        SEQUENCES["png"],
        found,
        config.noise(source.pix_fmt, sampler.runs()),
    ).surveyed(sampler)
    job = with_damage(job, found)
    findings.record(job, found, outcome, observer)
    findings.warn(losses_of_pictures(job.output(), False), outcome, observer)
    if request.dry_run:
        values = [np.zeros((1, 1), np.uint8)] * len(job.encoding.pix_fmt.shapes((1, 1)))
    else:
        observer.stage(Path(outcome.output).name)
        values = _restored(job, found, source.time_at(request.at))
    command = output_command(job.output(), ["-update", "1", ffmpeg.url(scratch)], 1)
    with ffmpeg.running(job.encoding.program, command) as pipe, nut.writing(pipe) as muxer:
        nut.FrameWriter(muxer, job.encoding, job.timing.time_base, job.timing.rate).write(values, 0)
    picture = read_picture(str(scratch))
    height, width = picture.shape
    aspect = float((job.encoding.aspect or Fraction(width, height)) * height / width)
    colour = source.colour
    tags = Metadata(cicp=(colour.primaries, colour.transfer) if colour.is_wide else None)
    return Picture(square_pixels(picture.pixels, aspect) if aspect != 1 else picture.pixels, picture.levels, tags)
