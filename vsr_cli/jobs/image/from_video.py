"""One still from the frames round a moment of a video."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError
from vsr_cli.jobs import findings
from vsr_cli.jobs.outcome import Outcome
from vsr_cli.media import ffmpeg
from vsr_cli.media.images.picture import Metadata, Picture
from vsr_cli.media.images.read import read_picture
from vsr_cli.media.images.write import square_pixels
from vsr_cli.media.input.clock import may_restart
from vsr_cli.media.output import nut
from vsr_cli.media.output.containers import SEQUENCES
from vsr_cli.media.output.losses import losses_of_pictures
from vsr_cli.media.output.mux import output_command
from vsr_cli.observer import Observer
from vsr_cli.planning.method_config import MethodConfig
from vsr_cli.planning.plan import make_plan
from vsr_cli.settings.request import Request
from vsr_cli.sinks.video import VideoJob, limits_of_video
from vsr_cli.sources.base import Results, Source
from vsr_cli.sources.file import VideoFile, open_video
from vsr_cli.stages.restore import Restore

_REACH = 20  # frames each way: the most that are worth fusing
_REACH_OF_REPAIRS = 200  # frames each way that the repairs and the stabiliser may read


def _restored(job: VideoJob, source: Source, moment: Fraction) -> list[Array]:
    """Return the code values of the result that is on show at that moment."""
    time = (moment + Fraction(1, 2000)) / job.info.time_base  # Matroska rounds times to milliseconds
    index = max(int(np.searchsorted(source.scan.times[:-1], float(time), "right")) - 1, 0)
    results = Results(source, chain := job.plan.chain)
    shown = min(results.schedule.results_of(range(index, index + 1)).start, len(results.schedule.output) - 1)
    index = results.schedule.output[shown].source  # a dropped frame stands for the next
    contexts = [
        (max(before, _REACH), max(after, _REACH)) if isinstance(stage, Restore) else (before, after)
        for stage, (before, after) in zip(chain.stages, chain.contexts, strict=True)
    ]
    (_, values), *_ = job.code_values(results.of(range(index, index + 1), contexts))
    return values


def picture_at(request: Request, config: MethodConfig, outcome: Outcome, observer: Observer, scratch: Path) -> Picture:
    """Return the restored frame upright, in square pixels and in RGB or grey. In a dry run it is blank."""
    assert request.at is not None
    with open_video(outcome.input, request) as reader:
        info = reader.probe()
    if info.duration is not None and request.at > info.duration and not may_restart(info):
        raise SrError(f"{info.name}: lasts {float(info.duration):.2f} s, so it has no frame at {float(request.at):g}")
    config = config.having(codec=None, crf=None, pixel_format=None, encoder_options={}, dedupe=False, interpolate="off")
    reach = _REACH_OF_REPAIRS if config.settings.repair != "off" or config.settings.stabilise else _REACH
    # A screen recording may hold one frame for a long time, so look well back for the one on show.
    start = max(request.at - max(reach / info.rate, Fraction(10)), Fraction(0))
    duration = request.at - start + (reach + 1) / info.rate
    source = VideoFile.scanned(
        info, replace(request, settings=config.settings, start=start, duration=duration), observer
    )
    if info.time_at(request.at) > source.end + 1 / info.rate and source.scan.splices:
        raise SrError(f"{info.name}: ends before {float(request.at):g} s")
    plan = make_plan(source, config, limits_of_video(info, SEQUENCES["png"], config.settings), observer)
    job = VideoJob.of(plan, request, SEQUENCES["png"], source.scan)
    findings.record(job, source, outcome, observer)
    findings.warn(losses_of_pictures(job.output(), False), outcome, observer)
    if request.dry_run:
        values = [np.zeros((1, 1), np.uint8)] * len(job.encoding.pix_fmt.shapes((1, 1)))
    else:
        observer.stage(Path(outcome.output).name)
        values = _restored(job, source, info.time_at(request.at))
    command = output_command(job.output(), ["-update", "1", ffmpeg.url(scratch)], 1)
    with ffmpeg.running(job.encoding.program, command) as pipe, nut.writing(pipe) as muxer:
        nut.FrameWriter(muxer, job.encoding, job.timing.time_base, job.timing.rate).write(values, 0)
    picture = read_picture(str(scratch))
    height, width = picture.shape
    aspect = float((job.encoding.aspect or Fraction(width, height)) * height / width)
    colour = info.colour
    tags = Metadata(cicp=(colour.primaries, colour.transfer) if colour.is_wide else None)
    return Picture(square_pixels(picture.pixels, aspect) if aspect != 1 else picture.pixels, picture.levels, tags)
