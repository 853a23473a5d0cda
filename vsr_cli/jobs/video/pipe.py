"""A job that reads or writes a pipe: one segment, passed straight to the output."""

import math
import tempfile
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain, islice, starmap
from pathlib import Path

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError, UsageError
from vsr_cli.jobs import findings, sidecars
from vsr_cli.jobs.blind import output as blur_output
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.paths import container_for
from vsr_cli.jobs.request import PIPE, Observer, Outcome, Request
from vsr_cli.jobs.video import damage, repeats
from vsr_cli.jobs.video.job import VideoJob, make_job
from vsr_cli.jobs.video.join import Target, on_one_clock
from vsr_cli.jobs.video.local import encoder_threads
from vsr_cli.jobs.video.sampler import FrameSampler, luma_bytes
from vsr_cli.jobs.video.scan import Scan, scan, summary
from vsr_cli.jobs.video.segment import source_times
from vsr_cli.jobs.video.timeline import Timed, Timeline
from vsr_cli.jobs.workspace import Workspace, rehearsal
from vsr_cli.media import ffmpeg
from vsr_cli.media.input import side_data
from vsr_cli.media.input.clock import may_restart
from vsr_cli.media.input.decode import Decoded, Reader
from vsr_cli.media.input.probe import Source
from vsr_cli.media.output import nut, stand_ins
from vsr_cli.media.output.containers import Container
from vsr_cli.media.output.losses import Circumstances, losses
from vsr_cli.media.output.mux import output_command
from vsr_cli.media.output.pipe_remux import PipeRemux
from vsr_cli.media.output.preflight import preflight
from vsr_cli.pipeline.chain import Schedule
from vsr_cli.pipeline.frame import FrameTime
from vsr_cli.stages.deinterlace.cadence import lasts_fields
from vsr_cli.stages.deinterlace.following import with_codes
from vsr_cli.stages.repair.survey import RUN, frames_to_survey, needs_survey, survey
from vsr_cli.stages.restore import Restore
from vsr_cli.stages.retime.survey import NO_PATTERN, film_rate_of_stream

_HEAD = 12  # frames on which noise and interlacing are judged
_LEADER = 100_000_000  # pixels that are held while waiting for those, past a blank leader


def _source_frames(frames: Iterator[Timed], job: VideoJob) -> Iterator[tuple[Decoded, FrameTime]]:
    """Give each frame of the stream its time, with the cadence code and field order that it turns out to have."""
    source, cadence = job.source, job.cadence
    one_field = job.config.settings.deinterlace_rate == "frame" or job.encoding.constant_rate
    coded = with_codes(frames, lambda timed: luma_bytes(timed.frame, source), cadence, one_field)
    for index, (timed, code, order) in enumerate(coded):
        start, duration = timed.start * source.time_base, (timed.end - timed.start) * source.time_base
        is_long = code == "p" and "s" in cadence.kinds and lasts_fields(duration, 3)
        yield timed.frame, FrameTime(index, start, duration, "s" if is_long else code, order)


def _plan(
    head: Sequence[Timed],
    sampler: FrameSampler,
    request: Request,
    config: MethodConfig,
    container: Container,
    observer: Observer,
) -> tuple[VideoJob, Scan]:
    """Make the job from the stream's first frames."""
    source = sampler.source
    found = summary(sampler, [*(timed.start for timed in head), head[-1].end])
    found.spliced = not (source.location.is_pipe or container.video_only) and may_restart(source)
    if config.settings.crop == "auto":
        found.bars = scan(source, request, observer)[0].bars
    follows = config.settings.deinterlace == "auto" and (sampler.flagged or found.cadence.strip("ps") != "")
    # A format with one frame rate cannot follow video into film.
    follows &= not (container.constant_rate and "v" in found.cadence)
    job = make_job(source, request, config, container, found, config.noise(source.pix_fmt, sampler.runs()), follows)
    return job.surveyed(sampler), found


def _write(
    job: VideoJob,
    results: Iterator[tuple[FrameTime, list[Array]]],
    timeline: Timeline,
    store: Callable[[list[Array], int], None],
    observer: Observer,
) -> None:
    """Store each result at its time, and again wherever the format needs that to keep it on show."""
    clock = job.clock
    last: tuple[list[Array], int] | None = None
    waiting: deque[FrameTime] = deque()
    starts = clock.starts(iter(waiting.popleft, None))
    for frame_time, values in results:
        waiting.append(frame_time)
        if (time := next(starts)) is not None:
            if last:
                for repeat in clock.repeats(last[1], time, False):
                    store(last[0], repeat)
            store(values, time)
            last = values, time
        observer.advance()
    if last:  # this way, no format is told how long the last frame lasts
        untimed = replace(clock, container=replace(clock.container, holds_duration=False))
        for repeat in untimed.repeats(last[1], clock.time(timeline.end * job.source.time_base), True):
            store(last[0], repeat)


