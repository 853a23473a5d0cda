"""A job that reads or writes a pipe: one segment, passed straight to the output."""

import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from vsr_cli.errors import SrError, UsageError
from vsr_cli.jobs import findings
from vsr_cli.jobs.blind import output as blur_output
from vsr_cli.jobs.request import PIPE, Observer, Outcome
from vsr_cli.jobs.video.join import Target
from vsr_cli.jobs.video.local import encoder_threads
from vsr_cli.jobs.video.order import Order
from vsr_cli.jobs.video.scan import Inspection, in_range
from vsr_cli.jobs.workspace import Workspace
from vsr_cli.media import ffmpeg
from vsr_cli.media.input.decode import Clock, Decoded, Reader
from vsr_cli.media.output import nut
from vsr_cli.media.output.mux import output_command
from vsr_cli.media.output.pipe_remux import Relay
from vsr_cli.media.output.preflight import rehearse

_HEAD = 12  # frames on which noise and interlacing are judged


def run_streaming(reader: Reader, order: Order, outcome: Outcome, observer: Observer) -> None:
    source, request, recipe, container = order.source, order.request, order.recipe, order.container
    if request.scheduler:
        raise UsageError("a pipe is one segment, so it cannot be shared out with --scheduler")
    if outcome.output == PIPE and container.muxer == "nut" and not recipe.settings.codec:
        order = replace(order, recipe=recipe.having(codec="rawvideo"))
    reader.keep_others &= not container.video_only
    clock, inspection, spans = (
        Clock(source),
        Inspection(source, transparent=source.layout.alpha),
        deque[tuple[int, int]](),
    )

    def wanted() -> Iterator[Decoded]:
        for frame, time in in_range(reader, source, request, clock):
            if time is not None:
                spans.append((time, clock.end))
                yield frame

    frames = wanted()
    head = deque(islice(frames, _HEAD))
    if not head:
        raise SrError(f"{source.name}: has no frames in that range")
    for frame in head:
        inspection.see(frame)
    job = order.job(inspection, order.noise(inspection))
    findings.record(job, inspection.scan, outcome, observer)
    outcome.segments = 1
    if request.command == "blind" and not request.dry_run:
        lumas = [frame.planes[0] for frame in job.decoded(head, range(0))]
        job = replace(job, task=replace(job.task, blur=blur_output.of_frames(lumas, job.task, request, outcome, observer)))
    if request.dry_run or request.estimate_only:
        return
    first = next(job.output_times([spans[0]]))
    times = job.output_times(iter(spans.popleft, None))

    with ExitStack() as stack:
        relay = Relay(reader, job.timing, source.time_at(request.start)) if reader.keep_others else None
        with tempfile.TemporaryDirectory(prefix="sr-") as scratch:
            passengers, warnings = rehearse(job.source, job.encoding, job.timing, Path(scratch, "trial"), relay)
        findings.warn(warnings, outcome, observer)
        target = None if outcome.output == PIPE else Target(job, stack.enter_context(Workspace(Path(outcome.output))))
        arguments = target.arguments if target else ["pipe:1"]
        command = output_command(
            job.source, job.encoding, job.timing, passengers, first, False, encoder_threads(), arguments
        )
        observer.stage(outcome.output if target else source.name)
        outcome.frames = 0
        all_frames = chain((head.popleft() for _ in range(len(head))), frames)
        with (
            findings.timed(outcome, "render"),
            ffmpeg.running(job.encoding.program, command) as pipe,
            nut.writing(pipe) as carrier,
            closing(job.restore(all_frames, range(sys.maxsize))) as results,
            ExitStack() as reading,
        ):
            reading.callback(reader.interrupt)  # first, or closing the results could wait for a stalled pipe
            writer = nut.FrameWriter(carrier, job.encoding, job.timing.time_base, job.timing.rate)
            forward = relay.attach(carrier, passengers) if relay else lambda _: None
            for values in results:
                time = next(times)
                forward(time * job.timing.time_base)
                writer.write(values, time)
                outcome.frames += 1
                observer.advance()
            forward(None)
        if target:
            target.publish(outcome.frames, request.overwrite)
    if reader.damaged:
        findings.warn([findings.salvaged(outcome.frames)], outcome, observer)
