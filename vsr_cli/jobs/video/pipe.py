"""A job that reads or writes a pipe: one segment, passed straight to the output."""

import math
import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain, islice, repeat
from pathlib import Path

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError, UsageError
from vsr_cli.jobs import findings, sidecars
from vsr_cli.jobs.blind import output as blur_output
from vsr_cli.jobs.method_config import MethodConfig
from vsr_cli.jobs.paths import container_for
from vsr_cli.jobs.request import PIPE, Observer, Outcome, Request
from vsr_cli.jobs.video.job import Coded, make_job
from vsr_cli.jobs.video.join import Target
from vsr_cli.jobs.video.local import encoder_threads
from vsr_cli.jobs.video.pipe_cadence import Timed, with_codes
from vsr_cli.jobs.video.sampler import FrameSampler
from vsr_cli.jobs.video.scan import scan, summary
from vsr_cli.jobs.video.timeline import Timeline
from vsr_cli.jobs.workspace import Workspace
from vsr_cli.media import ffmpeg
from vsr_cli.media.input import side_data
from vsr_cli.media.input.decode import Reader
from vsr_cli.media.input.probe import Source
from vsr_cli.media.output import nut
from vsr_cli.media.output.losses import Circumstances, losses
from vsr_cli.media.output.mux import output_command
from vsr_cli.media.output.pipe_remux import PipeRemux
from vsr_cli.media.output.preflight import preflight

_HEAD = 12  # frames on which noise and interlacing are judged
_LEADER = 100_000_000  # pixels that are held while waiting for those, past a blank leader


def run_piped(
    reader: Reader, source: Source, request: Request, config: MethodConfig, outcome: Outcome, observer: Observer
) -> None:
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
    frames: Iterator[Timed] = ((own.frame, own.start, own.end) for own in timeline if own.wanted)
    head = deque[Timed]()
    for timed in islice(frames, max(_LEADER // math.prod(source.shape), _HEAD)):
        head.append(timed)
        sampler.see(timed[0])
        if sampler.shown == _HEAD:
            break
    if not head:
        raise SrError(f"{source.name}: has no frames in that range")
    found = summary(sampler, [*(time for _, time, _ in head), head[-1][2]])
    if config.settings.crop == "auto":
        found.bars = scan(source, request, observer)[0].bars
    # A format with one frame rate cannot follow video into film.
    follows = config.settings.deinterlace == "auto" and (sampler.flagged or found.cadence.strip("ps") != "")
    follows &= not (container.constant_rate and "v" in found.cadence)
    job = make_job(source, request, config, container, found, config.noise(source.pix_fmt, sampler.runs()), follows)
    job = job.surveyed(sampler)
    if request.command == "blind" and not request.dry_run:
        coded = zip((frame for frame, *_ in head), job.cadence.codes, repeat(job.cadence.order), strict=False)
        lumas = [frame.planes[0] for frame in job.decoded(coded, range(0))][-_HEAD:]
        job = job.with_blur(blur_output.of_frames(lumas, job.degradation, request, outcome, observer))
    findings.record(job, found, outcome, observer)
    known = Circumstances(
        any(side_data.captions(frame) for frame, *_ in head), bool(reader.pipe), outcome.output == PIPE
    )
    outcome.segments = 1
    if request.dry_run or request.estimate_only:
        return
    clock, spans = job.clock, deque[tuple[int, int, str]]()
    first, times = (
        next(clock.starts([(*head[0][1:], job.cadence.codes[0])])) or 0,
        clock.starts(iter(spans.popleft, None)),
    )

    def timed_frames() -> Iterator[Coded]:
        for (frame, start, end), code, order in with_codes(
            chain((head.popleft() for _ in range(len(head))), frames), job
        ):
            spans.append((start, end, code))
            yield frame, code, order

    with ExitStack() as stack:
        remux = (
            PipeRemux(reader, job.timing, source.time_at(request.start), timeline.timestamps)
            if reader.keep_others
            else None
        )
        mappings = preflight(
            job.output(), Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sr-")), "trial"), remux
        )
        left = sidecars.plan(outcome.input, outcome.output, request, True)[1]
        findings.warn([*losses(job.output(mappings), known), *left], outcome, observer)
        target = None if outcome.output == PIPE else Target(job, stack.enter_context(Workspace(Path(outcome.output))))
        arguments = target.arguments if target else ["pipe:1"]
        command = output_command(job.output(mappings), arguments, encoder_threads(), first)
        observer.stage(outcome.output if target else source.name)
        outcome.frames = 0
        with (
            findings.timed(outcome, "render"),
            ffmpeg.running(job.encoding.program, command) as pipe,
            nut.writing(pipe) as muxer,
            closing(job.restore(job.decoded(timed_frames(), range(sys.maxsize)))) as results,
            ExitStack() as reading,
        ):
            reading.callback(reader.interrupt)  # first, or closing the results could wait for a stalled pipe
            writer = nut.FrameWriter(muxer, job.encoding, job.timing.time_base, job.timing.rate)
            forward = remux.attach(muxer, mappings) if remux else lambda _: None
            last: tuple[list[Array], int] | None = None

            def write(values: list[Array], times: list[int]) -> None:
                for time in times:
                    forward(time * job.timing.time_base)
                    writer.write(values, time)
                    outcome.frames = (outcome.frames or 0) + 1

            for values in results:
                if (time := next(times)) is not None:
                    if last:
                        write(last[0], clock.repeats(last[1], time, False))
                    write(values, [time])
                    last = values, time
                observer.advance()
            if last:  # this way, no format is told how long the last frame lasts
                untimed = replace(clock, container=replace(container, holds_duration=False))
                write(last[0], untimed.repeats(last[1], clock.time(timeline.end), True))
            forward(None)
        if target:
            target.publish(outcome.frames, request.overwrite)
    if reader.damaged:
        findings.warn([findings.salvaged(outcome.frames)], outcome, observer)