def run_piped(
    reader: Reader, source: Source, request: Request, config: MethodConfig, outcome: Outcome, observer: Observer
) -> None:
    """Judge the stream by its first frames, and then pass all of it through the chain to the output."""
    container = container_for(outcome.output, request, outcome.input)
    if request.scheduler:
        raise UsageError("a pipe is one segment, so it cannot be shared out with --scheduler")
    if outcome.output == PIPE and container.muxer == "nut" and not config.settings.codec:
        config = config.having(codec="rawvideo")
    reader.keep_others &= not container.video_only
    if config.settings.crop == "auto" and reader.pipe:
        raise UsageError("--crop auto looks at the whole input, so it needs a file; for a pipe, give WxH+X+Y")
    timeline = Timeline(reader, source, request)
    sampler = FrameSampler(source, transparent=source.pix_fmt.alpha, flagged=bool(source.location.fields))
    frames, head = (timed for timed in timeline if timed.wanted), deque[Timed]()
    for timed in islice(frames, max(_LEADER // math.prod(source.shape), _HEAD)):
        head.append(timed)
        sampler.see(timed.frame)
        if sampler.shown == max(frames_to_survey(config.settings), _HEAD):
            break
    if not head:
        raise SrError(f"{source.name}: has no frames in that range")
    job, found = _plan(head, sampler, request, config, container, observer)
    head_times = source_times(job, found)
    if needs_survey(config.settings) or request.advises:
        run = map(job.as_frame, [timed.frame for timed in head][-RUN:], head_times[-RUN:])
        job = replace(job, damage=survey([run], job.setup, request.advises))
    pattern = None
    if config.settings.dedupe or request.advises:
        pattern = film_rate_of_stream(map(job.as_frame, (timed.frame for timed in head), head_times), job.setup)
    if config.settings.dedupe:
        job = job.with_retiming(replace(job.retiming, film_rate=pattern))
        findings.warn([NO_PATTERN] * (not pattern), outcome, observer)
    damage.record(job, job.damage if request.advises else None, outcome, observer)
    repeats.record(job, pattern, outcome, observer)
    if request.command == "blind" and not request.dry_run:
        pictures = job.chain.before(Restore)(map(job.as_frame, (timed.frame for timed in head), head_times))
        lumas = [frame.planes[0] for frame in pictures][-_HEAD:]
        job = job.with_blur(blur_output.of_frames(lumas, job.degradation, request, outcome, observer))
    findings.record(job, found, outcome, observer)
    has_captions = any(side_data.captions(timed.frame) for timed in head)
    outcome.segments = 1
    if request.estimate_only:
        return
    first = next(job.clock.starts(Schedule(job.chain, head_times).output), 0) or 0
    stream = _source_frames(chain((head.popleft() for _ in range(len(head))), frames), job)

    with ExitStack() as stack:
        remux = None
        if reader.keep_others:
            remux = PipeRemux(reader, job.timing, source.time_at(request.start), timeline.timestamps.splices)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sr-")))
        mappings = preflight(job.output(), scratch / "trial", remux)
        left = sidecars.plan(outcome.input, outcome.output, request, None)[1]
        known = Circumstances(has_captions, bool(reader.pipe), outcome.output == PIPE)
        findings.warn([*losses(job.output(mappings), known), *left], outcome, observer)
        if request.dry_run:
            if outcome.output != PIPE:
                stack.enter_context(rehearsal(Path(outcome.output)))
            return
        target = None if outcome.output == PIPE else Target(job, stack.enter_context(Workspace(Path(outcome.output))))
        arguments = target.arguments if target else ["pipe:1"]
        output = job.output(mappings)
        if not reader.pipe and any(stand_ins.needs_one(output, mapping.stream) for mapping in mappings):
            output = on_one_clock(output, scan(source, request, observer)[0], scratch)
        command = output_command(output, arguments, encoder_threads(), first)
        observer.stage(outcome.output if target else source.name)
        outcome.frames = 0
        with (
            findings.timed(outcome, "render"),
            ffmpeg.running(job.encoding.program, command) as pipe,
            nut.writing(pipe) as muxer,
            closing(job.code_values(job.chain(starmap(job.as_frame, stream)))) as results,
            ExitStack() as reading,
        ):
            reading.callback(reader.interrupt)  # first, or closing the results could wait for a stalled pipe
            writer = nut.FrameWriter(muxer, job.encoding, job.timing.time_base, job.timing.rate)
            forward = remux.attach(muxer, mappings) if remux else lambda _: None

            def store(values: list[Array], time: int) -> None:
                forward(time * job.timing.time_base)
                writer.write(values, time)
                outcome.frames = (outcome.frames or 0) + 1

            _write(job, results, timeline, store, observer)
            forward(None)
        if target:
            target.publish(outcome.frames, request.overwrite)
    if reader.damaged:
        findings.warn([findings.salvaged(outcome.frames)], outcome, observer)
